import type { Outlook, Standing, Steps } from "./steps.ts";
import { Claim, type Member, type Window } from "./window.ts";

/** States kept at each count of calls, and calls tried after each on timing alone. */
const BEAM = 12;
const SCAN = 32;
/** A lattice may weigh this many steps, and this many more for each call that it goes on by. Then it keeps one state. */
const EFFORT = 600;
const EFFORT_PER_CALL = 40;
/** Calls tried after each state because a proposal names one of the last few spans. */
const MAX_FOLLOWERS = 4;
const FOLLOWED_CALLS = 4;
/** Steps and states this much less likely than the best are dropped. */
const NEGLIGIBLE = 1e-4;
const LEAST_SCANNED = 1e-4;
/** Timing alone does not make up for a state and a price that are together this far behind. */
const SCAN_FLOOR = 1e-3;
/** This many states are kept besides, for calls that the reply leads back to, however unlikely their own steps. */
const HINTED_BEAM = 5;

/** A standing as a node of a lattice. */
class State implements Standing {
  readonly arcs: { readonly from: State; readonly weight: number }[] = [];
  /** The likeliest state before it. */
  previous: State | undefined = undefined;
  claim: Claim | undefined = undefined;
  /** The weight of the step to the reply. */
  reply = 0;
  forward = 0;
  backward = 0;
  strongest = 0;
  /** The next state of its level with the same call. */
  twin: State | undefined = undefined;

  constructor(
    readonly outlook: Outlook,
    readonly call: Member | undefined,
    readonly awaited: Member | undefined,
    /** How many of the request's pinned calls it has passed. */
    readonly pins: number,
  ) {}
}

/** The index of the first call that starts at `time` or later. */
function firstFrom(calls: readonly Member[], time: number): number {
  let low = 0;
  let high = calls.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (calls[middle].span.start < time) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** Until there are bids, a call costs what its proposals say that others will pay. */
function openingPrice(call: Member): number {
  let demand = 1;
  for (const { trust } of call.proposals) demand = Math.max(demand, 1 / (1 - trust));
  return 1 / demand;
}

/** The plausible sequences of calls of one request. Level n holds the states that it can be in after n calls. */
export class Lattice {
  readonly levels: State[][] = [];
  readonly claims: Claim[] = [];
  private readonly norms: number[] = [];

  constructor(readonly request: Member) {}

  /** Works out how likely each state is under the claims' prices: `forward * backward`. */
  weigh(): void {
    const { levels, norms } = this;
    const logEnds: number[] = [];
    const logScales: number[] = [];
    let logScale = 0;
    for (let depth = 0; depth < levels.length; depth++) {
      let sum = 0;
      for (const state of levels[depth]) {
        let forward = depth === 0 ? 1 : 0;
        for (const arc of state.arcs) forward += arc.from.forward * arc.weight;
        state.forward = forward * (state.claim?.price ?? 1);
        sum += state.forward;
      }
      norms[depth] = Math.max(sum, 1e-300);
      let ends = 0;
      for (const state of levels[depth]) {
        state.forward /= norms[depth];
        ends += state.forward * state.reply;
      }
      logScale += Math.log(norms[depth]);
      logScales.push(logScale);
      logEnds.push(logScale + Math.log(ends));
    }
    const top = logEnds.reduce((a, b) => Math.max(a, b), -1e300);
    const logTotal = top + Math.log(logEnds.reduce((sum, logEnd) => sum + Math.exp(logEnd - top), 1e-300));

    for (let depth = 0; depth < levels.length; depth++) {
      const scale = Math.exp(Math.min(logScales[depth] - logTotal, 600));
      for (const state of levels[depth]) state.backward = state.reply * scale;
    }
    for (const claim of this.claims) claim.probability = 0;
    for (let depth = levels.length - 1; depth > 0; depth--) {
      for (const state of levels[depth]) {
        if (state.claim) state.claim.probability += state.forward * state.backward;
        const onward = (state.backward * (state.claim?.price ?? 1)) / norms[depth];
        for (const arc of state.arcs) arc.from.backward += arc.weight * onward;
      }
    }
  }

  /** Drops the states that lead to no likely reply. */
  prune(): void {
    const kept = (state: State): boolean => state.forward * state.backward > NEGLIGIBLE * 0.1;
    for (let depth = this.levels.length - 1; depth > 0; depth--) {
      this.levels[depth] = this.levels[depth].filter(kept);
      if (this.levels[depth].length === 0) this.levels.length = depth;
      for (const state of this.levels[depth] ?? []) {
        let count = 0;
        for (const arc of state.arcs) if (kept(arc.from)) state.arcs[count++] = arc;
        state.arcs.length = count;
      }
    }
    const claims = this.claims.filter((claim) => claim.probability > NEGLIGIBLE * 0.1);
    this.claims.length = 0;
    for (const claim of claims) {
      claim.appeal = claim.probability;
      this.claims.push(claim);
    }
  }
}

/** Builds the lattices of a window by beam search. */
export class LatticeBuilder {
  /** By call: its states in the level being built, its claim by the request, and the state that last tried it. */
  private readonly statesOf: (State | undefined)[];
  private readonly claimOf: (Claim | undefined)[];
  private readonly triedBy: (State | undefined)[];
  private readonly prices: number[];
  private next: State[] = [];
  private best = 0;
  private effort = 0;

  constructor(
    private readonly window: Window,
    private readonly steps: Steps,
  ) {
    this.statesOf = new Array(window.calls.length).fill(undefined);
    this.claimOf = this.statesOf.slice() as undefined[];
    this.triedBy = this.statesOf.slice();
    this.prices = window.calls.map(openingPrice);
  }

  /** False if no free call could be the request's. */
  concerns(request: Member): boolean {
    const first = this.window.free[firstFrom(this.window.free, request.span.start)];
    if (!first) return false;
    if (first.span.start <= request.span.end || request.span.openEnded || request.followers) return true;
    return request.pinned?.some((call) => call.followers) ?? false;
  }

  build(request: Member): Lattice {
    const lattice = new Lattice(request);
    this.effort = EFFORT;
    const pins = request.pinned?.length ?? 0;
    const { calls } = this.window;
    request.rate = calls[Math.min(firstFrom(calls, request.span.end), calls.length - 1)].rate;
    let level = [new State(this.steps.start(request), undefined, undefined, 0)];
    level[0].forward = 1;
    /** The likeliest whole sequence so far, on the scale of the current level. */
    let complete = 0;
    while (level.length > 0) {
      lattice.levels.push(level);
      this.next = [];
      this.best = 0;
      for (const state of level) {
        if (state.pins === pins) {
          state.reply = this.steps.weighReply(request, state);
          complete = Math.max(complete, state.forward * state.reply);
        }
        this.expand(request, state);
      }
      level = this.select(request, complete);
      const sum = level.reduce((total, state) => total + state.forward, 0);
      complete /= sum;
      for (const state of level) {
        state.forward /= sum;
        state.claim = this.claimFor(lattice, state.call as Member);
      }
    }
    lattice.weigh();
    lattice.prune();
    return lattice;
  }

  private claimFor(lattice: Lattice, call: Member): Claim | undefined {
    if (call.pin) return undefined;
    let claim = this.claimOf[call.index];
    if (claim?.request !== lattice.request) {
      claim = new Claim(lattice.request, call);
      claim.price = this.prices[call.index];
      this.claimOf[call.index] = claim;
      lattice.claims.push(claim);
    }
    return claim;
  }

  private select(request: Member, complete: number): State[] {
    const least = Math.max(this.best, complete * (request.span.openEnded ? 1000 : 0.01)) * NEGLIGIBLE;
    let room = this.effort > 0 ? BEAM : this.effort > -EFFORT ? 3 : 2;
    let hintedRoom = HINTED_BEAM;
    const level = this.next
      .sort((a, b) => b.forward - a.forward)
      .filter((state) => {
        const call = state.call as Member;
        this.statesOf[call.index] = undefined;
        if (state.forward > least && room-- > 0) return true;
        return (call.pin !== undefined || request.hinted?.includes(call) === true) && hintedRoom-- > 0;
      });
    this.effort += EFFORT_PER_CALL;
    return level;
  }

  private expand(request: Member, state: State): void {
    const nextPin = request.pinned?.[state.pins];
    const after = state.call?.index ?? -1;
    const before = nextPin?.index ?? this.window.calls.length;
    if (nextPin) this.tryStep(request, state, nextPin, true);

    for (const call of request.hinted ?? []) {
      if (call.index > after && call.index < before && !call.pin) this.tryStep(request, state, call, true);
    }
    this.tryFollowers(request, state, request, before);
    let earlier: State | undefined = state;
    for (let back = 0; earlier?.call && back < FOLLOWED_CALLS; back++, earlier = earlier.previous) {
      this.tryFollowers(request, state, earlier.call, before);
    }

    if (state.forward < LEAST_SCANNED) return;
    // Calls beside the open ones, and then calls after them.
    const from = state.call?.span.start ?? request.span.start;
    const ready = state.awaited?.span.end ?? from;
    if (ready > from) this.scan(request, state, from, ready, before);
    this.scan(request, state, Math.max(from, ready), Number.POSITIVE_INFINITY, before);
  }

  private tryFollowers(request: Member, state: State, leader: Member, before: number): void {
    const { followers } = leader;
    if (!followers) return;
    const after = state.call?.index ?? -1;
    let tried = 0;
    for (let at = firstFrom(followers, state.call?.span.start ?? 0); at < followers.length; at++) {
      const call = followers[at];
      if (call.index >= before || tried === MAX_FOLLOWERS) return;
      if (call.index <= after) continue;
      this.tryStep(request, state, call, false);
      tried++;
    }
  }

  private scan(request: Member, state: State, from: number, until: number, before: number): void {
    const { free } = this.window;
    const after = state.call?.index ?? -1;
    const end = request.span.openEnded ? until : Math.min(until, request.span.end + 1);
    const first = firstFrom(free, from);
    for (let at = first; at < free.length && at < first + SCAN; at++) {
      const call = free[at];
      if (call.span.start >= end || call.index >= before) return;
      if (call.index > after && state.forward * this.prices[call.index] > this.best * SCAN_FLOOR) {
        this.tryStep(request, state, call, false);
      }
    }
  }

  private tryStep(request: Member, from: State, call: Member, wanted: boolean): void {
    if (this.triedBy[call.index] === from) return;
    this.triedBy[call.index] = from;
    this.effort--;
    const weight = this.steps.weighCall(request, from, call);
    const forward = from.forward * weight * (call.pin ? 1 : this.prices[call.index]);
    if (weight === 0 || (!wanted && forward < this.best * NEGLIGIBLE)) return;
    if (!call.pin) this.best = Math.max(this.best, forward);

    const { awaited } = this.steps;
    const outlook = this.steps.after(from.outlook, call);
    let state = this.statesOf[call.index];
    while (state && (state.awaited !== awaited || state.outlook !== outlook)) state = state.twin;
    if (!state) {
      state = new State(outlook, call, awaited, from.pins + (call.pin ? 1 : 0));
      state.twin = this.statesOf[call.index];
      this.statesOf[call.index] = state;
      this.next.push(state);
    }
    state.arcs.push({ from, weight });
    state.forward += forward;
    if (forward >= state.strongest) {
      state.strongest = forward;
      state.previous = from;
    }
  }
}
