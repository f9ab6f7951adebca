import { bucketOf } from "./delays.ts";
import { type Ledger, Tally } from "./tally.ts";

/** The time that a request spent between one step's trigger and the step. */
export interface Wait {
  readonly step: number;
  readonly from: number;
  readonly to: number;
  readonly densities: Float64Array;
}

/** Other waits that each is compared with. */
const NEIGHBOURS = 4;
const PRIOR_WEIGHT = 3;
const PRIOR_RATIO = 0.5;
const LEAST_RATIO = 0.02;
const MAX_STEPS = 512;

/**
 * Delays are not independent: two requests that wait for the same step at once mostly take it in order. This learns
 * how much rarer overtaking is than independent delays would make it.
 */
export class Overtaking {
  /** By step. Outcomes: 0 kept order and 1 overtook, each weighted by how likely independence made the other. */
  private readonly byStep = new Map<number, Tally>();
  private readonly pooled = new Tally();

  constructor(private readonly ledger: Ledger) {}

  /** The logarithm of the factor for the overtakings between two requests. */
  weigh(first: readonly Wait[], second: readonly Wait[]): number {
    let sum = 0;
    for (const a of first) {
      for (const b of second) {
        if (a.step === b.step && (a.from - b.from) * (a.to - b.to) < 0) sum += Math.log(this.ratio(a.step));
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
        if (!this.byStep.has(a.step) && this.byStep.size < MAX_STEPS) this.byStep.set(a.step, new Tally());
        for (const tally of [this.pooled, this.byStep.get(a.step)]) {
          tally?.add(this.ledger, b.to < a.to ? 1 : 0, swapped / (asIs + swapped));
        }
      }
    });
  }

  /** The Mantel-Haenszel estimate of a common odds ratio. */
  private ratio(step: number): number {
    const odds = (tally: Tally | undefined, prior: number): number =>
      tally ? (tally.count(1) + PRIOR_WEIGHT * prior) / (tally.count(0) + PRIOR_WEIGHT) : prior;
    return Math.max(LEAST_RATIO, Math.min(1, odds(this.byStep.get(step), odds(this.pooled, PRIOR_RATIO))));
  }
}
