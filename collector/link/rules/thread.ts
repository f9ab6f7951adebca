import { Clue } from "../clue.ts";
import { type Context, type ContextRule, remember } from "../context.ts";
import type { PendingSpan } from "../pending-span.ts";

/** The request that a context is busy with, if it takes one at a time. */
export function servedBy(context: Context): PendingSpan | undefined {
  const request = context.request;
  return request && !context.multiplexes && (request.open || request.oneWay) ? request : undefined;
}

/** A call belongs to the request that its thread has read, or goes on to answer. */
export const threadRule: ContextRule = {
  read(context, span) {
    if (span.isCall || span === context.request) return;
    const earlier = context.request;
    // In some protocols a reply is known to be whole only when the next request comes.
    if (earlier?.open && !earlier.oneWay && !earlier.act?.mark) context.multiplexes = true;
    context.request = span;
    if (!context.multiplexes) context.made.length = 0;
  },

  call(context, call) {
    if (call.act) call.act.clues[Clue.Serving] = servedBy(context);
    if (!context.multiplexes) remember(context.made, call);
  },

  reply(context, request) {
    if (context.made.length === 0) return;
    if (!context.multiplexes) {
      for (const call of context.made) {
        if (call.act && call.start >= request.start) call.act.clues[Clue.Answered] = request;
      }
    }
    context.made.length = 0;
  },
};
