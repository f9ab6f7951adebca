import { once } from "node:events";
import { say } from "./terminal.ts";

/** sudo and npm pass on a Ctrl-C that we also get ourselves, so one that follows at once is an echo. */
const ECHO_MS = 2000;

/** Aborts on SIGTERM or SIGINT, with the signal's name as the reason. A later SIGINT exits without draining. */
export function stopSignal(): AbortSignal {
  const controller = new AbortController();
  let firstAt: number | undefined;
  const onSignal = (name: NodeJS.Signals): void => {
    firstAt ??= performance.now();
    controller.abort(name);
    if (name !== "SIGINT" || performance.now() - firstAt < ECHO_MS) return;
    say("stopped before everything was stored; what is in the journal or the spool is taken up by the next start");
    process.exit(1);
  };
  process.on("SIGTERM", onSignal).on("SIGINT", onSignal);
  return controller.signal;
}

export async function stopped(signal: AbortSignal): Promise<void> {
  if (!signal.aborted) await once(signal, "abort");
}
