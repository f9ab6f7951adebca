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
const MAX_BURST = 256;
const MAX_UNUSED_CONNECTIONS = 65_536;

/** What a context was about when it opened a connection. */
interface Opening {
  readonly time: number;
  readonly context: Context;
  readonly mark: Mark;
  readonly work: PendingSpan | undefined;
  readonly circumstances: number;
}

/** What a context was about when it took a connection from a pool; or, failing that, just before. */
interface Check {
  readonly context: Context;
  readonly work: PendingSpan | undefined;
  readonly earlierWork: PendingSpan | undefined;
}

/** Tells the rules that follow contexts of one run's events, in order. */
export class ContextEvents {
  private readonly openings = new BoundedMap<number, Opening>(MAX_UNUSED_CONNECTIONS);
  private readonly checks = new BoundedMap<number, Check>(MAX_UNUSED_CONNECTIONS);

  connect(context: Context, connection: Connection, time: number, mark: Mark): void {
    this.turnTo(context, context.backlog?.take(connection, undefined, time, mark.polls), mark);
    this.advanceBurst(context, mark);
    const circumstances = circumstancesOf(context, mark.polls);
    // A loop that has not waited since its input is still in that turn, whichever thread has woken it meanwhile.
    const inTurn = context.multiplexes && !context.isGoroutine && mark.polls === context.inputPolls;
    const work = inTurn ? context.lastInput : workOf(context);
    this.openings.set(connection.id, { time, context, mark, work, circumstances });
    context.sinceInput |= Circumstance.AfterCall;
    context.answer = undefined;
  }

  /** A pool tests an idle connection as it hands it out, in the context that wants it. */
  check(context: Context, connection: Connection): void {
    this.checks.set(connection.id, { context, work: workOf(context), earlierWork: context.earlierCause });
  }

  close(connection: number): void {
    this.checks.delete(connection);
    this.openings.delete(connection);
  }

  read(context: Context, span: PendingSpan, mark: Mark): void {
    if (span.openEnded && !span.isCall && !span.input) {
      context.backlog ??= new Backlog();
      context.backlog.add(span, mark.polls);
      if (context.made.at(-1)?.open) context.multiplexes = true;
    }
    if (context.time !== context.burstTime || context.burstDone > 0) context.burst.length = 0;
    if (!span.openEnded && context.burst.length < MAX_BURST && !context.burst.includes(span)) context.burst.push(span);
    context.burstTime = context.time;
    context.burstDone = 0;
    span.input = mark;
    for (const rule of RULES) rule.read(context, span, mark.polls);
  }

  call(actor: Actor, context: Context, call: PendingSpan, mark: Mark): void {
    const opening = this.openings.get(call.connection.id);
    if (!opening) {
      this.turnTo(context, context.backlog?.take(call.connection, call.operation, call.start, mark.polls), mark);
      this.advanceBurst(context, mark);
    }
    const { lastCall, sinceInput } = context;
    for (const rule of RULES) rule.call(context, call, mark.polls);
    if (opening) this.openings.delete(call.connection.id);
    const act = call.act;
    if (!act) return;
    act.mark = mark;
    const check = this.checks.get(call.connection.id);
    if (check) {
      this.checks.delete(call.connection.id);
      act.relayed = check.context !== context || context.cause !== check.work;
      if (act.relayed) {
        act.clues[Clue.Connect] = check.work;
        act.clues[Clue.Handover] = check.earlierWork;
        act.clues[Clue.Sibling] = undefined;
      }
    }
    if (opening) {
      call.begun = opening.time;
      act.clues[Clue.Connect] = opening.work;
      act.relayed = opening.context !== context;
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
      act.handed = "spawn";
      if (!actor.errand.context.multiplexes) remember(actor.errand.context.handed, call);
    }
  }

  /** One read can hold many inputs, on a multiplexed or pipelined connection. They are handled in order. */
  private advanceBurst(context: Context, mark: Mark): void {
    const { burst } = context;
    if (burst.length < 2 || context.burstDone >= burst.length || mark.polls !== context.inputPolls) return;
    this.turnTo(context, burst[context.burstDone++], mark);
    context.sinceInput |= Circumstance.Burst;
  }

  /** The context begins on an input that it read earlier: to the rules, it reads it now. */
  private turnTo(context: Context, input: PendingSpan | undefined, mark: Mark): void {
    if (input) for (const rule of RULES) rule.read(context, input, mark.polls);
  }

  reply(context: Context, request: PendingSpan, mark: Mark): void {
    if (!request.act?.mark) this.advanceBurst(context, mark);
    for (const rule of RULES) rule.reply(context, request, mark.polls);
    if (!request.act) return;
    request.act.mark ??= mark;
    if (context.isGoroutine) request.act.circumstances |= Circumstance.Goroutine;
  }
}
