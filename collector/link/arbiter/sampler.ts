import { Market, type Trade, toggle } from "./market.ts";
import type { Overtaking } from "./overtaking.ts";
import type { Steps } from "./steps.ts";
import { Claim, type Member, type Window } from "./window.ts";

/** Rivals with which a request trades calls. */
const MAX_RIVALS = 5;
const LEAST_RIVALRY = 3e-4;
/** A longer sequence is left as the prices gave it. */
const MAX_SEQUENCE = 64;
const MENDING_SWEEPS = 4;
/** Sampling ends early once it has weighed this many steps for each call, but not before this many sweeps. */
const EFFORT_PER_CALL = 2000;
const LEAST_SWEEPS = 4;

/** A request as the sampler sees it. */
class Party {
  readonly claimed: Member[] = [];
  readonly rivals: Party[] = [];
  /** Identifies its sequence. */
  hash = 0;
  /** While rivals are chosen: how much it wants the calls of the party at hand. */
  rivalry = 0;

  constructor(readonly request: Member) {}
}

/** Two requests that want the same calls; or one request, and having no parent. */
class Pair {
  /** The trades open to it, and the hash of both sequences under which they are. */
  key = -1;
  trades: readonly Trade[] = [];
  earlier: Map<number, readonly Trade[]> | undefined = undefined;

  constructor(
    readonly first: Party,
    readonly second: Party | undefined,
  ) {}
}

function hashOf(call: Member): number {
  const mixed = Math.imul(call.index + 1, 0x9e3779b1);
  return Math.imul(mixed ^ (mixed >>> 15), 0x85ebca6b) >>> 2;
}

/** Walks among the assignments of a window, spending time in each in proportion to its weight (Gibbs sampling). */
export class Sampler {
  /** By the index of the request. */
  private readonly parties: (Party | undefined)[];
  private readonly pairs: Pair[] = [];
  private readonly market: Market;
  /** Seeded, so that the same records give the same paths. */
  private seed = 0x2545f491;
  /** While it measures: the sweeps so far, and by call, the sweep since which it has had its owner. */
  private measured = 0;
  private heldSince: Uint16Array | undefined = undefined;

  constructor(
    readonly window: Window,
    readonly steps: Steps,
    overtaking: Overtaking,
    readonly requests: readonly Member[],
  ) {
    this.market = new Market(steps, overtaking);
    this.parties = new Array(window.requests.length).fill(undefined);
    for (const request of requests) this.parties[request.index] = new Party(request);
    this.gather();
    for (const call of window.free) {
      for (const { request } of call.claims) this.parties[request.index]?.claimed.push(call);
    }
    for (const party of this.parties) if (party) this.pair(party);
  }

  /** One step for each pair. When greedy, each takes its best trade instead of a random one. */
  sweep(greedy: boolean): boolean {
    let changed = false;
    for (const pair of this.pairs) {
      const trades = this.tradesOf(pair);
      if (trades.length === 0) continue;
      const trade = greedy ? trades.reduce((a, b) => (b.odds > a.odds ? b : a)) : this.draw(trades);
      if (!trade || (greedy && trade.odds <= 1) || !this.isOpen(pair, trade)) continue;
      this.apply(pair, trade);
      changed = true;
    }
    return changed;
  }

  /** Sets each claim's probability to its share of at most so many sweeps. `visit` is called after each. */
  measure(sweeps: number, visit: (sweep: number) => void): void {
    const contested = this.window.free.filter(({ owner }) => !owner || owner.sequence.length <= MAX_SEQUENCE);
    const doubts = contested.map((call) => (call.owner ? claimOf(call, call.owner).probability : 0));
    for (const call of contested) {
      call.orphanhood = 0;
      for (const claim of call.claims) claim.probability = 0;
    }
    this.heldSince = new Uint16Array(this.window.calls.length);
    const allowed = this.market.effort + EFFORT_PER_CALL * contested.length;
    while (this.measured < sweeps && (this.measured < LEAST_SWEEPS || this.market.effort < allowed)) {
      this.sweep(false);
      visit(this.measured++);
    }
    contested.forEach((call, at) => {
      this.credit(call);
      call.orphanhood /= this.measured;
      for (const claim of call.claims) claim.probability /= this.measured;
      // Sampling cannot see rare or roundabout rivals, which the prices do.
      const claim = call.owner && claimOf(call, call.owner);
      if (claim && claim.probability > 0.9999) claim.probability = Math.min(Math.max(doubts[at], 0.9), 0.999);
    });
    this.heldSince = undefined;
  }

  /** Gives each call to its likeliest request, and then mends what does not fit together. */
  conclude(): void {
    for (const call of this.window.free) {
      let highest = call.orphanhood;
      call.owner = undefined;
      for (const { request, probability } of call.claims) {
        if (probability <= highest) continue;
        highest = probability;
        call.owner = request;
      }
    }
    this.gather();
    for (let sweep = 0; sweep < MENDING_SWEEPS && this.sweep(true); sweep++);
  }

  /** Counts the sweeps for which the call has had its present owner. */
  private credit(call: Member): void {
    if (!this.heldSince) return;
    const sweeps = this.measured - this.heldSince[call.index];
    this.heldSince[call.index] = this.measured;
    if (sweeps === 0) return;
    if (call.owner) claimOf(call, call.owner).probability += sweeps;
    else call.orphanhood += sweeps;
  }

  /** Makes the sequences agree with the calls' owners. */
  private gather(): void {
    for (const party of this.parties) {
      if (!party) continue;
      party.request.sequence = [];
      party.hash = 0;
    }
    for (const call of this.window.calls) {
      const party = call.owner && this.parties[call.owner.index];
      if (!party) continue;
      party.request.sequence.push(call);
      party.hash ^= hashOf(call);
    }
  }

  private pair(party: Party): void {
    const { request, claimed } = party;
    if (claimed.length === 0 || request.sequence.length > MAX_SEQUENCE) return;
    this.pairs.push(new Pair(party, undefined));
    const rivals: Party[] = [];
    for (const call of claimed) {
      const { appeal } = claimOf(call, request);
      for (const other of call.claims) {
        const strength = appeal * Math.max(other.probability, other.appeal * 0.3);
        const rival = strength > LEAST_RIVALRY ? this.parties[other.request.index] : undefined;
        if (!rival || rival === party || rival.request.sequence.length > MAX_SEQUENCE) continue;
        if (rival.rivalry === 0) rivals.push(rival);
        rival.rivalry += strength;
      }
    }
    if (rivals.length > 1) rivals.sort((a, b) => b.rivalry - a.rivalry);
    rivals.forEach((rival, rank) => {
      rival.rivalry = 0;
      if (rank >= MAX_RIVALS || rival.rivals.includes(party)) return;
      party.rivals.push(rival);
      this.pairs.push(new Pair(party, rival));
    });
  }

  private tradesOf(pair: Pair): readonly Trade[] {
    const { first, second } = pair;
    const key = first.hash ^ (Math.imul(second?.hash ?? 0, 31) >>> 2);
    if (key === pair.key) return pair.trades;
    if (pair.key >= 0) {
      pair.earlier ??= new Map();
      pair.earlier.set(pair.key, pair.trades);
    }
    pair.key = key;
    pair.trades =
      pair.earlier?.get(key) ??
      (second
        ? this.market.between(first.request, second.request)
        : this.market.releases(first.request, first.claimed));
    return pair.trades;
  }

  /** A call that had no parent when the trade was listed may have one now. */
  private isOpen({ first, second }: Pair, { calls }: Trade): boolean {
    return second !== undefined || calls.every(({ owner }) => !owner || owner === first.request);
  }

  private draw(trades: readonly Trade[]): Trade | undefined {
    this.seed = (Math.imul(this.seed, 1664525) + 1013904223) | 0;
    let total = 1;
    for (const { odds } of trades) total += odds;
    let left = ((this.seed >>> 8) / 2 ** 24) * total;
    for (const trade of trades) {
      left -= trade.odds;
      if (left < 0) return trade;
    }
    return undefined;
  }

  private apply({ first, second }: Pair, { calls }: Trade): void {
    for (const party of second ? [first, second] : [first]) {
      const sequence: Member[] = [];
      toggle(party.request.sequence, calls, -1, sequence);
      party.request.sequence = sequence;
      for (const call of calls) party.hash ^= hashOf(call);
    }
    for (const call of calls) {
      this.credit(call);
      call.owner = call.owner === first.request ? second?.request : first.request;
    }
  }
}

export function claimOf(call: Member, request: Member): Claim {
  for (const claim of call.claims) if (claim.request === request) return claim;
  const claim = new Claim(request, call);
  call.claims.push(claim);
  return claim;
}
