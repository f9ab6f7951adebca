import { Circumstance, Clue } from "../clue.ts";
import type { Context, ContextRule } from "../context.ts";
import type { Act } from "../pending-span.ts";

export function circumstancesOf(context: Context, polls: number): number {
  return context.sinceInput | (polls === context.inputPolls ? 0 : Circumstance.Polled);
}

function follow(context: Context, act: Act, polls: number): void {
  act.clues[Clue.Turn] = context.lastInput;
  act.circumstances |= circumstancesOf(context, polls);
}

/** An act belongs with whatever its context read last: reading an answer resumes that call's request. */
export const turnRule: ContextRule = {
  read(context, span, polls) {
    context.lastInput = span;
    context.inputPolls = polls;
    context.sinceInput = 0;
    context.lastCall = undefined;
  },

  call(context, call, polls) {
    if (call.act) {
      follow(context, call.act, polls);
      call.act.clues[Clue.Sibling] = context.lastCall;
    }
    context.sinceInput |= Circumstance.AfterCall;
    context.lastCall = call;
  },

  reply(context, request, polls) {
    // The rest of a long reply is written when the socket has room, in anybody's turn.
    const act = request.act;
    if (act && !act.clues[Clue.Turn]?.isCall) follow(context, act, polls);
    context.sinceInput |= Circumstance.AfterReply;
    context.lastCall = undefined;
  },
};
