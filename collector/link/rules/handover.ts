import { Clue } from "../clue.ts";
import { type Context, type ContextRule, remember } from "../context.ts";
import type { PendingSpan } from "../pending-span.ts";
import { servedBy } from "./thread.ts";

/** The request that a context read, or was started for. */
function ownRequest(context: Context): PendingSpan | undefined {
  const ancestor = context.pooled ? undefined : context.ancestor;
  return servedBy(context) ?? (ancestor && !ancestor.isCall && ancestor.open ? ancestor : undefined);
}

/** The best guess at what a context is working on, for something that it starts. */
export function workOf(context: Context): PendingSpan | undefined {
  return ownRequest(context) ?? context.cause;
}

/** A new thread, goroutine or process works for whoever made it. */
export function spawned(parent: Context, child: Context): void {
  child.ancestor = workOf(parent);
  child.cause = parent.cause;
}

/** A wake-up hands work on, or hands an answer back. */
export function woke(waker: Context, sleeper: Context): void {
  const { cause } = waker;
  if (cause && !cause.isCall && cause !== sleeper.ancestor && !sleeper.isGoroutine) sleeper.pooled = true;
  // A second wake-up, before the thread has acted on the first, may only be that of a lock.
  const asleepSince = Math.max(sleeper.time, sleeper.wokenAt);
  const unspent = sleeper.wokenAt > sleeper.time;
  sleeper.earlierCause = unspent && sleeper.cause !== cause ? sleeper.cause : undefined;
  sleeper.wokenAt = waker.time;
  sleeper.cause = cause;
  sleeper.wakerRequest = ownRequest(waker) ?? waker.wakerRequest;

  const call = waker.answer;
  if (!call?.act) return;
  const request = ownRequest(sleeper);
  if (!request) {
    remember(sleeper.handed, call);
    call.act.handed ??= "wake";
  } else if (request.start <= call.start) {
    // Whoever waits for a call has slept since before it began. A thread that waits for a lock was busy just now.
    // A context that reads others' answers may go on to wake the owners of earlier calls, so its first is taken.
    const sleptLonger = asleepSince <= call.start && asleepSince < waker.answerAwaitedSince;
    if ((sleptLonger && waker.made.at(-1) === call) || !call.act.clues[Clue.FirstWoken]) {
      call.act.clues[Clue.FirstWoken] = request;
      waker.answerAwaitedSince = asleepSince;
    }
    call.act.clues[Clue.LastWoken] = request;
    // A busy pool's workers take their work from its queue unwoken, and give themselves away only here.
    const { ancestor } = waker;
    if (ancestor && !ancestor.isCall && !ancestor.open && !waker.isGoroutine) waker.pooled = true;
  }
}

/** The rules `spawn`, `wake` and `goroutine`: work keeps its request as it passes between contexts. */
export const handoverRule: ContextRule = {
  read(context, span) {
    context.cause = span;
    context.earlierCause = undefined;
    context.wakerRequest = undefined;
    context.answer = span.isCall ? span : undefined;
    if (!span.isCall && context.request !== span) context.handed.length = 0;
  },

  call(context, call) {
    context.answer = undefined;
    if (!call.act) return;
    const clues = call.act.clues;
    if (context.cause !== context.lastInput) clues[Clue.Handover] = context.cause;
    if (!context.request && (!context.pooled || context.ancestor?.open)) clues[Clue.Ancestor] = context.ancestor;
    if (!servedBy(context)) clues[Clue.Waker] = context.wakerRequest;
  },

  reply(context, request) {
    context.answer = undefined;
    const clues = request.act?.clues;
    if (clues && context.cause !== context.lastInput) clues[Clue.Handover] ??= context.cause;
    if (context.handed.length === 0) return;
    for (const call of context.handed) {
      if (call.act && call.start >= request.start) call.act.clues[Clue.Answered] ??= request;
    }
    context.handed.length = 0;
  },
};
