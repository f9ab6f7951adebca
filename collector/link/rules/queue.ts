import { Clue } from "../clue.ts";
import type { Mark, PendingSpan } from "../pending-span.ts";
import { closedShare } from "./chain.ts";

/** One way of working through inputs in order. */
interface Discipline {
  /** After how many waits for readiness a request, and an answer, is acted on. Unset: whenever its turn comes. */
  readonly lags?: readonly [number, number];
  /** Which input a reply follows: the oldest of any kind, the oldest answer, or the input of its turn. */
  readonly replies: "oldest" | "answer" | "turn";
  /** Only requests lead to calls, as in a proxy. */
  readonly forwards?: boolean;
  /** Only calls to this port wait, for a pooled connection; the others are made in their turn. */
  readonly pool?: number;
}

const LAGS = [0, 1, 2, 3];
const DISCIPLINES: readonly Discipline[] = [
  { replies: "oldest" },
  { replies: "answer" },
  { replies: "answer", forwards: true },
  { replies: "turn" },
  ...LAGS.flatMap((request) => LAGS.map((answer): Discipline => ({ lags: [request, answer], replies: "answer" }))),
];
const MAX_POOLS = 4;
/** Disciplines are compared on this many events. */
const SEARCHED_EVENTS = 4000;
/** How far into the queue an act looks for an input that suits it. */
const MAX_SCAN = 512;
/** Any rule leads this share of replies back to their requests. */
const CHANCE = 0.15;
const POLLS_MASK = 0xffff;

interface Event {
  readonly span: PendingSpan;
  readonly mark: Mark;
  readonly isInput: boolean;
}

function eventsOf(requests: readonly PendingSpan[], calls: readonly PendingSpan[]): Event[] {
  const events: Event[] = [];
  for (const spans of [requests, calls]) {
    for (const span of spans) {
      if (span.input) events.push({ span, mark: span.input, isInput: true });
      if (span.act?.mark) events.push({ span, mark: span.act.mark, isInput: false });
    }
  }
  return events.sort((a, b) => a.mark.order - b.mark.order);
}

function takeLatest(waiting: Event[], suits: (input: Event) => boolean): PendingSpan | undefined {
  for (let at = waiting.length - 1; at >= 0 && at >= waiting.length - MAX_SCAN; at--) {
    if (suits(waiting[at])) return waiting.splice(at, 1)[0].span;
  }
  return undefined;
}

function take(waiting: Event[], act: Event, { lags, replies, forwards, pool }: Discipline): PendingSpan | undefined {
  const isReply = !act.span.isCall;
  if (isReply ? replies === "turn" : pool !== undefined && act.span.connection.serverPort !== pool) {
    const cause = act.span.act?.clues[Clue.Connect] ?? act.span.act?.clues[Clue.Turn];
    return takeLatest(waiting, ({ span }) => span === cause) ?? cause;
  }
  for (let at = 0; at < waiting.length && at < MAX_SCAN; at++) {
    const { span, mark } = waiting[at];
    if (lags) {
      if (mark.thread !== act.mark.thread) continue;
      const early = lags[span.isCall ? 1 : 0] - ((act.mark.polls - mark.polls) & POLLS_MASK);
      if (early < 0) waiting.splice(at--, 1);
      if (early !== 0) continue;
    }
    // The answer that frees a pooled connection is not what waits for it.
    const suits = isReply
      ? replies === "oldest" || span.isCall || span === act.span
      : !span.isCall || (!forwards && span.connection.serverPort !== pool);
    if (suits) return waiting.splice(at, 1)[0].span;
  }
  return undefined;
}

function simulate(events: readonly Event[], discipline: Discipline): void {
  const waiting: Event[] = [];
  for (const event of events) {
    if (event.isInput) waiting.push(event);
    else if (event.span.act) event.span.act.clues[Clue.Queue] = take(waiting, event, discipline);
  }
}

function poolsOf(calls: readonly PendingSpan[]): Discipline[] {
  const ports = [...new Set(calls.map(({ connection }) => connection.serverPort))];
  if (ports.length < 2) return [];
  return ports.slice(0, MAX_POOLS).map((pool): Discipline => ({ replies: "turn", pool }));
}

/** An act belongs with the oldest input not yet acted on. Replies tell which kind of queue a process keeps. */
export class QueueRule {
  private discipline = DISCIPLINES[0];
  private share = 0;

  /** `rival` is the share of replies that the turn rule leads back to their requests. */
  propose(requests: readonly PendingSpan[], calls: readonly PendingSpan[], search: boolean, rival: number): void {
    if (this.share < CHANCE && !search) return;
    const events = eventsOf(requests, calls);
    if (search || this.share < 0.9) this.search(events.slice(0, SEARCHED_EVENTS), poolsOf(calls));
    simulate(events, this.discipline);
    this.share = closedShare(requests, Clue.Queue);
    if (this.share >= Math.max(CHANCE, rival)) return;
    for (const { span } of events) if (span.act) span.act.clues[Clue.Queue] = undefined;
  }

  private search(events: readonly Event[], pools: readonly Discipline[]): void {
    const answered = events.filter(({ span, isInput }) => !isInput && !span.isCall).map(({ span }) => span);
    let best = -1;
    for (const discipline of [this.discipline, ...DISCIPLINES, ...pools]) {
      simulate(events, discipline);
      const share = closedShare(answered, Clue.Queue);
      if (share <= best) continue;
      best = share;
      this.discipline = discipline;
      if (best > 0.995) return;
    }
  }
}
