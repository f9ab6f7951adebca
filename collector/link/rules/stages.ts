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
/** A stage's calls follow the input of their turn once they have done so this often, where there was a choice. */
const IN_TURN = 0.85;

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

/** A call that needed a new connection began with the handshake or login: it takes their place. */
function withoutSetup(events: readonly LoopEvent[]): readonly LoopEvent[] {
  if (!events.some(({ span }) => span.flags & RecordFlag.Setup)) return events;
  const kept: (LoopEvent | undefined)[] = [];
  const places = new Map<number, number>();
  for (const event of events) {
    const { flags, isCall, connection } = event.span;
    const place = isCall && !event.isInput ? places.get(connection.id) : undefined;
    if (flags & RecordFlag.Setup) {
      if (isCall && !event.isInput && place === undefined) places.set(connection.id, kept.push(undefined) - 1);
    } else if (place === undefined) kept.push(event);
    else {
      kept[place] = event;
      places.delete(connection.id);
    }
  }
  return kept.filter((event) => event !== undefined);
}

/**
 * A queue for each kind of call, as in a loop that multiplexes, pipelines or pools: a call goes to the request that has
 * waited longest at a stage which leads to it, and that is not answered before the call is.
 */
export class Stages {
  private readonly stageOfOperation = new Map<Operation, number>();
  /** By stage: the stages that lead to it, one bit each. */
  private readonly sources: number[] = new Array(STAGES).fill(ANY);
  private readonly inTurn: boolean[] = new Array(STAGES).fill(false);
  /** By stage, in the latest run: the calls that had a choice, and those of them that took the input of their turn. */
  private readonly choices = new Uint32Array(STAGES);
  private readonly turns = new Uint32Array(STAGES);

  /** Finds the stages' order under which requests take the most regular ways, and replies leave in order. */
  learn(all: readonly LoopEvent[]): void {
    const events = withoutSetup(all);
    const stages = this.stagesOf(events);
    const seen = [...new Set(stages)];
    this.inTurn.fill(false);
    let best = this.run(events, stages, false);
    let trials = MAX_TRIALS;
    const attempt = (stage: number, sources: number): void => {
      const before = this.sources[stage];
      if (sources === before || trials-- <= 0) return;
      this.sources[stage] = sources;
      const cost = this.run(events, stages, false);
      // Of two orders that do equally well, the narrower has less to go wrong.
      if (cost < best || (cost === best && before === ANY && (sources & (sources - 1)) === 0)) best = cost;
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
    this.run(events, stages, true);
    for (const stage of seen) this.inTurn[stage] = this.turns[stage] > IN_TURN * (this.choices[stage] + 2);
  }

  propose(all: readonly LoopEvent[]): void {
    const events = withoutSetup(all);
    this.run(events, this.stagesOf(events), false);
  }

  private stagesOf(events: readonly LoopEvent[]): number[] {
    const { stageOfOperation } = this;
    return events.map(({ span: { isCall, operation } }) => {
      if (!isCall) return 0;
      if (stageOfOperation.size < STAGES - 2 && !stageOfOperation.has(operation)) {
        stageOfOperation.set(operation, stageOfOperation.size + 1);
      }
      return stageOfOperation.get(operation) ?? STAGES - 1;
    });
  }

  /** Leaves the clues, and returns the cost of the walks. */
  private run(events: readonly LoopEvent[], stages: readonly number[], countsTurns: boolean): number {
    const walks = new Map<PendingSpan, Walk>();
    const waiting: Walk[] = [];
    const steps = new Uint32Array(STAGES * STAGES);
    /** By stage: the walk, of those answered from it, whose input came last. */
    const leaders: (Walk | undefined)[] = new Array(STAGES).fill(undefined);
    let cost = 0;
    this.choices.fill(0);
    this.turns.fill(0);
    for (let at = 0; at < events.length; at++) {
      const { span, mark, isInput } = events[at];
      const clues = span.act?.clues;
      if (!clues) continue;
      if (isInput) {
        if (!span.isCall) walks.set(span, new Walk(span));
        const walk = walks.get(span);
        if (!walk) continue;
        walk.since = mark.order;
        waiting.push(walk);
        continue;
      }
      const stage = stages[at];
      const place = span.isCall ? this.placeFor(waiting, span, stage) : waiting.indexOf(walks.get(span) as Walk);
      const walk = place < 0 ? undefined : waiting[place];
      clues[Clue.Queue] = walk?.input;
      if (!walk) {
        cost += STRAY_CALL;
        continue;
      }
      waiting.splice(place, 1);
      steps[walk.stage * STAGES + stage]++;
      if (span.isCall) {
        if (countsTurns && waiting.some((other) => other.stage === walk.stage)) {
          this.choices[stage]++;
          if (walk.input === clues[Clue.Turn]) this.turns[stage]++;
        }
        walk.stage = stage;
        walk.input = span;
        walks.set(span, walk);
        continue;
      }
      // A walk always ends at its own reply. What puts it to the test is that replies leave in order too.
      const leader = leaders[walk.stage];
      if (!leader || leader.since < walk.since) leaders[walk.stage] = walk;
      else if (leader.request.act?.mark?.moment !== mark.moment) {
        clues[Clue.Queue] = undefined;
        cost += OVERTAKEN_REPLY;
      }
    }
    return cost + surpriseOf(steps);
  }

  private placeFor(waiting: readonly Walk[], call: PendingSpan, stage: number): number {
    const answered = call.input?.order ?? Number.MAX_VALUE;
    const turn = this.inTurn[stage] ? call.act?.clues[Clue.Turn] : undefined;
    let first = -1;
    for (let at = 0; at < waiting.length && at < MAX_SCAN; at++) {
      const walk = waiting[at];
      if (walk.until < answered || !((this.sources[stage] >> walk.stage) & 1)) continue;
      if (!turn || walk.input === turn) return at;
      if (first < 0) first = at;
    }
    return first;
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
