import { Delays } from "./delays.ts";
import type { Label } from "./labels.ts";
import { type Ledger, Tally } from "./tally.ts";

/** How a call stands to the request and its earlier calls. */
export const Mode = {
  /** The earlier calls have been answered. */
  After: 0,
  /** One is still open. */
  Beside: 1,
  /** The reply does not wait for it. */
  Outlives: 2,
  /** It starts after the reply. */
  Late: 3,
} as const;
export type Mode = (typeof Mode)[keyof typeof Mode];
export const MODE_PRIORS: readonly number[] = [0.6, 0.27, 0.01, 0.12];

/** A request's next step is a number: its reply, or a kind of call in some mode. */
export const REPLY = 0;
export function stepOf(label: Label, mode: Mode): number {
  return 1 + label.id * 4 + mode;
}

const MAX_HABITS = 2048;
const MAX_DELAYS = 1024;
/** How many observations the more general habit counts as. */
const PRIOR_WEIGHT = 3;

/** What requests do next in some situation, and how soon. */
class Habit {
  readonly steps = new Tally();
  readonly delays = new Map<number, Delays>();
}

/** How far a request has come. */
export interface Progress {
  readonly request: Label;
  readonly last: Label | undefined;
  /** The sum of the hashes of its calls' labels: the same in any order. */
  readonly shape: number;
}

/** The habits that bear on one state of progress, from the general to the particular. */
export interface Outlook {
  readonly first: boolean;
  readonly ofRequest: Habit | undefined;
  readonly ofLast: Habit | undefined;
  readonly ofShape: Habit | undefined;
}

function lastKey({ request, last }: Progress): number {
  return request.id * 256 + (last ? last.id + 1 : 0);
}

function shapeKey(progress: Progress): number {
  return (progress.shape + Math.imul(lastKey(progress), 0x9e3779b1)) >> 1;
}

/** The order of a service's calls and the delays between them, as learned from its traffic. */
export class Habits {
  private readonly byRequest = new Map<number, Habit>();
  private readonly byLast = new Map<number, Habit>();
  private readonly byShape = new Map<number, Habit>();
  /** For each mode and the reply, of a first step and of a later one. */
  private readonly pooled: Delays[];
  private delayCount = 0;

  constructor(private readonly ledger: Ledger) {
    this.pooled = Array.from({ length: 10 }, () => new Delays(ledger, undefined));
  }

  outlook(progress: Progress): Outlook {
    return {
      first: !progress.last,
      ofRequest: this.byRequest.get(progress.request.id),
      ofLast: this.byLast.get(lastKey(progress)),
      ofShape: progress.last && this.byShape.get(shapeKey(progress)),
    };
  }

  chance({ ofRequest, ofLast, ofShape }: Outlook, step: number, prior: number): number {
    let chance = ofRequest ? ofRequest.steps.share(step, prior, PRIOR_WEIGHT) : prior;
    if (ofLast) chance = ofLast.steps.share(step, chance, PRIOR_WEIGHT);
    return ofShape ? ofShape.steps.share(step, chance, PRIOR_WEIGHT) : chance;
  }

  densities(outlook: Outlook, step: number): Float64Array {
    return (outlook.ofLast?.delays.get(step) ?? this.pooledDelays(outlook.first, step)).densities();
  }

  /** `delay` is undefined where the step has no time, as the end of a one-way message's work has none. */
  learn(progress: Progress, step: number, delay: number | undefined, weight: number): void {
    const ofLast = this.habit(this.byLast, lastKey(progress), weight);
    ofLast?.steps.add(this.ledger, step, weight);
    this.habit(this.byRequest, progress.request.id, weight)?.steps.add(this.ledger, step, weight);
    if (progress.last) this.habit(this.byShape, shapeKey(progress), weight)?.steps.add(this.ledger, step, weight);
    if (delay === undefined) return;

    let delays = ofLast?.delays.get(step);
    if (!delays) {
      delays = this.pooledDelays(!progress.last, step);
      if (ofLast && this.delayCount < MAX_DELAYS && ofLast.steps.count(step) >= 0.5) {
        this.delayCount++;
        delays = new Delays(this.ledger, delays);
        ofLast.delays.set(step, delays);
      }
    }
    delays.add(delay, weight);
  }

  private pooledDelays(first: boolean, step: number): Delays {
    return this.pooled[(first ? 5 : 0) + (step === REPLY ? 4 : (step - 1) & 3)];
  }

  private habit(table: Map<number, Habit>, key: number, weight: number): Habit | undefined {
    let habit = table.get(key);
    if (habit || weight < 0.02) return habit;
    if (table.size >= MAX_HABITS) {
      // Guesses made while learning must not keep real habits out.
      if (weight < 0.9) return undefined;
      const [oldest, evicted] = table.entries().next().value as [number, Habit];
      table.delete(oldest);
      if (evicted.steps.total > 10) {
        table.set(oldest, evicted);
        return undefined;
      }
      this.delayCount -= evicted.delays.size;
    }
    habit = new Habit();
    table.set(key, habit);
    return habit;
  }
}
