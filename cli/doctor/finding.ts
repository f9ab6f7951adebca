export interface Finding {
  check: string;
  /** A warning costs a feature or some accuracy; a failure keeps the agent from working. */
  state: "ok" | "warning" | "failed";
  detail: string;
  /** Empty when all is well. */
  remedy: string;
}

export function ok(check: string, detail: string): Finding {
  return { check, state: "ok", detail, remedy: "" };
}

export function warning(check: string, detail: string, remedy: string): Finding {
  return { check, state: "warning", detail, remedy };
}

export function failed(check: string, detail: string, remedy: string): Finding {
  return { check, state: "failed", detail, remedy };
}

/** From a Failure, whose remedy follows its last semicolon. */
export function failedWith(check: string, error: unknown): Finding {
  const { message } = error as Error;
  const [, detail = message, remedy = "please report this"] = /^(.*); (.*)$/s.exec(message) ?? [];
  return failed(check, detail, remedy);
}
