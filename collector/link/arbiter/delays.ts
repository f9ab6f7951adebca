import { type Ledger, Tally } from "./tally.ts";

/** Eight buckets to a doubling, from a microsecond to about 18 minutes. */
const BUCKETS = 224;
const LONGEST = 2 ** 30;

export function bucketOf(delay: number): number {
  const shifted = Math.min(Math.max(delay, 0), LONGEST) + 8;
  const octave = 28 - Math.clz32(shifted);
  return octave * 8 + ((shifted >> octave) & 7);
}

const WIDTHS = Float64Array.from({ length: BUCKETS }, (_, bucket) => 2 ** (bucket >> 3));
const STARTS = WIDTHS.map((width, bucket) => width * (8 + (bucket & 7)) - 8);

/** Before anything is known: most steps follow within a few milliseconds, but any scale is possible. */
const PRIOR = ((): Float64Array => {
  const below = (delay: number): number => 1 - (1 + delay / 60) ** -0.3;
  return STARTS.map((start, bucket) => (below(start + WIDTHS[bucket]) - below(start)) / WIDTHS[bucket]);
})();

/** How many observations the wider distribution counts as. */
const PRIOR_WEIGHT = 12;
/** A bucket's observations are spread over the neighbours that together hold about this many. */
const SMOOTHED_OVER = 12;
const MAX_SPREAD = 12;
/** This share of delays can be of any length. Without it, a long one that was once missed would never be learned. */
const UNFORESEEN = 0.002;

/** The distribution of one kind of delay. */
export class Delays {
  private readonly tally = new Tally();
  private density = PRIOR;
  private version = -1;

  constructor(
    private readonly ledger: Ledger,
    private readonly wider: Delays | undefined,
  ) {}

  add(delay: number, weight: number): void {
    this.tally.add(this.ledger, bucketOf(delay), weight);
    this.wider?.add(delay, weight);
  }

  /** Probability per microsecond, by bucket. */
  densities(): Float64Array {
    if (this.version !== this.ledger.version) {
      this.version = this.ledger.version;
      this.density = this.estimate(this.wider?.densities() ?? PRIOR);
    }
    return this.density;
  }

  private estimate(prior: Float64Array): Float64Array {
    const { counts, total } = this.tally;
    if (total === 0) return prior;
    const mass = new Float64Array(BUCKETS);
    for (let bucket = 0; bucket < counts.length; bucket++) {
      if (counts[bucket] === 0) continue;
      let spread = 1;
      let near = counts[bucket];
      for (; spread < MAX_SPREAD; spread++) {
        near += (bucket >= spread ? counts[bucket - spread] : 0) + this.tally.count(bucket + spread);
        if (near >= SMOOTHED_OVER) break;
      }
      const unit = counts[bucket] / (spread + 1) ** 2;
      for (let at = Math.max(0, bucket - spread); at <= Math.min(BUCKETS - 1, bucket + spread); at++) {
        mass[at] += unit * (spread + 1 - Math.abs(at - bucket));
      }
    }
    for (let bucket = 0; bucket < BUCKETS; bucket++) {
      const seen = (mass[bucket] / WIDTHS[bucket] + PRIOR_WEIGHT * prior[bucket]) / (total + PRIOR_WEIGHT);
      mass[bucket] = (1 - UNFORESEEN) * seen + UNFORESEEN * PRIOR[bucket];
    }
    return mass;
  }
}
