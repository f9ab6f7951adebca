import type { Connection } from "../../proto/records.ts";
import type { Actor } from "./actors.ts";
import { BoundedMap } from "./bounded-map.ts";
import { Circumstance, Clue } from "./clue.ts";
import { type Context, type ContextRule, remember } from "./context.ts";
import type { Mark, PendingSpan } from "./pending-span.ts";
import { Backlog } from "./rules/backlog.ts";
import { handoverRule, workOf } from "./rules/handover.ts";
import { threadRule } from "./rules/thread.ts";
import { circumstancesOf, turnRule } from "./rules/turn.ts";

/** In this order: the thread rule settles which request a context serves, after the others have seen the old one. */
const RULES: readonly ContextRule[] = [handoverRule, turnRule, threadRule];
const MAX_UNUSED_CONNECTIONS = 65_536;

/** What a context was about when it opened a connection. */
interface Opening {
  readonly time: number;
  readonly context: Context;
  readonly mark: Mark;
  readonly work: PendingSpan | undefined;
  readonly circumstances: number;
}

/** Tells the rules that follow contexts of one run's events, in order. */
export class ContextEvents {
  private readonly openings = new BoundedMap<number, Opening>(MAX_UNUSED_CONNECTIONS);

  connect(context: Context, connection: Connection, time: number, mark: Mark): void {
    this.turnTo(context, context.backlog?.take(connection, undefined, time, mark.polls), mark);
    const circumstances = circumstancesOf(context, mark.polls);
    this.openings.set(connection.id, { time, context, mark, work: workOf(context), circumstances });
    context.sinceInput |= Circumstance.AfterCall;
    context.answer = undefined;
  }

  close(connection: number): void {
    this.openings.delete(connection);
  }

  read(context: Context, span: PendingSpan, mark: Mark): void {
    if (span.openEnded && !span.isCall && !span.input) {
      context.backlog ??= new Backlog();
      context.backlog.add(span, mark.polls);
      if (context.made.at(-1)?.open) context.multiplexes = true;
    }
    span.input = mark;
    for (const rule of RULES) rule.read(context, span, mark.polls);
  }

  call(actor: Actor, context: Context, call: PendingSpan, mark: Mark): void {
    const opening = this.openings.get(call.connection.id);
    if (!opening)
      this.turnTo(context, context.backlog?.take(call.connection, call.operation, call.start, mark.polls), mark);
    const { lastCall, sinceInput } = context;
    for (const rule of RULES) rule.call(context, call, mark.polls);
    if (opening) this.openings.delete(call.connection.id);
    const act = call.act;
    if (!act) return;
    act.mark = mark;
    if (opening) {
      call.begun = opening.time;
      act.clues[Clue.Connect] = opening.work;
      if (opening.context === context) {
        // The write only waited for the connection: the act was the connect.
        act.mark = opening.mark;
        act.circumstances = opening.circumstances;
        act.clues[Clue.Turn] = act.clues[Clue.Sibling] = undefined;
        if (opening.work?.openEnded) act.clues[Clue.Serving] = opening.work;
        context.lastCall = lastCall;
        context.sinceInput = sinceInput;
      }
    }
    if (context.isGoroutine) act.circumstances |= Circumstance.Goroutine;
    if (!actor.serves && actor.errand) {
      act.mark = undefined;
      if (!actor.errand.context.multiplexes) remember(actor.errand.context.handed, call);
    }
  }

  /** The context begins on a delivery that it read earlier: to the rules, it reads it now. */
  private turnTo(context: Context, delivery: PendingSpan | undefined, mark: Mark): void {
    if (delivery) for (const rule of RULES) rule.read(context, delivery, mark.polls);
  }

  reply(context: Context, request: PendingSpan, mark: Mark): void {
    for (const rule of RULES) rule.reply(context, request, mark.polls);
    if (!request.act) return;
    request.act.mark ??= mark;
    if (context.isGoroutine) request.act.circumstances |= Circumstance.Goroutine;
  }
}
