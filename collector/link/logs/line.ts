import type { Actor } from "../actors.ts";
import type { Context } from "../context.ts";
import type { PendingSpan } from "../pending-span.ts";
import type { Statement } from "./statement.ts";

export const DeedKind = { ReadRequest: 0, ReadAnswer: 1, Call: 2, Reply: 3 } as const;
export type DeedKind = (typeof DeedKind)[keyof typeof DeedKind];

const NONE: readonly never[] = [];

/** An input that a context read, or an act of it. Lines are placed by the deeds around them. */
export class Deed {
  /** Of the same context. */
  next: Deed | undefined = undefined;
  /** The first lines that its context wrote before the next. */
  written: readonly Statement[] = NONE;
  /** The lines that were put between it and the next by their time, and how surely. */
  taken: { statement: Statement; share: number }[] | undefined = undefined;

  constructor(
    readonly kind: DeedKind,
    readonly time: number,
    readonly polls: number,
    /** A connect has none until its first call is made. */
    public span: PendingSpan | undefined,
  ) {}

  get isAct(): boolean {
    return this.kind >= DeedKind.Call;
  }
}

/** What a context has done lately. It begins with a deed of no span. */
export class Trail {
  last = new Deed(DeedKind.Call, 0, -1, undefined);
  line: Line | undefined = undefined;
  wroteAt = 0;
}

/** A line may belong with this request, or with that of this call. */
export interface Candidate {
  readonly span: PendingSpan;
  readonly weight: number;
}

/** A log line on its way to a request. */
export class Line {
  level = "";
  source = "";
  tokens: readonly number[] = [];
  /** It was logged between these times; by its own timestamp if it is `stamped`. */
  from: number;
  to: number;
  stamped = false;
  /** It shows that it waited in a buffer or a queue, so whoever wrote it out may have been at other work. */
  waited = false;
  /** Another line came after it in the same write. */
  followed = false;

  /** The request that its context had read and not answered. */
  serving: PendingSpan | undefined = undefined;
  /** The work that its context was started or woken for, and how often that is the line's. */
  handed: PendingSpan | undefined = undefined;
  handedTrust = 0;
  /** Its context's deeds before and after it, if in the same turn. */
  before: Deed | undefined = undefined;
  after: Deed | undefined = undefined;
  /** The one span that carried one of its ids. */
  carrier: PendingSpan | undefined = undefined;

  candidates: Candidate[] = [];
  /** The weight of having no request. */
  background = 1;
  /** Its candidates exclude each other, where otherwise those that agree bear each other out. */
  byTime = false;
  /** The most that its confidence can be. */
  ceiling = 1;
  placed = false;

  constructor(
    /** When it was written. */
    readonly time: number,
    public text: string,
    readonly statement: Statement,
    readonly home: Actor,
    readonly context: Context,
    readonly polls: number,
    /** Its context's latest deed. */
    readonly last: Deed,
  ) {
    this.from = this.to = time;
  }
}
