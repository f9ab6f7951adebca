import { BoundedMap } from "../bounded-map.ts";
import type { PendingSpan } from "../pending-span.ts";

const MAX_ADDRESSES = 256;
/** Faster than this, a steady rate is load and not a timer. */
const SHORTEST_PERIOD = 5000;
/** What an interval says for a timer, as log odds. A busy loop runs its timers late, but never early. */
const EVEN = 1;
const UNEVEN = 0.1;
const EARLY = -3.5;
const LEAST_EVIDENCE = -3;
const ENOUGH_EVIDENCE = 4;
const MOST_EVIDENCE = 40;

interface Beat {
  time: number;
  interval: number;
  /** A running geometric mean of the intervals. */
  usual: number;
  /** The least that it has been since the timer was noticed. Load stretches a timer's intervals, and then lets go. */
  least: number;
}

/** Tells whether a kind of span comes at intervals, to each address apart, as a timer's do. */
export class Rhythm {
  private evidence = 0;
  private usual = 0;
  private readonly beats = new BoundedMap<string, Beat>(MAX_ADDRESSES);

  /** 0 if it keeps none. */
  get period(): number {
    return this.evidence >= ENOUGH_EVIDENCE ? this.usual : 0;
  }

  note({ start, connection }: PendingSpan): void {
    this.beat(start, connection.serverAddress);
  }

  beat(start: number, address: string): void {
    const beat = this.beats.get(address);
    if (!beat) {
      this.beats.set(address, { time: start, interval: 0, usual: 0, least: 0 });
      return;
    }
    const interval = Math.max(start - beat.time, 1);
    if (beat.usual > 0) {
      const early = interval < SHORTEST_PERIOD || interval < Math.min(0.35 * beat.usual, 0.7 * beat.least);
      const said = early ? EARLY : Math.abs(interval - beat.interval) < 0.2 * interval ? EVEN : UNEVEN;
      this.evidence = Math.min(Math.max(this.evidence + said, LEAST_EVIDENCE), MOST_EVIDENCE);
    }
    const counted = Math.max(interval, SHORTEST_PERIOD);
    if (counted !== beat.usual) beat.usual = beat.usual > 0 ? beat.usual * (counted / beat.usual) ** 0.1 : counted;
    beat.least = this.evidence >= ENOUGH_EVIDENCE ? Math.min(beat.least || beat.usual, beat.usual) : beat.usual;
    beat.time = start;
    beat.interval = interval;
    this.usual = beat.usual;
  }
}
