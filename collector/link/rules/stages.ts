import { type Operation, RecordFlag } from "../../../proto/records.ts";
import { Clue } from "../clue.ts";
import type { PendingSpan } from "../pending-span.ts";
import { type LoopEvent, MAX_SCAN } from "./loop-events.ts";

/** Stage 0 is the request; each kind of call is another, and further kinds share the last. */
const STAGES = 16;
const ANY = 2 ** STAGES - 1;
/** Costs, beside the surprise of each step, in natural logarithms. */
const STRAY_CALL = 6;
const OVERTAKEN_REPLY = 3;
const MAX_TRIALS = 200;

/** One request's way through the stages. */
class Walk {
  stage = 0;
  /** What it acts on next, and when that was read. */
  input: PendingSpan;
  since = 0;
  /** When it is answered. */
  readonly until: number;

  constructor(readonly request: PendingSpan) {
    this.input = request;
    this.until = request.act?.mark?.order ?? Number.POSITIVE_INFINITY;
  }
}

/**
 * A queue for each kind of call, as in a loop that multiplexes, pipelines or pools: a call goes to the request that has
 * waited longest at a stage which leads to it, and that is not answered before the call is.
 */
export class Stages {
  private readonly stageOfOperation = new Map<Operation, number>();
  /** By stage: the stages that lead to it, one bit each. */
  private readonly sources: number[] = new Array(STAGES).fill(ANY);

  /** Finds the stages' order under which requests take the most regular ways, and replies leave in order. */
  learn(events: readonly LoopEvent[]): void {
    const stages = events.map(({ span }) => this.stageOf(span));
    const seen = [...new Set(stages)];
    let best = this.run(events, stages);
    let trials = MAX_TRIALS;
    const attempt = (stage: number, sources: number): void => {
      const before = this.sources[stage];
      if (sources === before || trials-- <= 0) return;
      this.sources[stage] = sources;
      const cost = this.run(events, stages);
      if (cost < best) best = cost;
      else this.sources[stage] = before;
    };
    for (let earlier = Number.POSITIVE_INFINITY; best < earlier - 1; ) {
      earlier = best;
      for (const stage of seen) {
        if (stage === 0) continue;
        for (const source of seen) attempt(stage, 1 << source);
        for (const source of seen) attempt(stage, this.sources[stage] ^ (1 << source));
      }
    }
  }

  propose(events: readonly LoopEvent[]): void {
    this.run(
      events,
      events.map(({ span }) => this.stageOf(span)),
    );
  }

  private stageOf({ isCall, operation }: PendingSpan): number {
    if (!isCall) return 0;
    const { stageOfOperation } = this;
    if (!stageOfOperation.has(operation) && stageOfOperation.size < STAGES - 2) {
      stageOfOperation.set(operation, stageOfOperation.size + 1);
    }
    return stageOfOperation.get(operation) ?? STAGES - 1;
  }

  /** Leaves the clues, and returns the cost of the walks. */
  private run(events: readonly LoopEvent[], stages: readonly number[]): number {
    const walks = new Map<PendingSpan, Walk>();
    const waiting: Walk[] = [];
    const steps = new Uint32Array(STAGES * STAGES);
    /** By stage: the walk, of those answered from it, whose input came last. */
    const leaders: (Walk | undefined)[] = new Array(STAGES).fill(undefined);
    let cost = 0;
    for (let at = 0; at < events.length; at++) {
      const { span, mark, isInput } = events[at];
      const clues = span.act?.clues;
      if (!clues || span.flags & RecordFlag.Setup) continue;
      if (isInput) {
        if (!span.isCall) walks.set(span, new Walk(span));
        const walk = walks.get(span);
        if (!walk) continue;
        walk.since = mark.order;
        waiting.push(walk);
        continue;
      }
      const place = span.isCall ? this.firstFor(waiting, span, stages[at]) : waiting.indexOf(walks.get(span) as Walk);
      const walk: Walk | undefined = waiting[place];
      clues[Clue.Queue] = walk?.input;
      if (!walk) {
        cost += STRAY_CALL;
        continue;
      }
      waiting.splice(place, 1);
      steps[walk.stage * STAGES + stages[at]]++;
      if (span.isCall) {
        walk.stage = stages[at];
        walk.input = span;
        walks.set(span, walk);
        continue;
      }
      // A walk always ends at its own reply. What puts it to the test is that replies leave in order too.
      const leader = leaders[walk.stage];
      if (!leader || leader.since < walk.since) leaders[walk.stage] = walk;
      else if (leader.request.act?.mark?.time !== mark.time) {
        clues[Clue.Queue] = undefined;
        cost += OVERTAKEN_REPLY;
      }
    }
    return cost + surpriseOf(steps);
  }

  private firstFor(waiting: readonly Walk[], call: PendingSpan, stage: number): number {
    const answered = call.input?.order ?? Number.MAX_VALUE;
    for (let at = 0; at < waiting.length && at < MAX_SCAN; at++) {
      if (waiting[at].until > answered && (this.sources[stage] >> waiting[at].stage) & 1) return at;
    }
    return -1;
  }
}

function surpriseOf(steps: Uint32Array): number {
  let surprise = 0;
  for (let from = 0; from < STAGES; from++) {
    const row = steps.subarray(from * STAGES, (from + 1) * STAGES);
    const total = row.reduce((sum, count) => sum + count, 0);
    for (const count of row) if (count > 0) surprise -= count * Math.log(count / total);
  }
  return surprise;
}
