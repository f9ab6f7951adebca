import { Clue } from "../clue.ts";
import type { PendingSpan } from "../pending-span.ts";

/**
 * A pool takes up calls in the order in which they were handed over. One whose answer woke nobody was not the first
 * of those that its request handed over together, so it belongs with the call before it.
 */
export function proposeNeighbours(calls: readonly PendingSpan[]): void {
  const woken = calls.filter(({ act }) => act?.clues[Clue.FirstWoken] ?? act?.handed === "wake").length;
  if (woken < calls.length * 0.3) return;
  for (let at = 1; at < calls.length; at++) {
    const clues = calls[at].act?.clues;
    if (!clues) continue;
    const explained = clues[Clue.FirstWoken] ?? clues[Clue.Serving] ?? clues[Clue.Answered];
    clues[Clue.Neighbour] = explained || calls[at].open ? undefined : calls[at - 1];
  }
}
