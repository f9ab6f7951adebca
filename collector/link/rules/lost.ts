import { Circumstance, Clue } from "../clue.ts";
import type { Context } from "../context.ts";
import type { PendingSpan } from "../pending-span.ts";

/**
 * The context has answered a request whose record was lost, before the first exchange that began at `since`. The calls
 * that led up to the reply were that request's, and no other may claim them.
 */
export function disownCalls(context: Context, since: number, polls: number): void {
  if (!context.multiplexes) {
    for (const call of context.made) if (call.start >= since) call.disowned = call.incomplete = true;
    return;
  }
  if (polls !== context.inputPolls || context.sinceInput !== 0) return;
  for (let call = context.lastInput; call?.isCall && call.act && call.start >= since; ) {
    call.disowned = call.incomplete = true;
    const cause: PendingSpan | undefined = call.act.clues[Clue.Connect] ?? call.act.clues[Clue.Turn];
    call = cause && cause.start < call.start ? cause : undefined;
  }
}

/** The record that was lost may have been what the context read last. */
export function forgetInput(context: Context): void {
  context.lastInput = context.cause = context.lastCall = undefined;
  context.sinceInput |= Circumstance.AfterLoss;
}

/** Then timing would only give the call to a stranger. */
export function mayHaveLostItsCause({ act }: PendingSpan): boolean {
  return (
    act !== undefined &&
    ((act.circumstances & Circumstance.AfterLoss) !== 0 || act.clues[Clue.Turn]?.incomplete === true)
  );
}
