import { Clue, NAMING } from "../clue.ts";
import type { PendingSpan } from "../pending-span.ts";
import { closedShare, EXACT_SHARE } from "./chain.ts";
import { eventsOf, type LoopEvent, MAX_SCAN } from "./loop-events.ts";
import { Stages } from "./stages.ts";

/** One way of working through inputs in order. */
interface Discipline {
  /** After how many waits for readiness a request, and an answer, is acted on. Unset: whenever its turn comes. */
  readonly lags?: readonly [number, number];
  /** Which input a reply follows: the oldest of any kind, the oldest answer, or the input of its turn. */
  readonly replies: "oldest" | "answer" | "turn";
  /** Only requests lead to calls, as in a proxy. */
  readonly forwards?: boolean;
  /** All threads take from one queue, where each would otherwise have its own. */
  readonly shared?: boolean;
}

const LAGS = [0, 1, 2, 3];
const UNLAGGED: readonly Discipline[] = [
  { replies: "oldest" },
  { replies: "answer" },
  { replies: "answer", forwards: true },
  { replies: "turn" },
];
const SHARED = UNLAGGED.map((discipline): Discipline => ({ ...discipline, shared: true }));
const DISCIPLINES: readonly Discipline[] = [
  ...UNLAGGED,
  ...LAGS.flatMap((request) => LAGS.map((answer): Discipline => ({ lags: [request, answer], replies: "answer" }))),
];
/** Disciplines are compared on this many events. */
const SEARCHED_EVENTS = 4000;
/** Queues by stage close more chains by chance, and cost more to learn. */
const STAGED_CHANCE = 0.7;
/** Any rule leads this share of replies back to their requests. */
const CHANCE = 0.15;
/** A discipline that closes this much less than it did is searched for afresh. */
const SLIP = 0.02;
const MOSTLY = 0.9;
const POLLS_MASK = 0xffff;

function takeLatest(waiting: LoopEvent[], suits: (input: LoopEvent) => boolean): PendingSpan | undefined {
  for (let at = waiting.length - 1; at >= 0 && at >= waiting.length - MAX_SCAN; at--) {
    if (suits(waiting[at])) return waiting.splice(at, 1)[0].span;
  }
  return undefined;
}

function take(waiting: LoopEvent[], act: LoopEvent, { lags, replies, forwards }: Discipline): PendingSpan | undefined {
  const isReply = !act.span.isCall;
  if (isReply && replies === "turn") {
    const cause = act.span.act?.clues[Clue.Connect] ?? act.span.act?.clues[Clue.Turn];
    return takeLatest(waiting, ({ span }) => span === cause) ?? cause;
  }
  for (let at = 0; at < waiting.length && at < MAX_SCAN; at++) {
    const { span, mark } = waiting[at];
    if (lags) {
      const early = lags[span.isCall ? 1 : 0] - ((act.mark.polls - mark.polls) & POLLS_MASK);
      if (early < 0) waiting.splice(at--, 1);
      if (early !== 0) continue;
    }
    const suits = isReply ? replies === "oldest" || span.isCall || span === act.span : !span.isCall || !forwards;
    if (suits) return waiting.splice(at, 1)[0].span;
  }
  return undefined;
}

function simulate(events: readonly LoopEvent[], discipline: Discipline): void {
  const queues = new Map<number, LoopEvent[]>();
  for (const event of events) {
    const thread = discipline.shared ? 0 : event.mark.thread;
    let waiting = queues.get(thread);
    if (!waiting) {
      waiting = [];
      queues.set(thread, waiting);
    }
    if (event.isInput) waiting.push(event);
    else if (event.span.act) event.span.act.clues[Clue.Queue] = take(waiting, event, discipline);
  }
}

/** An act belongs with the oldest input not yet acted on. Replies tell which kind of queue a process keeps. */
export class QueueRule {
  private readonly stages = new Stages();
  private discipline = DISCIPLINES[0];
  private staged = false;
  /** The share of replies that it led back to their requests: in the latest round, and at the latest search. */
  private share = 0;
  private searchedShare = 0;

  /** `rival` is the share of replies that the turn rule leads back to their requests. */
  propose(requests: readonly PendingSpan[], calls: readonly PendingSpan[], search: boolean, rival: number): void {
    if (this.share < CHANCE && !search) return;
    // With few requests at once any order closes many chains, so a queue yields to clues that name the request.
    const named = calls.filter(({ act }) => NAMING.some((clue) => act?.clues[clue])).length;
    const events = eventsOf(requests, calls);
    if (named < MOSTLY * calls.length && this.follow(events, requests, search, rival)) return;
    for (const { span } of events) if (span.act) span.act.clues[Clue.Queue] = undefined;
  }

  /** Leaves the clues, and says whether they are worth keeping. */
  private follow(
    events: readonly LoopEvent[],
    requests: readonly PendingSpan[],
    search: boolean,
    rival: number,
  ): boolean {
    const searches = search || this.share < this.searchedShare - SLIP;
    if (searches) this.search(events.slice(0, SEARCHED_EVENTS), rival);
    if (this.staged) this.stages.propose(events);
    else simulate(events, this.discipline);
    this.share = closedShare(requests, Clue.Queue);
    if (searches) this.searchedShare = this.share;
    return this.share >= Math.max(CHANCE, rival);
  }

  private search(events: readonly LoopEvent[], rival: number): void {
    const answered = events.filter(({ span, isInput }) => !isInput && !span.isCall).map(({ span }) => span);
    let best = -1;
    this.staged = false;
    const threaded = events.some(({ mark }) => mark.thread !== events[0].mark.thread);
    for (const discipline of [this.discipline, ...DISCIPLINES, ...(threaded ? SHARED : [])]) {
      simulate(events, discipline);
      const share = closedShare(answered, Clue.Queue);
      if (share <= best) continue;
      best = share;
      this.discipline = discipline;
      if (best > EXACT_SHARE) return;
    }
    if (rival > 0.9 || threaded) return;
    this.stages.learn(events);
    this.stages.propose(events);
    this.staged = closedShare(answered, Clue.Queue) > Math.max(best, STAGED_CHANCE);
  }
}
