/** The same seed gives the same numbers, so that two runs measure the same work. */
export class Random {
  private count: number;

  constructor(seed: number) {
    this.count = Math.imul(seed, 0x2c1b3c6d);
  }

  /** 32 bits, which do not repeat within 2^32 draws. */
  bits(): number {
    this.count = (this.count + 0x9e3779b9) | 0;
    const once = Math.imul(this.count ^ (this.count >>> 16), 0x21f0aaad);
    const twice = Math.imul(once ^ (once >>> 15), 0x735a2d97);
    return (twice ^ (twice >>> 15)) >>> 0;
  }

  /** Above 0 and below 1. */
  fraction(): number {
    return (this.bits() + 0.5) / 2 ** 32;
  }

  /** A whole number; both ends are included. */
  between(least: number, most: number): number {
    return least + Math.floor(this.fraction() * (most - least + 1));
  }

  exponential(mean: number): number {
    return -mean * Math.log(this.fraction());
  }

  /** Skewed as latencies are: `spread` is the deviation of its logarithm. */
  logNormal(median: number, spread: number): number {
    const normal = Math.sqrt(this.exponential(2)) * Math.cos(2 * Math.PI * this.fraction());
    return median * Math.exp(spread * normal);
  }

  /** 16 hex digits. */
  id(): string {
    return this.bits().toString(16).padStart(8, "0") + this.bits().toString(16).padStart(8, "0");
  }
}
