import type { Mark, PendingSpan } from "../pending-span.ts";

/** An input that was read, or an act: a call made or a reply written. */
export interface LoopEvent {
  readonly span: PendingSpan;
  readonly mark: Mark;
  readonly isInput: boolean;
}

/** How far into a queue an act looks for an input that suits it. */
export const MAX_SCAN = 512;

export function eventsOf(requests: readonly PendingSpan[], calls: readonly PendingSpan[]): LoopEvent[] {
  const events: LoopEvent[] = [];
  for (const spans of [requests, calls]) {
    for (const span of spans) {
      if (span.input) events.push({ span, mark: span.input, isInput: true });
      if (span.act?.mark) events.push({ span, mark: span.act.mark, isInput: false });
    }
  }
  return events.sort((a, b) => a.mark.order - b.mark.order);
}
