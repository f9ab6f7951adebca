const BUCKETS_PER_DOUBLING = 8;

/** The sum, the first bucket in use, and the counts from there on. */
export type PackedHistogram = number[];

function bucketOf(value: number): number {
  return value < 1 ? 0 : 1 + Math.floor(Math.log2(value) * BUCKETS_PER_DOUBLING);
}

/** The least value of a bucket. */
function floorOf(bucket: number): number {
  return bucket < 1 ? 0 : 2 ** ((bucket - 1) / BUCKETS_PER_DOUBLING);
}

/** Counts values from 0 up in buckets that are 9% wide. Histograms add and subtract exactly. */
export class Histogram {
  count = 0;
  sum = 0;
  private first = 0;
  private counts: number[] = [];

  get mean(): number {
    return this.count > 0 ? this.sum / this.count : 0;
  }

  /** A weight of -1 takes a value out again. */
  add(value: number, weight = 1): void {
    const bucket = bucketOf(value);
    if (bucket < this.first || bucket >= this.first + this.counts.length) this.reach(bucket);
    this.counts[bucket - this.first] += weight;
    this.count += weight;
    this.sum += weight * value;
  }

  merge(other: Histogram, weight = 1): this {
    this.mergePacked(other.pack(), weight);
    return this;
  }

  pack(): PackedHistogram {
    return this.count > 0 ? [this.sum, this.first].concat(this.counts) : [];
  }

  mergePacked(packed: PackedHistogram, weight: number): void {
    if (packed.length === 0) return;
    this.reach(packed[1]);
    this.reach(packed[1] + packed.length - 3);
    const shift = packed[1] - this.first - 2;
    for (let at = 2; at < packed.length; at++) {
      this.counts[at + shift] += weight * packed[at];
      this.count += weight * packed[at];
    }
    this.sum += weight * packed[0];
  }

  /** The value below which this share lies, to within a bucket; 0 if there is none. */
  quantile(share: number): number {
    let left = share * this.count;
    for (const [from, to, count] of this.buckets()) {
      // Where all values share a bucket, their mean is nearer the truth.
      if (count >= this.count) return this.mean;
      if (left <= count + 1e-6) return from + (to - from) * Math.min(left / count, 1);
      left -= count;
    }
    return 0;
  }

  /** The buckets in use, in order. Each holds the values from `from` to below `to`. */
  *buckets(): Iterable<[from: number, to: number, count: number]> {
    for (const [at, count] of this.counts.entries()) {
      if (count > 0) yield [floorOf(this.first + at), floorOf(this.first + at + 1), count];
    }
  }

  private reach(bucket: number): void {
    if (this.counts.length === 0) this.first = bucket;
    for (; this.first > bucket; this.first--) this.counts.unshift(0);
    while (this.first + this.counts.length <= bucket) this.counts.push(0);
  }
}
