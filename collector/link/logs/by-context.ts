/** Places a line by the context that wrote it, as the rules `thread`, `turn`, `wake` and `spawn` place a call. */
import type { Actor } from "../actors.ts";
import type { PendingSpan } from "../pending-span.ts";
import { servedBy } from "../rules/thread.ts";
import type { Line, Trail } from "./line.ts";
import type { Share } from "./statement.ts";

/** Where no poll marks the end of a turn, a deed further from the line than this says nothing of it. */
const LONGEST_PAUSE = 2_000_000;
/** Work that was handed to a thread can outlast its request by this much. */
const OUTLASTING = 250_000;
/** A timestamp this fine shows whether a line waited, give or take a cached clock. */
const FINE_STAMP = 10_000;
const CLOCK_SLACK = 1000;
/** A deed that causes a line is nearly always beside it, so each absence weighs this much against it. */
const ABSENCE = 4;
/** A loop mostly logs in the turn of the input that it has read. */
const TURN_BONUS = 4;
/** Lines that come at intervals are a timer's, unless they follow the same thing all but this often. */
const WANDERING = 0.03;
const SELDOM = 0.25;
/** Beside the kinds of deed. */
const HANDED = -1;
const Trust = {
  Serving: 0.99999,
  Delivery: 0.96,
  Process: 0.99,
  Started: 0.95,
  Woken: 0.9,
  WokenEarlier: 0.5,
} as const;

export function oddsOf(trust: number): number {
  return trust / (1 - trust);
}

/** The odds of a clue, from how often the lines of a statement have it. */
export function oddsByPresence(present: Share): number {
  return oddsOf(Math.max(1 - ABSENCE * (1 - present.value), 0.02));
}

function isLoop({ context }: Line): boolean {
  return context.multiplexes && !context.isGoroutine;
}

function isFine({ stamped, from, to }: Line): boolean {
  return stamped && to - from <= FINE_STAMP;
}

function noteHandover(line: Line, actor: Actor, trail: Trail): void {
  const { context } = line;
  const isErrand = actor !== line.home;
  if (context.ancestor && (isErrand || !context.pooled)) {
    line.handed = context.ancestor;
    line.handedTrust = isErrand ? Trust.Process : Trust.Started;
  } else if (context.cause !== context.lastInput) {
    line.handed = context.wakerRequest ?? context.cause;
    line.handedTrust = context.wokenAt > trail.wroteAt ? Trust.Woken : Trust.WokenEarlier;
  }
  // A thread outlives the work that it was given; a process seldom does.
  const request = line.handed?.isCall ? (line.handed.parent ?? line.handed) : line.handed;
  if (request && !isErrand && line.time - request.end > OUTLASTING) line.handed = undefined;
}

/** Takes what is known as the line is written. */
export function noteContext(line: Line, actor: Actor, trail: Trail): void {
  const { context, last, time } = line;
  const busyUntil = Math.max(last.time, trail.wroteAt < time ? trail.wroteAt : 0);
  line.waited ||= isFine(line) && line.to + CLOCK_SLACK < busyUntil;
  line.serving = servedBy(context);
  const inTurn = context.isGoroutine || line.polls === last.polls;
  if (last.time > 0 && inTurn && (isLoop(line) || time - last.time < LONGEST_PAUSE)) line.before = last;
  if (!context.request && !context.multiplexes) noteHandover(line, actor, trail);
}

/** Takes what its context did next, and learns from the line. */
export function learnContext(line: Line): void {
  const { statement, before, time } = line;
  const { next } = line.last;
  if (next?.isAct && (isLoop(line) ? next.polls === line.polls : next.time - time < LONGEST_PAUSE)) line.after = next;
  // The write may have waited for the logger's lock.
  const loggedAt = isFine(line) ? (line.from + line.to) / 2 : time;
  statement.waits.note(line.waited);
  statement.isFollowed.note(line.followed);
  statement.hasBefore.note(before !== undefined);
  statement.hasHanded.note(line.handed !== undefined);
  statement.hasAfter.note(line.after !== undefined);
  if (before && line.after) statement.isNearerBefore.note(loggedAt - before.time < line.after.time - loggedAt);
  const followed = before?.kind ?? (line.handed && line.handed.end >= time ? HANDED : undefined);
  statement.wanders.note(followed === undefined || followed !== (statement.lastFollowed ?? followed));
  statement.lastFollowed = followed;
  statement.rhythm.beat(loggedAt, `${line.home.site.pid}`);
  if (!line.serving && !before && !line.after) statement.idleIn = line.context;
}

/** A statement that mostly has a write to itself, and now and then shares one, shares it with other threads' lines. */
export function mayBeAnothers({ stamped, context, statement }: Line): boolean {
  const followed = statement.isFollowed.value;
  return stamped && context.request !== undefined && !context.multiplexes && followed > 0 && followed < SELDOM;
}

export function proposeByContext(line: Line): void {
  const { statement, serving, before, after } = line;
  const propose = (span: PendingSpan | undefined, weight: number): void => {
    if (span && (span.isCall || span.start <= line.time)) line.candidates.push({ span, weight });
  };
  // A loop with one request at a time looks like a thread, but runs its timers while it waits.
  if (serving && (before || statement.idleIn !== line.context)) {
    propose(serving, oddsOf(serving.oneWay ? Trust.Delivery : Trust.Serving));
    return;
  }
  if (statement.rhythm.period > 0 && statement.wanders.value > WANDERING) return;
  const nearer = statement.isNearerBefore.value;
  const [forBefore, forAfter] =
    !before || !after ? [1, 1] : isLoop(line) ? [TURN_BONUS, 1] : [nearer ** 2, (1 - nearer) ** 2];
  // A lock wakes a thread now and then; work that is handed to it, every time.
  const handed = line.handed ? Math.min(oddsOf(line.handedTrust), oddsByPresence(statement.hasHanded)) : 0;
  const sleptSince =
    line.handedTrust === Trust.Woken && statement.hasHanded.value > 1 - WANDERING && statement.hasAfter.value < 0.5;
  if (!sleptSince) propose(before?.span, oddsByPresence(statement.hasBefore) * forBefore);
  propose(after?.span, oddsByPresence(statement.hasAfter) * forAfter);
  propose(line.handed, handed);
}
