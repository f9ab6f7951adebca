/** How the pieces of different collectors find each other. ClickHouse holds these keys: how they are made never changes. */
import { SECOND } from "../../../proto/clock.ts";
import { hashText } from "../../../proto/hash.ts";
import { LOG_PROTOCOL } from "../../../proto/workflows.ts";
import type { Span } from "../../path.ts";
import { idOf, parentIdOf } from "../sdk/forest.ts";
import { fingerprint, isSequenced } from "./unite.ts";

/** How far apart two collectors' times of one exchange can be. */
export const SLACK = 5 * SECOND;
/** Equal datagrams have equal keys. With more slack, one that is sent every second would tie all history together. */
const DATAGRAM_SLACK = SECOND / 4;

export const Role = {
  Plain: 0,
  /** The piece's root, where that is a request: whichever piece has its call lies above. */
  Callee: 1,
  /** It names an SDK's span. Two that name the same one do not touch by that, or a fixed `traceparent` would tie all. */
  Reference: 2,
} as const;

/** A place where a piece may touch another: at the other side of an exchange, or at a copy of the same span. */
export interface End {
  key: number;
  /** On the collector's clock. */
  time: number;
  slack: number;
  role: number;
}

export function touches(end: End, other: Pick<End, "time" | "role">): boolean {
  return Math.abs(other.time - end.time) <= end.slack && (end.role !== Role.Reference || other.role !== Role.Reference);
}

/** `offset` is how far the clock of the root's host is ahead of the collector's. */
export function endsOf(spans: readonly Span[], offset: number): End[] {
  const ends: End[] = [];
  const add = ({ start, end }: Span, key: number, role: number, slack = SLACK): void => {
    ends.push({ key: key >>> 0, time: Math.round(start - offset), slack, role });
    // A request that waited in a queue starts long after its call, but they end together.
    if (end - start > SLACK / 2) ends.push({ key: key >>> 0, time: Math.round(end - offset), slack, role });
  };
  // What was imported from logs is whole.
  if (spans[0].operation.protocol === LOG_PROTOCOL) return ends;
  for (const span of spans) {
    const { sdk, key, trace } = span;
    const parent = spans[span.parent] as Span | undefined;
    if (sdk) add(span, hashText(idOf(sdk)), Role.Plain);
    if (sdk?.parentSpanId && sdk.parentSpanId !== parent?.sdk?.spanId)
      add(span, hashText(parentIdOf(sdk)), Role.Reference);
    if (trace && trace !== parent?.trace) add(span, hashText(trace), Role.Reference);
    // Its call stands for it.
    if (span.sdkOnly || (span.rule === "tcp" && key !== 0 && parent?.key === key)) continue;
    const role = !parent && span.kind === "request" ? Role.Callee : Role.Plain;
    if (span.transport === "udp" && key !== 0) {
      add(span, key, role, span.operation.protocol === "dns" ? SLACK : DATAGRAM_SLACK);
    } else add(span, isSequenced(span) ? key : hashText(fingerprint(span)), role);
  }
  return ends;
}
