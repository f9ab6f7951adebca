import { Clue } from "../clue.ts";
import type { PendingSpan } from "../pending-span.ts";

/** The clues that name an act's trigger, and so chain from a reply back to its request. */
export const CHAINING = [Clue.Turn, Clue.Handover, Clue.Queue] as const;

/** A rule that closes this share of chains leaves nothing for the others to do. */
export const EXACT_SHARE = 0.995;

/** Which of a span's clues continues the chain of `clue`. */
export function linkOf(span: PendingSpan, clue: Clue): Clue {
  const clues = span.act?.clues;
  if (!clues || clue === Clue.Queue) return clue;
  if (clue === Clue.Handover && clues[Clue.Handover] && !clues[Clue.Connect]) return clue;
  return clues[Clue.Connect] ? Clue.Connect : Clue.Turn;
}

/**
 * Follows a clue from a request's reply back through the calls inside the request, collecting them in `chain`.
 * True if it arrives at the request itself: the socket says which request a reply answers, so a rule that gets there
 * has passed a test.
 */
export function closes(request: PendingSpan, clue: Clue, chain: PendingSpan[]): boolean {
  chain.length = 0;
  let before = request.end;
  for (let span = request.act?.clues[linkOf(request, clue)]; span; span = span.act?.clues[linkOf(span, clue)]) {
    if (span === request) return true;
    if (!span.isCall || span.decided || span.start < request.start || span.start >= before) break;
    before = span.start;
    chain.push(span);
  }
  return false;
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
