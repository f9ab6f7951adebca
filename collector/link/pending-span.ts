import { type Connection, type Operation, RecordFlag, type Token } from "../../proto/records.ts";
import type { Rule, RunnerUp, Span } from "../path.ts";
import type { SpanLogs } from "../span-logs.ts";
import { appended } from "./appended.ts";
import { CLUES } from "./clue.ts";
import type { Gaps } from "./gaps.ts";

/** Deeper links are refused, which also keeps a path from looping. */
export const MAX_DEPTH = 256;
/** Further calls of one request start paths of their own. */
const MAX_CHILDREN = 10_000;

/** The clock of one run. */
export interface Clock {
  readonly host: string;
  /** Add it for the collector's time, give or take the network's delay. */
  offset: number;
  /** Every record before this time has been seen. */
  watermark: number;
}

/** Where a span ran. */
export interface Site {
  readonly clock: Clock;
  readonly service: string;
  readonly pid: number;
  /** When its process lost records. */
  readonly gaps: Gaps;
}

/** Counts the spans of one batch that are not stored yet. */
export interface Ticket {
  readonly position: number;
  waiting: number;
}

/** Where an event stands among its thread's. */
export interface Mark {
  readonly thread: number;
  readonly polls: number;
  /** The same for the events of one syscall. */
  readonly moment: number;
  /** Counts the run's records. */
  readonly order: number;
}

/** Making a call or writing a reply, and what the rules make of it. */
export class Act {
  readonly clues: (PendingSpan | undefined)[] = new Array(CLUES.length).fill(undefined);
  circumstances = 0;
  mark: Mark | undefined = undefined;
  /** Its connection was opened, or taken from a pool, by another context. */
  relayed = false;
  /** How it passed to the context that answered its request, if that was another. */
  handed: "wake" | "spawn" | undefined = undefined;
}

const NONE: readonly never[] = [];

/** A span on its way from records to a path. Times are on its own run's clock. */
export class PendingSpan {
  /** Infinite while it is open. */
  end = Number.POSITIVE_INFINITY;
  /** A request: when its head had been read. A call: when its connection was opened for it, or else its start. */
  begun: number;
  flags = 0;
  target = "";
  status = "";
  key = 0;
  replyKey = 0;
  cpu: number | undefined = undefined;
  requestBytes = 0;
  replyBytes = 0;
  trace = "";
  headers = "";
  tokens: readonly Token[] = NONE;
  replyTokens: readonly Token[] = NONE;
  /** Those of its log lines that are not stored yet. */
  logs: SpanLogs | undefined = undefined;
  incomplete = false;
  /** A call whose request was lost. */
  disowned = false;
  /** A call that was given to none of the requests that could have made it, and that no timer explains. */
  unplaced = false;
  /** Paths stored before it was seen may hold it, or its other side. */
  late = false;

  /** Until it is decided. */
  act: Act | undefined = undefined;
  /** When the request, or the call's answer, was read. */
  input: Mark | undefined = undefined;
  /** Its place inside its process is known: a call's parent, or a request's calls. */
  decided = false;
  /** It is decided and has ended. */
  settled = false;
  /** Its index in the arbiter's current window. */
  index = -1;

  parent: PendingSpan | undefined = undefined;
  children: PendingSpan[] | undefined = undefined;
  rule: Rule | undefined = undefined;
  confidence = 1;
  runnersUp: readonly RunnerUp[] = NONE;
  /** The other side of the exchange. */
  partner: PendingSpan | undefined = undefined;
  /** What it became in a stored path. */
  stored: Span | undefined = undefined;

  constructor(
    readonly isCall: boolean,
    readonly start: number,
    public site: Site,
    readonly connection: Connection,
    readonly operation: Operation,
    readonly ticket: Ticket,
  ) {
    this.begun = start;
    ticket.waiting++;
  }

  get open(): boolean {
    return this.end === Number.POSITIVE_INFINITY;
  }

  get oneWay(): boolean {
    return (this.flags & RecordFlag.OneWay) !== 0;
  }

  /** A delivered message: its work follows it, for a time that nothing marks. */
  get openEnded(): boolean {
    return this.oneWay && (this.flags & RecordFlag.Pushed) !== 0;
  }

  /** Makes the link, unless a limit forbids it. */
  adopt(child: PendingSpan, rule: Rule, confidence: number): boolean {
    let depth = 0;
    for (let above: PendingSpan | undefined = this; above; above = above.parent) {
      if (above === child || ++depth > MAX_DEPTH) return false;
    }
    if (this.children && this.children.length >= MAX_CHILDREN) {
      this.incomplete = true;
      return false;
    }
    child.parent = this;
    child.rule = rule;
    child.confidence = confidence;
    if (this.stored) return true;
    this.children = appended(this.children, child);
    return true;
  }
}
