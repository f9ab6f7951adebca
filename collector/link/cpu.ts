/** Shares out each thread's CPU time among the requests that it worked on. docs/cpu-time.md says how well. */
import type { Context } from "./context.ts";
import type { PendingSpan } from "./pending-span.ts";

/** `spent` is the CPU time up to a record of `span`. What leads up to a write is that span's; to a read, the last one's. */
export function chargeCpu(context: Context, span: PendingSpan, wrote: boolean, spent: number, time: number): void {
  const owner = wrote ? span : context.lastSpan;
  context.lastSpan = span;
  span.cpu ??= 0;
  if (owner?.isCall) owner.cpu = (owner.cpu ?? 0) + spent;
  else if (owner?.open) owner.cpu = (owner.cpu ?? 0) + Math.min(spent, Math.max(time - owner.start, 0));
}

/** A request's own CPU time, with what went into making its calls. */
export function cpuOf(span: PendingSpan): number | undefined {
  let { cpu } = span;
  if (span.isCall || cpu === undefined) return undefined;
  for (const call of span.children ?? []) {
    if (call.isCall) cpu += Math.min(call.cpu ?? 0, Math.max(call.end - span.start, 0));
  }
  return cpu;
}
