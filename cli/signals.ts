import { once } from "node:events";

/** Aborts on SIGTERM or SIGINT, with the signal's name as the reason. Later signals do not cut the draining short. */
export function stopSignal(): AbortSignal {
  const controller = new AbortController();
  for (const name of ["SIGTERM", "SIGINT"]) process.on(name, () => controller.abort(name));
  return controller.signal;
}

export async function stopped(signal: AbortSignal): Promise<void> {
  if (!signal.aborted) await once(signal, "abort");
}
