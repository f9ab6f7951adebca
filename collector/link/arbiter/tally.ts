/** Beyond this weight, old observations are halved, so that estimates follow a service as it changes. */
const MEMORY = 4000;

/**
 * Where a model's observations go. A trial's observations count only until the next trial, so that the solver can go
 * over one window several times without counting it twice.
 */
export class Ledger {
  /** Changes whenever the estimates may have. */
  version = 0;
  isTrial = false;
  readonly tried: Tally[] = [];

  /** Forgets the last trial, and opens the books for a new one or for good. */
  open(isTrial: boolean): void {
    for (const tally of this.tried) tally.forgetTrial();
    this.tried.length = 0;
    this.isTrial = isTrial;
    this.version++;
  }
}

/** Weighted counts of small whole numbers. */
export class Tally {
  total = 0;
  counts: number[] = [];
  private kept: { counts: number[]; total: number } | undefined = undefined;

  count(outcome: number): number {
    return outcome < this.counts.length ? this.counts[outcome] : 0;
  }

  /** The outcome's share, drawn towards `prior` as if that had been seen `weight` times. */
  share(outcome: number, prior: number, weight: number): number {
    return (this.count(outcome) + prior * weight) / (this.total + weight);
  }

  add(ledger: Ledger, outcome: number, weight: number): void {
    if (ledger.isTrial && !this.kept) {
      this.kept = { counts: this.counts.slice(), total: this.total };
      ledger.tried.push(this);
    }
    while (this.counts.length <= outcome) this.counts.push(0);
    this.counts[outcome] += weight;
    this.total += weight;
    if (this.total < MEMORY) return;
    this.total /= 2;
    for (let at = 0; at < this.counts.length; at++) this.counts[at] /= 2;
  }

  forgetTrial(): void {
    if (!this.kept) return;
    this.counts = this.kept.counts;
    this.total = this.kept.total;
    this.kept = undefined;
  }
}
