import { RecordFlag } from "../../../proto/records.ts";
import type { Span } from "../../path.ts";
import { cpuOf } from "../cpu.ts";
import type { PendingSpan } from "../pending-span.ts";
import type { Clocks } from "./clocks.ts";

/** Beyond this, the rest of a path is stored as paths of its own. */
export const MAX_PATH_SPANS = 50_000;

function roundConfidence(confidence: number): number {
  return Math.round(confidence * 1000) / 1000;
}

function spanOf(span: PendingSpan, parent: number, shift: number): Span {
  const { connection, site, flags } = span;
  return {
    kind: span.isCall ? "call" : "request",
    parent,
    rule: parent < 0 ? undefined : span.rule,
    confidence: parent < 0 ? 1 : roundConfidence(span.confidence),
    runnersUp:
      parent < 0 || span.runnersUp.length === 0
        ? NO_RUNNERS_UP
        : span.runnersUp.map((other) => ({
            ...other,
            start: other.start + shift,
            confidence: roundConfidence(other.confidence),
          })),
    start: span.start + shift,
    end: span.end + shift,
    host: site.clock.host,
    service: site.service,
    pid: site.pid,
    operation: span.operation,
    target: span.target,
    status: span.status,
    error: (flags & RecordFlag.Error) !== 0,
    setup: (flags & RecordFlag.Setup) !== 0,
    oneWay: span.oneWay,
    incomplete: span.incomplete,
    cpu: cpuOf(span),
    requestBytes: span.requestBytes,
    replyBytes: span.replyBytes,
    transport: connection.transport,
    clientAddress: connection.clientAddress,
    clientPort: connection.clientPort,
    serverAddress: connection.serverAddress,
    serverPort: connection.serverPort,
    key: span.key,
    trace: span.trace,
    headers: span.headers,
  };
}

const NO_RUNNERS_UP: Span["runnersUp"] = [];

/** The fields for a span's log lines, which it then no longer holds. */
export function takeLogs(span: PendingSpan, shift: number): Pick<Span, "logs" | "logsLeftOut"> | undefined {
  const fields = span.logs?.fields(shift);
  span.logs = undefined;
  return fields;
}

export interface Visitor {
  stored(span: PendingSpan, stored: Span): void;
  /** The span did not fit, and is now a root. */
  cut(span: PendingSpan): void;
}

/** The tree below `root` as a path's spans, on the root's clock. If the root's parent is stored, that comes first. */
export function flatten(root: PendingSpan, clocks: Clocks, visitor: Visitor): Span[] {
  const spans: Span[] = [];
  const visit = (span: PendingSpan, parent: number, shift: number): void => {
    const stored = spanOf(span, parent, shift);
    const index = spans.push(stored) - 1;
    if (span.logs) Object.assign(stored, takeLogs(span, shift));
    const children = span.children ?? [];
    if (children.length > 1) children.sort((a, b) => a.start - b.start);
    for (const child of children) {
      if (spans.length < MAX_PATH_SPANS) visit(child, index, shift + clocks.shift(span, child));
      else {
        stored.incomplete = true;
        child.parent = undefined;
        visitor.cut(child);
      }
    }
    span.stored = stored;
    visitor.stored(span, stored);
    // Rules may remember a span for long; it must not hold its whole path.
    span.children = undefined;
    if (!span.isCall) span.parent = span.partner = undefined;
  };
  const anchor = root.parent;
  if (anchor?.stored) {
    spans.push({ ...anchor.stored, parent: -1 });
    visit(root, 0, anchor.stored.start - anchor.start + clocks.shift(anchor, root));
  } else visit(root, -1, 0);
  return spans;
}
