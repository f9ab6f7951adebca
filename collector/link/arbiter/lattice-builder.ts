import { type Lattice, Lattices } from "./lattices.ts";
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
const MAX_OWN_FOLLOWERS = 16;
const FOLLOWED_CALLS = 4;
/** Steps and states this much less likely than the best are dropped. */
const NEGLIGIBLE = 1e-4;
const LEAST_SCANNED = 1e-4;
/** Timing alone does not make up for a state and a price that are together this far behind. */
const SCAN_FLOOR = 1e-3;
/** This many states are kept besides, for calls that the reply leads back to, however unlikely their own steps. */
const HINTED_BEAM = 5;
const NO_CALLS: readonly Member[] = [];

/** A standing as a node of the lattice that is being built. The next lattice uses it again. */
class State implements Standing {
  outlook!: Outlook;
  call: Member | undefined = undefined;
  awaited: Member | undefined = undefined;
  /** The likeliest state before it. */
  previous: State | undefined = undefined;
  /** How many of the request's pinned calls it has passed. */
  pins = 0;
  forward = 0;
  strongest = 0;
  /** The next state of its level with the same call. */
  twin: State | undefined = undefined;
  /** The latest of the steps that lead to it. */
  lastStep = -1;
  /** Among the lattices. */
  number = 0;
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
  for (const { trust, field } of call.proposals) demand = Math.max(demand, 1 + (field * trust) / (1 - trust));
  return 1 / demand;
}

function isWanted(request: Member, call: Member): boolean {
  return call.pin !== undefined || request.hinted?.includes(call) === true;
}

/** Builds the lattices of a window by beam search. */
export class LatticeBuilder {
  readonly lattices = new Lattices();
  /** By call: its states in the level being built, its place among the request's claims, and when it was last tried. */
  private readonly statesOf: (State | undefined)[];
  private readonly claimOf: Int32Array;
  private readonly triedAt: Int32Array;
  private expansions = 0;
  private readonly spare: State[] = [];
  private used = 0;
  /** The steps to the level being built: from which state, their weight, and the one before to the same state. */
  private readonly stepFrom: number[] = [];
  private readonly stepWeight: number[] = [];
  private readonly stepBefore: number[] = [];
  private stepCount = 0;
  private readonly prices: number[];
  private next: State[] = [];
  private best = 0;
  private effort = 0;

  constructor(
    private readonly window: Window,
    private readonly steps: Steps,
  ) {
    this.statesOf = new Array(window.calls.length).fill(undefined);
    this.claimOf = new Int32Array(window.calls.length);
    this.triedAt = new Int32Array(window.calls.length);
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
    const { lattices } = this;
    const lattice = lattices.begin();
    this.effort = EFFORT;
    this.used = 0;
    const pins = request.pinned?.length ?? 0;
    const { calls } = this.window;
    request.rate = calls[Math.min(firstFrom(calls, request.span.end), calls.length - 1)].rate;
    let level = [this.newState(this.steps.start(request), undefined, undefined, 0)];
    level[0].forward = 1;
    /** The likeliest whole sequence so far, on the scale of the current level. */
    let complete = 0;
    while (level.length > 0) {
      let sum = 0;
      for (const state of level) sum += state.forward;
      complete /= sum;
      for (const state of level) {
        state.forward /= sum;
        const reply = state.pins === pins ? this.steps.weighReply(request, state) : 0;
        complete = Math.max(complete, state.forward * reply);
        for (let step = state.lastStep; step >= 0; step = this.stepBefore[step]) {
          lattices.addArc(this.stepFrom[step], this.stepWeight[step]);
        }
        state.number = lattices.addState(this.claimFor(lattice, request, state.call), reply);
      }
      lattices.endLevel(lattice);
      this.next = [];
      this.best = 0;
      this.stepCount = 0;
      for (const state of level) this.expand(request, state);
      level = this.select(request, complete);
    }
    lattices.weigh(lattice);
    lattices.prune(lattice, NEGLIGIBLE * 0.1);
    for (const claim of lattice.claims) claim.appeal = claim.probability;
    return lattice;
  }

  private newState(outlook: Outlook, call: Member | undefined, awaited: Member | undefined, pins: number): State {
    if (this.used === this.spare.length) this.spare.push(new State());
    const state = this.spare[this.used++];
    state.outlook = outlook;
    state.call = call;
    state.awaited = awaited;
    state.pins = pins;
    state.previous = state.twin = undefined;
    state.forward = state.strongest = 0;
    state.lastStep = -1;
    return state;
  }

  private claimFor({ claims }: Lattice, request: Member, call: Member | undefined): number {
    if (!call || call.pin) return -1;
    const place = this.claimOf[call.index];
    if (place < claims.length && claims[place].call === call) return place;
    const claim = new Claim(request, call);
    claim.price = this.prices[call.index];
    this.claimOf[call.index] = claims.length;
    return claims.push(claim) - 1;
  }

  private select(request: Member, complete: number): State[] {
    const least = Math.max(this.best, complete * (request.span.openEnded ? 1000 : 0.01)) * NEGLIGIBLE;
    let room = this.effort > 0 ? BEAM : this.effort > -EFFORT ? 3 : 2;
    let hintedRoom = HINTED_BEAM;
    const level: State[] = [];
    let count = 0;
    for (const state of this.next) {
      const call = state.call as Member;
      this.statesOf[call.index] = undefined;
      if (state.forward <= least && !isWanted(request, call)) continue;
      // Few states are left, for which insertion is the quickest sort.
      let at = count++;
      for (; at > 0 && level[at - 1].forward < state.forward; at--) level[at] = level[at - 1];
      level[at] = state;
    }
    count = 0;
    for (const state of level) {
      const kept =
        (state.forward > least && room-- > 0) || (isWanted(request, state.call as Member) && hintedRoom-- > 0);
      if (kept && state.forward > 0) level[count++] = state;
    }
    level.length = count;
    this.effort += EFFORT_PER_CALL;
    return level;
  }

  private expand(request: Member, state: State): void {
    this.expansions++;
    const nextPin = request.pinned?.[state.pins];
    const after = state.call?.index ?? -1;
    const before = nextPin?.index ?? this.window.calls.length;
    if (nextPin) this.tryStep(request, state, nextPin, true);

    for (const call of request.hinted ?? NO_CALLS) {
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
      if (call.index >= before || tried === (leader === request ? MAX_OWN_FOLLOWERS : MAX_FOLLOWERS)) return;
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
      if (call.index > after && state.forward * this.prices[call.index] > Math.min(this.best, 1) * SCAN_FLOOR) {
        this.tryStep(request, state, call, false);
      }
    }
  }

  private tryStep(request: Member, from: State, call: Member, wanted: boolean): void {
    if (this.triedAt[call.index] === this.expansions) return;
    this.triedAt[call.index] = this.expansions;
    this.effort--;
    const weight = this.steps.weighCall(request, from, call);
    const forward = from.forward * weight * this.prices[call.index];
    if (weight === 0 || (!wanted && forward < this.best * NEGLIGIBLE)) return;
    if (!call.pin) this.best = Math.max(this.best, forward);

    const { awaited } = this.steps;
    const outlook = this.steps.after(from.outlook, call);
    let state = this.statesOf[call.index];
    while (state && (state.awaited !== awaited || state.outlook !== outlook)) state = state.twin;
    if (!state) {
      state = this.newState(outlook, call, awaited, from.pins + (call.pin ? 1 : 0));
      state.twin = this.statesOf[call.index];
      this.statesOf[call.index] = state;
      this.next.push(state);
    }
    const step = this.stepCount++;
    this.stepFrom[step] = from.number;
    this.stepWeight[step] = weight;
    this.stepBefore[step] = state.lastStep;
    state.lastStep = step;
    state.forward += forward;
    if (forward >= state.strongest) {
      state.strongest = forward;
      state.previous = from;
    }
  }
}
