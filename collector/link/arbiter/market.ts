import type { Overtaking } from "./overtaking.ts";
import type { Steps } from "./steps.ts";
import { tradesOf } from "./trades.ts";
import { Waits } from "./waits.ts";
import type { Member } from "./window.ts";

/** Calls that two requests trade at once. */
const MAX_TRADED = 24;
/** Trades this much less likely than standing pat are not kept. */
const HOPELESS = Math.log(1e-4);
/** The weight of an impossible sequence, finite so that a trade can be seen to mend it. */
const IMPOSSIBLE = -1000;
/** The model takes delays to be independent and has learned from its own guesses, so it overstates every gain. */
const TEMPER = 0.75;
const NO_TRADES: readonly Trade[] = [];

export interface Trade {
  readonly calls: readonly Member[];
  readonly odds: number;
}

/** Puts into `result` the sequence with those of `calls` that `mask` picks added, or taken out if it has them. */
export function toggle(sequence: readonly Member[], calls: readonly Member[], mask: number, result: Member[]): number {
  let at = 0;
  let length = 0;
  for (let pick = 0; pick < calls.length; pick++) {
    if (!((mask >> pick) & 1)) continue;
    const call = calls[pick];
    while (at < sequence.length && sequence[at].index < call.index) result[length++] = sequence[at++];
    if (at < sequence.length && sequence[at] === call) at++;
    else result[length++] = call;
  }
  while (at < sequence.length) result[length++] = sequence[at++];
  return length;
}

function oddsOf(gain: number): number {
  return Math.exp(Math.min(gain * TEMPER, 200));
}

function canHold({ span: served }: Member, { span: made, proposals }: Member): boolean {
  return made.start >= served.start && (made.start <= served.end || served.openEnded || proposals.length > 0);
}

/** Lists the trades that are open to requests as their sequences stand, each with its odds against standing pat. */
export class Market {
  /** Steps weighed so far. */
  effort = 0;
  private readonly sequence: Member[] = [];
  private readonly firstWaits = new Waits();
  private readonly secondWaits = new Waits();

  constructor(
    private readonly steps: Steps,
    private readonly overtaking: Overtaking,
  ) {}

  between(first: Member, second: Member): readonly Trade[] {
    const { firstWaits, secondWaits } = this;
    const movable: Member[] = [];
    for (let ours = 0, theirs = 0; movable.length < MAX_TRADED; ) {
      const oursLeft = ours < first.sequence.length;
      if (!oursLeft && theirs === second.sequence.length) break;
      const takesOurs =
        oursLeft && (theirs === second.sequence.length || first.sequence[ours].index < second.sequence[theirs].index);
      const call = takesOurs ? first.sequence[ours++] : second.sequence[theirs++];
      if (!call.pin && canHold(takesOurs ? second : first, call)) movable.push(call);
    }
    if (movable.length === 0) return NO_TRADES;

    const ours = this.score(first, movable, 0, firstWaits);
    const both = ours + this.score(second, movable, 0, secondWaits);
    const standing = both + this.overtaking.weigh(firstWaits, secondWaits);
    let trades: Trade[] | undefined;
    for (const mask of tradesOf(movable)) {
      let score = this.score(first, movable, mask, firstWaits);
      if (score - ours < 3 * HOPELESS && both - ours > 0) continue;
      score += this.score(second, movable, mask, secondWaits);
      if (score - standing < HOPELESS) continue;
      const gain = score + this.overtaking.weigh(firstWaits, secondWaits) - standing;
      if (gain < HOPELESS) continue;
      trades ??= [];
      trades.push({ calls: movable.filter((_, at) => (mask >> at) & 1), odds: oddsOf(gain) });
    }
    return trades ?? NO_TRADES;
  }

  /** Trades with the calls that have no parent. */
  releases(request: Member, claimed: readonly Member[]): readonly Trade[] {
    const standing = this.score(request, claimed, 0, undefined);
    let trades: Trade[] | undefined;
    const offer = (call: Member): void => {
      const calls = [call];
      const gain =
        this.score(request, calls, 1, undefined) - standing + (call.owner ? 1 : -1) * Math.log(call.background);
      if (gain < HOPELESS) return;
      trades ??= [];
      trades.push({ calls, odds: oddsOf(gain) });
    };
    for (const call of request.sequence) if (!call.pin) offer(call);
    let room = MAX_TRADED;
    for (const call of claimed) if (!call.owner && room-- > 0) offer(call);
    return trades ?? NO_TRADES;
  }

  private score(request: Member, calls: readonly Member[], mask: number, waits: Waits | undefined): number {
    const length = mask === 0 ? request.sequence.length : toggle(request.sequence, calls, mask, this.sequence);
    this.effort += length + 1;
    return Math.max(
      this.steps.weighAll(request, mask === 0 ? request.sequence : this.sequence, length, waits),
      IMPOSSIBLE,
    );
  }
}
