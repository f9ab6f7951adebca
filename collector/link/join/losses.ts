import { type Batch, RecordKind } from "../../../proto/records.ts";
import { Gaps } from "../gaps.ts";
import type { Clock, PendingSpan } from "../pending-span.ts";
import { COARSE_ERROR, commonEnd, commonStart } from "./wire.ts";

/** The longest that a message is taken to wait between being sent and being read. */
const MAX_WAIT = 250_000;
/** Beyond this, a run's oldest peers are forgotten. */
const MAX_PEERS = 256;

interface Known {
  /** In any of its processes, on the collector's clock. */
  readonly gaps: Gaps;
  /** Those of the runs that it has shared an exchange with. */
  readonly peers: Set<Gaps>;
}

/** Tells whether the missing side of an exchange may have been lost, or was just not traced. */
export class Losses {
  private readonly runs = new WeakMap<Clock, Known>();

  read({ columns: { kind, time, lead } }: Batch, clock: Clock): void {
    for (let row = kind.indexOf(RecordKind.Gap); row >= 0; row = kind.indexOf(RecordKind.Gap, row + 1)) {
      const end = time[row] + clock.offset;
      this.of(clock).gaps.add(end - lead[row], end);
    }
  }

  /** Both sides of an exchange were seen. */
  introduce(one: Clock, other: Clock): void {
    if (one === other) return;
    this.addPeer(this.of(one), this.of(other));
    this.addPeer(this.of(other), this.of(one));
  }

  mayHideOtherSide(span: PendingSpan): boolean {
    const { gaps, peers } = this.of(span.site.clock);
    const from = commonStart(span) - (span.isCall ? 0 : MAX_WAIT) - COARSE_ERROR;
    const to = (span.isCall ? commonEnd(span) + (span.oneWay ? MAX_WAIT : 0) : commonStart(span)) + COARSE_ERROR;
    if (gaps.touch(from, to)) return true;
    for (const theirs of peers) if (theirs.touch(from, to)) return true;
    return false;
  }

  private addPeer({ peers }: Known, { gaps }: Known): void {
    if (peers.add(gaps).size > MAX_PEERS) peers.delete(peers.values().next().value as Gaps);
  }

  private of(clock: Clock): Known {
    let known = this.runs.get(clock);
    if (!known) {
      known = { gaps: new Gaps(), peers: new Set() };
      this.runs.set(clock, known);
    }
    return known;
  }
}
