import type { Rule } from "../../path.ts";
import { Circumstance, CLUES, Clue } from "../clue.ts";
import type { PendingSpan } from "../pending-span.ts";

/** A prior: with no reply to test the clues by, nothing here is learned. */
const CONFIDENCE = 0.96;
const DIRECT = [Clue.Token, Clue.Serving, Clue.Connect, Clue.Turn] as const;

function deliveryOf({ act }: PendingSpan): { delivery: PendingSpan; rule: Rule } | undefined {
  if (!act) return undefined;
  // After a wait, the call may as well be a timer's.
  const sameTurn = !(act.circumstances & Circumstance.Polled);
  for (const clue of DIRECT) {
    const named = act.clues[clue];
    if (!named || (!sameTurn && clue !== Clue.Token)) continue;
    const delivery = named.isCall ? named.parent : named;
    return delivery?.openEnded ? { delivery, rule: CLUES[clue].rule } : undefined;
  }
  return undefined;
}

/**
 * Links the calls, given by start, whose clues lead straight to a delivery, and returns the others. A delivery has
 * no end, so the solver would weigh it against every later call, slowly and with little to go by.
 */
export function linkToDeliveries(calls: PendingSpan[], decide: (span: PendingSpan) => void): PendingSpan[] {
  return calls.filter((call) => {
    const found = deliveryOf(call);
    if (!found?.delivery.adopt(call, found.rule, CONFIDENCE)) return true;
    decide(call);
    return false;
  });
}
