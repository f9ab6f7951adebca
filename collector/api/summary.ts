import type { StoredPath } from "../store/path-store.ts";
import type { PathSummary } from "./queries.ts";

export function summaryOf({ id, pattern, spans, place }: StoredPath): PathSummary {
  // In a capture, the outside caller is only an address: what it called says more.
  const entry = spans[0].kind === "call" && spans[0].pid === 0 && spans[1]?.rule === "tcp" ? spans[1] : spans[0];
  const { host, service, operation, target, status } = entry;
  return {
    id,
    pattern,
    start: place.start,
    duration: place.duration,
    host,
    service,
    operation: operation.name,
    target,
    status,
    spans: spans.length,
    error: spans.some((span) => span.error),
    incomplete: spans.some((span) => span.incomplete),
    confidence: spans.reduce((least, span) => (span.parent < 0 ? least : Math.min(least, span.confidence)), 1),
  };
}
