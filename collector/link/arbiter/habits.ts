import { Delays } from "./delays.ts";
import type { Label } from "./labels.ts";
import { type Ledger, Tally } from "./tally.ts";

/** How a call stands to the request and its earlier calls. */
export const Mode = {
  /** The earlier calls have been answered. */
  After: 0,
  /** One is still open, and is answered first. */
  Beside: 1,
  /** One is still open, and is answered later. */
  Within: 4,
  /** The reply does not wait for it. */
  Outlives: 2,
  /** It starts after the reply. */
  Late: 3,
} as const;
export type Mode = (typeof Mode)[keyof typeof Mode];
export const MODE_PRIORS: readonly number[] = [0.55, 0.2, 0.01, 0.07, 0.17];

/** A request's next step is a number: its reply, or a kind of call in some mode. */
export const REPLY = 0;
const MODES = MODE_PRIORS.length;
export function stepOf(kind: number, mode: Mode): number {
  return 1 + kind * MODES + mode;
}

/** When a call starts does not depend on when it will be answered. */
function timedAs(step: number): number {
  return step !== REPLY && (step - 1) % MODES === Mode.Within ? step - Mode.Within + Mode.Beside : step;
}

const MAX_HABITS = 2048;
const MAX_DELAYS = 1024;
/** How many observations the more general habit counts as. */
const PRIOR_WEIGHT = 3;

const UNSEEN_WEIGHT = 0.5;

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
  readonly count: number;
}

/** Counts of calls from this on are alike. */
const MANY = 3;

function lastKey({ request, last, count }: Progress): number {
  return (request.id * 256 + (last ? last.id + 1 : 0)) * (MANY + 1) + Math.min(count, MANY);
}

export function shapeKey(progress: Progress): number {
  return (progress.shape + Math.imul(lastKey(progress), 0x9e3779b1)) >> 1;
}

/** The order of a service's calls and the delays between them, as learned from its traffic. */
export class Habits {
  private readonly byRequest = new Map<number, Habit>();
  private readonly byLast = new Map<number, Habit>();
  /** Whatever the request, and in whatever order its calls came. */
  private readonly byCalls = new Map<number, Habit>();
  private readonly byShape = new Map<number, Habit>();
  /** For each mode and the reply, by the count of calls so far. */
  private readonly pooled: Delays[];
  private delayCount = 0;

  constructor(private readonly ledger: Ledger) {
    this.pooled = Array.from({ length: 5 * (MANY + 1) }, () => new Delays(ledger, undefined));
  }

  /** The chance of a step: the particular habits where they are known, falling back on the general ones. */
  chance(progress: Progress, step: number, prior: number): number {
    const habits = [
      this.byRequest.get(progress.request.id),
      this.byLast.get(lastKey(progress)),
      progress.last && this.byCalls.get(progress.shape >> 1),
      progress.last && this.byShape.get(shapeKey(progress)),
    ];
    const chance = habits.reduce((wider, habit) => habit?.steps.share(step, wider, PRIOR_WEIGHT) ?? wider, prior);
    // The habits have all seen the same requests, so a step that none has seen is not that many times less likely.
    const seen = (habits[3] ?? habits[1])?.steps.total ?? 0;
    return Math.max(chance, (prior * UNSEEN_WEIGHT) / (seen + UNSEEN_WEIGHT));
  }

  densities(progress: Progress, step: number): Float64Array {
    const own = this.byLast.get(lastKey(progress))?.delays.get(timedAs(step));
    return (own ?? this.pooledDelays(progress, step)).densities();
  }

  /** `delay` is negative where the step has no time, as the end of a one-way message's work has none. */
  learn(progress: Progress, step: number, delay: number, weight: number): void {
    const ofLast = this.habit(this.byLast, lastKey(progress), weight);
    ofLast?.steps.add(this.ledger, step, weight);
    this.habit(this.byRequest, progress.request.id, weight)?.steps.add(this.ledger, step, weight);
    if (progress.last) {
      this.habit(this.byCalls, progress.shape >> 1, weight)?.steps.add(this.ledger, step, weight);
      this.habit(this.byShape, shapeKey(progress), weight)?.steps.add(this.ledger, step, weight);
    }
    if (delay < 0) return;

    let delays = ofLast?.delays.get(timedAs(step));
    if (!delays) {
      delays = this.pooledDelays(progress, step);
      if (ofLast && this.delayCount < MAX_DELAYS && ofLast.steps.count(step) >= 0.5) {
        this.delayCount++;
        delays = new Delays(this.ledger, delays);
        ofLast.delays.set(timedAs(step), delays);
      }
    }
    delays.add(delay, weight);
  }

  private pooledDelays({ count }: Progress, step: number): Delays {
    return this.pooled[5 * Math.min(count, MANY) + (step === REPLY ? 4 : (timedAs(step) - 1) % MODES)];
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
