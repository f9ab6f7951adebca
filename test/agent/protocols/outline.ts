import type { Seen } from "./harness.ts";

/** An exchange in one line: its name, its status, and whatever is unusual about it. */
export function outline(exchanges: Seen[]): string[] {
  const flags = ["setup", "oneWay", "pushed", "error", "unanswered"] as const;
  return exchanges.map((seen) =>
    [seen.name, seen.status && `-> ${seen.status}`, ...flags.map((flag) => seen[flag] && `[${flag}]`)]
      .filter(Boolean)
      .join(" "),
  );
}

export function integer(value: number, size: number, order: "BE" | "LE"): Buffer {
  const bytes = Buffer.alloc(size);
  bytes[`writeUInt${order}`](value, 0, size);
  return bytes;
}
