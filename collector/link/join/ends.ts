/** How the pieces of different collectors find each other. ClickHouse holds these keys: how they are made never changes. */
import { SECOND } from "../../../proto/clock.ts";
import { hashText } from "../../../proto/hash.ts";
import type { Span } from "../../path.ts";
import { fingerprint, isSequenced } from "./unite.ts";

/** How far apart two collectors' times of one exchange can be. */
export const SLACK = 5 * SECOND;
/** Equal datagrams have equal keys. With more slack, one that is sent every second would tie all history together. */
const DATAGRAM_SLACK = SECOND / 4;

/** A place where a piece may touch another: at the other side of an exchange, or at a copy of the same span. */
export interface End {
  key: number;
  /** On the collector's clock. */
  time: number;
  slack: number;
  /** It is the piece's root, and a request: whichever piece has its call lies above. */
  seeksCaller: boolean;
}

/** `offset` is how far the clock of the root's host is ahead of the collector's. */
export function endsOf(spans: readonly Span[], offset: number): End[] {
  const ends: End[] = [];
  for (const [index, span] of spans.entries()) {
    const isDatagram = span.transport === "udp" && span.key !== 0;
    const onWire = isDatagram || isSequenced(span);
    // Its call stands for it.
    if (onWire && span.rule === "tcp" && spans[span.parent].key === span.key) continue;
    const end: End = {
      key: (onWire ? span.key : hashText(fingerprint(span))) >>> 0,
      time: Math.round(span.start - offset),
      slack: isDatagram && span.operation.protocol !== "dns" ? DATAGRAM_SLACK : SLACK,
      seeksCaller: index === 0 && span.kind === "request",
    };
    ends.push(end);
    // A request that waited in a queue starts long after its call, but they end together.
    if (span.end - span.start > SLACK / 2) ends.push({ ...end, time: Math.round(span.end - offset) });
  }
  return ends;
}
