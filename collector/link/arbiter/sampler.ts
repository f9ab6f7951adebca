import type { Overtaking, Wait } from "./overtaking.ts";
import type { Steps } from "./steps.ts";
import { tradesOf } from "./trades.ts";
import { Claim, type Member, type Window } from "./window.ts";

/** Rivals with which a request trades calls. */
const MAX_RIVALS = 5;
const LEAST_RIVALRY = 3e-4;
/** Calls that two requests trade at once, and the length beyond which a sequence is left as the prices gave it. */
const MAX_TRADED = 24;
const MAX_SEQUENCE = 64;
/** Trades this much less likely than standing pat are not kept. */
const HOPELESS = Math.log(1e-4);
/** The weight of an impossible sequence, finite so that a trade can be seen to mend it. */
const IMPOSSIBLE = -1000;
const MENDING_SWEEPS = 4;

/** A request as the sampler sees it. */
interface Party {
  readonly request: Member;
  readonly claimed: Set<Member>;
  /** The logarithm of its sequence's weight. */
  score: number;
  /** Identifies its sequence. */
  hash: number;
  readonly scores: Map<number, number>;
}

interface Trade {
  readonly calls: readonly Member[];
  readonly odds: number;
}

/** Two requests that want the same calls; or one request, and having no parent. */
interface Pair {
  readonly first: Party;
  readonly second: Party | undefined;
  /** The trades open to it, by the hashes of both sequences. */
  readonly trades: Map<number, Trade[]>;
}

function hashOf(call: Member): number {
  const mixed = Math.imul(call.index + 1, 0x9e3779b1);
  return Math.imul(mixed ^ (mixed >>> 15), 0x85ebca6b) >> 2;
}

function toggled(sequence: readonly Member[], calls: readonly Member[]): Member[] {
  const result: Member[] = [];
  let at = 0;
  for (const call of calls) {
    while (at < sequence.length && sequence[at].index < call.index) result.push(sequence[at++]);
    if (sequence[at] === call) at++;
    else result.push(call);
  }
  while (at < sequence.length) result.push(sequence[at++]);
  return result;
}

/** Walks among the assignments of a window, spending time in each in proportion to its weight (Gibbs sampling). */
export class Sampler {
  private readonly parties = new Map<Member, Party>();
  private readonly pairs: Pair[] = [];
  /** Seeded, so that the same records give the same paths. */
  private seed = 0x2545f491;

  constructor(
    readonly window: Window,
    readonly steps: Steps,
    private readonly overtaking: Overtaking,
    readonly requests: readonly Member[],
  ) {
    for (const request of requests) {
      request.sequence = [];
      this.parties.set(request, { request, claimed: new Set(), score: 0, hash: 0, scores: new Map() });
    }
    this.gather();
    for (const call of window.free) {
      for (const { request } of call.claims) this.parties.get(request)?.claimed.add(call);
    }
    this.pair();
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

  /** Sets each claim's probability to its share of the sweeps. `visit` is called after each. */
  measure(sweeps: number, visit: (sweep: number) => void): void {
    const contested = this.window.free.filter(({ owner }) => !owner || owner.sequence.length <= MAX_SEQUENCE);
    const doubts = contested.map(({ claims, owner }) => claims.find(({ request }) => request === owner)?.probability);
    for (const call of contested) {
      call.orphanhood = 0;
      for (const claim of call.claims) claim.probability = 0;
    }
    for (let sweep = 0; sweep < sweeps; sweep++) {
      this.sweep(false);
      for (const call of contested) {
        if (call.owner) claimOf(call, call.owner).probability += 1 / sweeps;
        else call.orphanhood += 1 / sweeps;
      }
      visit(sweep);
    }
    contested.forEach((call, at) => {
      // Sampling cannot see rare or roundabout rivals, which the prices do.
      const claim = call.owner && claimOf(call, call.owner);
      if (claim && claim.probability > 0.9999) claim.probability = Math.min(Math.max(doubts[at] ?? 0, 0.9), 0.999);
    });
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

  /** Makes the sequences agree with the calls' owners. */
  private gather(): void {
    const sequences = new Map<Member | undefined, Member[]>(this.requests.map((request) => [request, []]));
    for (const call of this.window.calls) sequences.get(call.owner)?.push(call);
    for (const party of this.parties.values()) {
      const sequence = sequences.get(party.request) ?? [];
      party.request.sequence = sequence;
      party.hash = sequence.reduce((hash, call) => hash ^ hashOf(call), 0);
      party.score = this.score(party, []);
    }
  }

  private pair(): void {
    const paired = new Set<number>();
    for (const party of this.parties.values()) {
      const { request, claimed } = party;
      if (claimed.size === 0 || request.sequence.length > MAX_SEQUENCE) continue;
      this.pairs.push({ first: party, second: undefined, trades: new Map() });
      const rivalry = new Map<Member, number>();
      for (const call of claimed) {
        const { appeal } = claimOf(call, request);
        for (const other of call.claims) {
          if (other.request === request || other.request.sequence.length > MAX_SEQUENCE) continue;
          const strength = appeal * Math.max(other.probability, other.appeal * 0.3);
          if (strength > LEAST_RIVALRY) rivalry.set(other.request, (rivalry.get(other.request) ?? 0) + strength);
        }
      }
      for (const [rival] of [...rivalry].sort((a, b) => b[1] - a[1]).slice(0, MAX_RIVALS)) {
        const key = Math.min(rival.index, request.index) * 2 ** 20 + Math.max(rival.index, request.index);
        if (!paired.has(key)) this.pairs.push({ first: party, second: this.parties.get(rival), trades: new Map() });
        paired.add(key);
      }
    }
  }

  private tradesOf(pair: Pair): Trade[] {
    const key = pair.first.hash ^ (Math.imul(pair.second?.hash ?? 0, 31) >> 2);
    let trades = pair.trades.get(key);
    if (!trades) {
      trades = pair.second ? this.listTrades(pair.first, pair.second) : this.listReleases(pair.first);
      pair.trades.set(key, trades);
    }
    return trades;
  }

  private listTrades(first: Party, second: Party): Trade[] {
    // A call can change hands only if the other request has a claim on it, or on what it stands in for.
    const movable = toggled(first.request.sequence, second.request.sequence)
      .filter((call) => !call.pin && canHold(first.request, call) && canHold(second.request, call))
      .slice(0, MAX_TRADED);
    const trades: Trade[] = [];
    let order: number | undefined;
    for (const mask of tradesOf(movable)) {
      const calls = movable.filter((_, at) => (mask >> at) & 1);
      let gain = this.score(first, calls) - first.score + this.score(second, calls) - second.score;
      if (gain < 2 * HOPELESS) continue;
      order ??= this.orderOf(first, second, []);
      gain += this.orderOf(first, second, calls) - order;
      if (gain > HOPELESS) trades.push({ calls, odds: Math.exp(Math.min(gain, 200)) });
    }
    return trades;
  }

  private orderOf(first: Party, second: Party, calls: readonly Member[]): number {
    const waitsOf = ({ request }: Party): Wait[] => this.steps.waitsOf(request, toggled(request.sequence, calls));
    return this.overtaking.weigh(waitsOf(first), waitsOf(second));
  }

  /** Trades with the calls that have no parent. */
  private listReleases(party: Party): Trade[] {
    const own = party.request.sequence.filter(({ pin }) => !pin);
    const spare = [...party.claimed].filter(({ owner }) => !owner).slice(0, MAX_TRADED);
    const options = [...own, ...spare].map((call) => [call]);
    const trades: Trade[] = [];
    for (const calls of options) {
      let gain = this.score(party, calls) - party.score;
      for (const call of calls) gain += (call.owner ? 1 : -1) * Math.log(call.background);
      if (gain > HOPELESS) trades.push({ calls, odds: Math.exp(Math.min(gain, 200)) });
    }
    return trades;
  }

  /** A call that had no parent when the trade was listed may have one now. */
  private isOpen({ first, second }: Pair, { calls }: Trade): boolean {
    return second !== undefined || calls.every(({ owner }) => !owner || owner === first.request);
  }

  private score(party: Party, calls: readonly Member[]): number {
    let hash = party.hash;
    for (const call of calls) hash ^= hashOf(call);
    let score = party.scores.get(hash);
    if (score === undefined) {
      score = Math.max(this.steps.weighAll(party.request, toggled(party.request.sequence, calls)), IMPOSSIBLE);
      party.scores.set(hash, score);
    }
    return score;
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
      party.score = this.score(party, calls);
      party.request.sequence = toggled(party.request.sequence, calls);
      for (const call of calls) party.hash ^= hashOf(call);
    }
    for (const call of calls) call.owner = call.owner === first.request ? second?.request : first.request;
  }
}

function canHold({ span: served }: Member, { span: made, proposals }: Member): boolean {
  return made.start >= served.start && (made.start <= served.end || served.openEnded || proposals.length > 0);
}

export function claimOf(call: Member, request: Member): Claim {
  for (const claim of call.claims) if (claim.request === request) return claim;
  const claim = new Claim(request, call);
  call.claims.push(claim);
  return claim;
}
