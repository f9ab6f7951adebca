import { BoundedMap } from "../bounded-map.ts";
import type { Clock, PendingSpan } from "../pending-span.ts";

const MAX_HOST_PAIRS = 65_536;
/** How fast two clocks are taken to drift apart: an old estimate gives way to a less sharp one. */
const DRIFT = 100e-6;

interface Estimate {
  /** Add it to the callee's times for the caller's. */
  shift: number;
  /** The exchange's time on the network, which bounds the error. */
  network: number;
  time: number;
}

/** Puts the spans of other hosts on a caller's clock. */
export class Clocks {
  private readonly estimates = new BoundedMap<string, Estimate>(MAX_HOST_PAIRS);

  /** What to add to the child's times for its parent's clock, so that it does not start before its parent. */
  shift(parent: PendingSpan, child: PendingSpan): number {
    const [ours, theirs] = [parent.site.clock, child.site.clock];
    const earliest = parent.start - child.start;
    // A poll that was waiting when its message was published did start first.
    if (ours === theirs) return child.rule === "tcp" ? Math.max(0, earliest) : 0;
    const key = `${ours.host}\n${theirs.host}`;
    const bounded = child.rule === "tcp" && !parent.oneWay && !parent.incomplete && !child.incomplete;
    const latest = bounded ? parent.end - child.end : Number.POSITIVE_INFINITY;
    if (bounded && latest >= earliest) this.observe(key, earliest, latest, parent.start);
    const shift = this.estimates.get(key)?.shift ?? coarseShift(ours, theirs);
    return Math.max(Math.min(shift, latest), earliest);
  }

  private observe(key: string, earliest: number, latest: number, time: number): void {
    const known = this.estimates.get(key);
    const network = latest - earliest;
    const holds = known && known.shift >= earliest - known.network && known.shift <= latest + known.network;
    if (holds && known.network + Math.abs(time - known.time) * DRIFT <= network) return;
    // Clocks that may well agree are believed.
    const shift = earliest <= 0 && latest >= 0 ? 0 : Math.round((earliest + latest) / 2);
    this.estimates.set(key, { shift, network, time });
  }
}

function coarseShift(ours: Clock, theirs: Clock): number {
  const shift = Math.round(theirs.offset - ours.offset);
  return Math.abs(shift) < 50_000 ? 0 : shift;
}
