import { Clue } from "../clue.ts";
import type { Mark, PendingSpan } from "../pending-span.ts";
import { closes } from "./chain.ts";

/** One way of working through inputs in order. */
interface Discipline {
  /** After how many waits for readiness a request, and an answer, is acted on. Unset: whenever its turn comes. */
  readonly lags?: readonly [number, number];
  /** Which input a reply follows: the oldest of any kind, the oldest answer, or the answer read last. */
  readonly replies: "oldest" | "answer" | "last";
  /** Whether an answer can lead to another call. */
  readonly chains: boolean;
}

const LAGS = [0, 1, 2, 3, 4];
const DISCIPLINES: readonly Discipline[] = [
  { replies: "oldest", chains: true },
  { replies: "answer", chains: true },
  { replies: "answer", chains: false },
  { replies: "last", chains: true },
  ...LAGS.flatMap((request) =>
    LAGS.map((answer): Discipline => ({ lags: [request, answer], replies: "answer", chains: true })),
  ),
];

/** How far into the queue an act looks for an input that suits it. */
const MAX_SCAN = 1024;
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

function take(waiting: Event[], act: Event, { lags, replies, chains }: Discipline): PendingSpan | undefined {
  const isReply = !act.span.isCall;
  if (isReply && replies === "last") return waiting.pop()?.span;
  for (let at = 0; at < waiting.length && at < MAX_SCAN; at++) {
    const { span, mark } = waiting[at];
    if (lags) {
      if (mark.thread !== act.mark.thread) continue;
      const early = lags[span.isCall ? 1 : 0] - ((act.mark.polls - mark.polls) & POLLS_MASK);
      if (early < 0) waiting.splice(at--, 1);
      if (early !== 0) continue;
    }
    const suits = isReply ? replies === "oldest" || span.isCall || span === act.span : chains || !span.isCall;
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

/** The share of the answered requests whose reply a clue leads back to them through a call. */
export function closedShare(requests: readonly PendingSpan[], clue: Clue): number {
  const chain: PendingSpan[] = [];
  let answered = 0;
  let closed = 0;
  for (const request of requests) {
    if (!request.act?.mark) continue;
    const arrives = closes(request, clue, chain);
    if (arrives && chain.length === 0) continue;
    answered++;
    if (arrives) closed++;
  }
  return closed / Math.max(answered, 1);
}

/** An act belongs with the oldest input not yet acted on. Replies tell which kind of queue a process keeps. */
export class QueueRule {
  private discipline = DISCIPLINES[0];
  private useless = false;

  propose(requests: readonly PendingSpan[], calls: readonly PendingSpan[], search: boolean): void {
    if (this.useless && !search) return;
    const events = eventsOf(requests, calls);
    const score = (discipline: Discipline): number => {
      simulate(events, discipline);
      return closedShare(requests, Clue.Queue);
    };
    let best = score(this.discipline);
    if (search && best < 0.995) {
      for (const discipline of DISCIPLINES) {
        const share = score(discipline);
        if (share <= best) continue;
        best = share;
        this.discipline = discipline;
      }
      simulate(events, this.discipline);
    }
    this.useless = best < CHANCE;
    if (!this.useless) return;
    for (const { span } of events) if (span.act) span.act.clues[Clue.Queue] = undefined;
  }
}
