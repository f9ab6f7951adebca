import type { Rule } from "../../path.ts";
import { Clue } from "../clue.ts";
import type { PendingSpan } from "../pending-span.ts";
import { closedShare, EXACT_SHARE } from "../rules/chain.ts";
import { mayHaveLostItsCause } from "../rules/lost.ts";
import { proposeNeighbours } from "../rules/neighbour.ts";
import { QueueRule } from "../rules/queue.ts";
import { proposeByValue } from "../rules/token.ts";
import { linkToDeliveries } from "./deliveries.ts";
import { markScheduled } from "./labels.ts";
import { Lessons, learnCall } from "./lessons.ts";
import { Model } from "./model.ts";
import { claimOf } from "./sampler.ts";
import { solve } from "./solve.ts";
import { AFTERTHOUGHT_CONFIDENCE, afterthought, ruleFor, ruleOf, runnersUp } from "./verdict.ts";
import { type Member, PIN_TRUST, Window } from "./window.ts";

/** A kind of call counts as new until the model has learned from this many. */
const FAMILIAR = 250;
/** While calls are new, the solver goes over this many of them this often before it decides any. */
const TRAINING_CALLS = 2500;
const TRAINING_ROUNDS = 14;
/** With this many waiting, more would take memory and teach nothing. */
const AMPLE_CALLS = 4 * TRAINING_CALLS;
/** Training ends early once a round moves no more than this share of the calls. */
const SETTLED = 0.004;
const WARY_ROUNDS = 6;
const SAMPLES = 4;
const SETTLING_SWEEPS = 3;
const FINAL_SWEEPS = 64;
/** Every so many rounds, this many calls go to the solver however sure the rules are of them. */
const AUDIT_INTERVAL = 16;
const AUDITED_CALLS = 128;
/** A call waits for the open requests while they have this much of a chance. */
const WORTH_WAITING = 0.1;

/** The undecided spans of one process, or of one address in a capture. */
export class Arena {
  requests: PendingSpan[] = [];
  calls: PendingSpan[] = [];
  /** While it holds any span. */
  arbiter: Arbiter | undefined = undefined;
}

export interface Round {
  /** Nothing later is known. */
  readonly now: number;
  /** Requests that ended by then are decided. */
  readonly cutoff: number;
  /** Calls that began by then wait no longer. */
  readonly overdue: number;
  decide(span: PendingSpan): void;
}

function byStart(a: PendingSpan, b: PendingSpan): number {
  return a.start - b.start;
}

/** Gives the calls of one service their parents. Its processes are solved apart, and share what is learned. */
export class Arbiter {
  private readonly model = new Model();
  private readonly queue = new QueueRule();
  private readonly arenas = new Set<Arena>();
  private rounds = 0;
  private learned = 0;

  get idle(): boolean {
    return this.arenas.size === 0;
  }

  /** It has seen too little to be in a hurry. */
  get young(): boolean {
    if (this.learned >= FAMILIAR || this.model.callLabels.all.length === 0) return false;
    let waiting = 0;
    for (const { calls } of this.arenas) waiting += calls.length;
    return waiting < AMPLE_CALLS;
  }

  add(arena: Arena, span: PendingSpan): void {
    if (!arena.arbiter) this.arenas.add(arena);
    arena.arbiter = this;
    (span.isCall ? arena.calls : arena.requests).push(span);
    (span.isCall ? this.model.callLabels : this.model.requestLabels).of(span).rhythm.note(span);
  }

  /** Takes only the timing of a call that can have no parent. */
  overhear(call: PendingSpan): void {
    this.model.callLabels.of(call).rhythm.note(call);
  }

  round(round: Round): void {
    for (const arena of this.arenas) {
      for (const call of arena.calls) if (call.disowned) round.decide(call);
      arena.calls = arena.calls.filter(({ disowned }) => !disowned);
      if (arena.calls.length === 0 || !arena.requests.some(({ openEnded }) => openEnded)) continue;
      proposeByValue(arena.requests, arena.calls.sort(byStart));
      arena.calls = linkToDeliveries(arena.calls, round.decide);
    }
    const contested = [...this.arenas].filter(
      ({ requests, calls }) =>
        calls.length > 0 && [requests, calls].some((spans) => spans.some(({ end }) => end <= round.cutoff)),
    );
    if (contested.length > 0) this.arbitrate(contested, round);
    for (const arena of this.arenas) {
      if (arena.calls.length === 0) {
        for (const request of arena.requests) if (request.end <= round.cutoff) round.decide(request);
      }
      arena.requests = arena.requests.filter(({ decided }) => !decided);
      arena.calls = arena.calls.filter(({ decided }) => !decided);
      if (arena.requests.length + arena.calls.length > 0) continue;
      this.arenas.delete(arena);
      arena.arbiter = undefined;
    }
  }

  private arbitrate(arenas: readonly Arena[], round: Round): void {
    const { model } = this;
    const audit = this.rounds++ % AUDIT_INTERVAL === 0;
    const training = this.isNovel(arenas);
    for (const arena of arenas) this.propose(arena, audit || training);
    markScheduled(model.callLabels, model.requestLabels, arenas);
    if (training) this.train(arenas, round.now);

    const solved = arenas.map(({ requests, calls }) => {
      const window = new Window(model, requests, calls, round.now);
      window.pin(audit ? AUDITED_CALLS / arenas.length : 0, false);
      if (window.free.length === 0) return { window, teach: undefined };
      window.prepare();
      return { window, teach: this.study(window, FINAL_SWEEPS, round.cutoff, true) };
    });
    model.ledger.open(false);
    for (const { window, teach } of solved) {
      teach?.(model);
      this.decide(window, round);
    }
    model.ledger.open(false);
  }

  /** Solves a window, and returns what its requests that ended by `end` have to teach. */
  private study(window: Window, sweeps: number, end: number, concludes: boolean): (model: Model) => void {
    const sampler = solve(this.model, window);
    const lessons = new Lessons(sampler);
    for (let sweep = 0; sweep < SETTLING_SWEEPS; sweep++) sampler.sweep(false);
    sampler.measure(sweeps, (sweep) => {
      if (sweep < SAMPLES) lessons.note();
    });
    if (concludes) sampler.conclude();
    return lessons.review(({ span }) => span.end <= end, !concludes);
  }

  private isNovel(arenas: readonly Arena[]): boolean {
    let novel = 0;
    let all = 0;
    for (const { calls } of arenas) {
      all += calls.length;
      for (const call of calls) if (this.model.callLabels.of(call).learned < FAMILIAR) novel++;
    }
    return novel > all * 0.2;
  }

  private propose({ requests, calls }: Arena, search: boolean): void {
    requests.sort(byStart);
    calls.sort(byStart);
    proposeByValue(requests, calls);
    if (calls[0].site.pid === 0) return;
    const byTurn = closedShare(requests, Clue.Turn);
    if (byTurn > EXACT_SHARE) return;
    proposeNeighbours(calls);
    this.queue.propose(requests, calls, search, byTurn);
  }

  /** Expectation and maximisation by turns, on the first calls of each arena. */
  private train(arenas: readonly Arena[], now: number): void {
    const { model } = this;
    const share = Math.ceil(TRAINING_CALLS / arenas.length);
    const windows = arenas.map(({ requests, calls }) => {
      const end = calls.length > share ? calls[share].start : now;
      const window = new Window(
        model,
        requests.filter(({ start }) => start <= end),
        calls.slice(0, share),
        end,
      );
      window.pin(Math.ceil((AUDITED_CALLS * 2) / arenas.length), true);
      window.prepare();
      return { window, end };
    });
    let before: (Member | undefined)[] = [];
    const free = windows.flatMap(({ window }) => window.free);
    for (let trial = 1, last = false; !last; trial++) {
      const solved = windows.map(({ window, end }) => this.study(window, SAMPLES, end, false));
      const moved = free.filter(({ owner }, at) => owner !== before[at]).length;
      before = free.map(({ owner }) => owner);
      last = trial === TRAINING_ROUNDS || (trial > 1 && moved <= free.length * SETTLED);
      // What a few calls teach is only a trial: they are learned for good once they are decided.
      const keeps = last && free.length >= FAMILIAR;
      model.ledger.open(!keeps);
      windows.forEach(({ window, end }, at) => {
        solved[at](model);
        for (const call of window.free)
          if (this.isInformative(call, end)) this.learn(call, keeps, !last && trial <= WARY_ROUNDS);
      });
    }
  }

  private learn(call: Member, forGood: boolean, wary: boolean): void {
    learnCall(this.model, call, wary);
    if (!forGood) return;
    call.label.learned++;
    this.learned++;
  }

  /** A call teaches nothing until the request that it likely belongs to has ended. */
  private isInformative(call: Member, end: number): boolean {
    return call.span.end <= end && this.chanceAfter(call, end) < 0.5;
  }

  /** A call that seems to have no parent waits for the open requests that want it, or that a clue ties it to. */
  private mayYetBeClaimed(window: Window, call: Member, cutoff: number): boolean {
    if (this.chanceAfter(call, cutoff) >= WORTH_WAITING) return true;
    return call.proposals.some(({ span, trust }) => {
      const named = window.memberOf(span);
      const request = span.isCall ? (named?.pin ?? named?.owner) : named;
      return trust >= WORTH_WAITING && request !== undefined && request.span.end > cutoff;
    });
  }

  private chanceAfter(call: Member, time: number): number {
    return call.claims.reduce((sum, claim) => sum + (claim.request.span.end > time ? claim.probability : 0), 0);
  }

  private decide(window: Window, round: Round): void {
    const ripe = window.requests.map(({ span }) => span.end <= round.cutoff);
    for (const call of window.calls) {
      const owner = call.pin ?? call.owner;
      // An open call has evidence to come, and the work that a delivery causes is over only when its calls are.
      if (!owner || call.span.start <= round.overdue) continue;
      if (owner.span.openEnded ? call.span.end > round.cutoff : call.span.open && !call.pin) ripe[owner.index] = false;
    }

    const decided: PendingSpan[] = [];
    for (const call of window.calls) {
      const owner = call.pin ?? call.owner;
      const due = owner
        ? ripe[owner.index]
        : call.span.end <= round.cutoff && !this.mayYetBeClaimed(window, call, round.cutoff);
      if (!due && call.span.start > round.overdue) continue;
      this.link(call);
      decided.push(call.span);
    }
    for (const span of decided) round.decide(span);
    for (const { span, index } of window.requests) if (ripe[index]) round.decide(span);
  }

  private link(call: Member): void {
    const adopt = (request: PendingSpan, rule: Rule, confidence: number): boolean => {
      // A capture shows only the caller's address.
      if (request.site.pid === 0) call.span.site = request.site;
      return request.adopt(call.span, rule, confidence);
    };
    if (call.pin && call.pinProposal) {
      adopt(call.pin.span, ruleOf(call.pinProposal, call.span), Math.max(call.pinProposal.trust, PIN_TRUST));
      call.label.learned++;
      this.learned++;
      return;
    }
    const winner = call.owner && claimOf(call, call.owner);
    const late = winner ? undefined : afterthought(call);
    if (late) {
      adopt(late.request, late.rule, AFTERTHOUGHT_CONFIDENCE);
      return;
    }
    call.span.unplaced = !winner && !call.label.scheduled && (call.dismissed || call.claims.length > 0);
    if (call.dismissed) return;
    this.learn(call, true, false);
    call.label.placed.add(this.model.ledger, winner ? 1 : 0, 1);
    if (!winner) return;
    const rule = ruleFor(winner);
    if (rule === "timing" && mayHaveLostItsCause(call.span)) call.span.incomplete = true;
    else if (adopt(winner.request.span, rule, winner.probability)) call.span.runnersUp = runnersUp(winner);
  }
}
