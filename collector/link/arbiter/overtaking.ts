import { bucketOf } from "./delays.ts";
import { MAX_LABELS } from "./labels.ts";
import { type Ledger, Tally } from "./tally.ts";
import type { Wait, Waits } from "./waits.ts";

/** Other waits that each is compared with. */
const NEIGHBOURS = 4;
const PRIOR_WEIGHT = 3;
const PRIOR_RATIO = 0.5;
const LEAST_RATIO = 0.02;
/** The reply, and a call of each label. */
const MAX_STEPS = 1 + MAX_LABELS;

/**
 * Delays are not independent: two requests that wait for the same step at once mostly take it in order. This learns
 * how much rarer overtaking is than independent delays would make it.
 */
export class Overtaking {
  /** By step. Outcomes: 0 kept order and 1 overtook, each weighted by how likely independence made the other. */
  private readonly byStep = new Map<number, Tally>();
  private readonly pooled = new Tally();
  private readonly logRatios = new Float64Array(MAX_STEPS);
  private version = -1;

  constructor(private readonly ledger: Ledger) {}

  /** The logarithm of the factor for the overtakings between two requests. */
  weigh(first: Waits, second: Waits): number {
    let sum = 0;
    for (let ours = 0; ours < first.length; ours++) {
      const a = first.entries[ours];
      for (let theirs = 0; theirs < second.length; theirs++) {
        const b = second.entries[theirs];
        if (a.step === b.step && (a.from - b.from) * (a.to - b.to) < 0) sum += this.logRatio(a.step);
      }
    }
    return sum;
  }

  /** Takes the waits of one assignment. */
  learn(waits: Wait[]): void {
    waits.sort((a, b) => a.step - b.step || a.from - b.from);
    waits.forEach((a, at) => {
      for (const b of waits.slice(at + 1, at + 1 + NEIGHBOURS)) {
        if (b.step !== a.step || b.from > a.to) return;
        const asIs = a.densities[bucketOf(a.to - a.from)] * b.densities[bucketOf(b.to - b.from)];
        const swapped = a.densities[bucketOf(b.to - a.from)] * b.densities[bucketOf(a.to - b.from)];
        if (!this.byStep.has(a.step)) this.byStep.set(a.step, new Tally());
        for (const tally of [this.pooled, this.byStep.get(a.step)]) {
          tally?.add(this.ledger, b.to < a.to ? 1 : 0, swapped / (asIs + swapped));
        }
      }
    });
  }

  private logRatio(step: number): number {
    if (this.version !== this.ledger.version) this.logRatios.fill(Number.NaN);
    this.version = this.ledger.version;
    if (Number.isNaN(this.logRatios[step])) this.logRatios[step] = Math.log(this.ratio(step));
    return this.logRatios[step];
  }

  /** The Mantel-Haenszel estimate of a common odds ratio. */
  private ratio(step: number): number {
    const odds = (tally: Tally | undefined, prior: number): number =>
      tally ? (tally.count(1) + PRIOR_WEIGHT * prior) / (tally.count(0) + PRIOR_WEIGHT) : prior;
    return Math.max(LEAST_RATIO, Math.min(1, odds(this.byStep.get(step), odds(this.pooled, PRIOR_RATIO))));
  }
}
