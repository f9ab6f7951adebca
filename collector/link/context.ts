import type { PendingSpan } from "./pending-span.ts";
import type { Backlog } from "./rules/backlog.ts";

/** What the rules remember of one thread or goroutine. */
export class Context {
  /** Of its latest record. */
  time = 0;
  /** The last that it read or wrote. */
  lastSpan: PendingSpan | undefined = undefined;

  /** The request that it read last. */
  request: PendingSpan | undefined = undefined;
  /** It has had several requests open at once, as an event loop or a dispatcher does. */
  multiplexes = false;
  /** The calls it has made since its last reply. */
  made: PendingSpan[] = [];

  /** Once it has read a delivery. */
  backlog: Backlog | undefined = undefined;

  /** The inputs of its latest read, when that was, and how many of them it has acted on. */
  burst: PendingSpan[] = [];
  burstTime = 0;
  burstDone = 0;

  lastInput: PendingSpan | undefined = undefined;
  inputPolls = 0;
  /** `Circumstance` bits for what it has written since. */
  sinceInput = 0;
  /** Its latest call, if it has done nothing else since. */
  lastCall: PendingSpan | undefined = undefined;

  /** The input that its present work goes back to, through wake-ups and spawns. */
  cause: PendingSpan | undefined = undefined;
  /** The cause that the latest wake-up displaced before it was acted on, and when that wake-up was. */
  earlierCause: PendingSpan | undefined = undefined;
  wokenAt = 0;
  ancestor: PendingSpan | undefined = undefined;
  /** It has been handed another request than the one that it was started for. */
  pooled = false;
  wakerRequest: PendingSpan | undefined = undefined;
  /** The call whose answer it has just read. */
  answer: PendingSpan | undefined = undefined;
  /** Since when the context had slept that it takes to have waited for that answer. */
  answerAwaitedSince = 0;
  /** Calls whose answers were followed by a wake-up of this context, before its request was known. */
  handed: PendingSpan[] = [];

  constructor(readonly isGoroutine: boolean) {}
}

/** The rules that follow contexts hear of each event as it comes, and leave their clues on its act. */
export interface ContextRule {
  /** Bytes of a request, or of a call's answer, were read. */
  read(context: Context, span: PendingSpan, polls: number): void;
  call(context: Context, call: PendingSpan, polls: number): void;
  /** Bytes of the reply were written. */
  reply(context: Context, request: PendingSpan, polls: number): void;
}

/** A context keeps no more calls than this for rules that look back. */
const MAX_REMEMBERED_CALLS = 4096;

export function remember(calls: PendingSpan[], call: PendingSpan): void {
  if (calls.length >= MAX_REMEMBERED_CALLS) calls.splice(0, MAX_REMEMBERED_CALLS / 2);
  else if (calls.length > 0 && calls[calls.length - 1].decided) calls.length = 0;
  calls.push(call);
}
