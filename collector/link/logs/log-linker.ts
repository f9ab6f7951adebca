import { type Batch, RecordFlag } from "../../../proto/records.ts";
import type { LogLine } from "../../path.ts";
import type { Actor } from "../actors.ts";
import { BoundedMap } from "../bounded-map.ts";
import type { Context } from "../context.ts";
import type { Gaps } from "../gaps.ts";
import type { PendingSpan } from "../pending-span.ts";
import { firstFrom } from "../sorted.ts";
import { learnContext, mayBeAnothers, noteContext, oddsByPresence, proposeByContext } from "./by-context.ts";
import { Carriers } from "./by-id.ts";
import { proposeAmongThreads, proposeByTime } from "./by-time.ts";
import { Deed, DeedKind, Line, Trail } from "./line.ts";
import { hashOfWording, Statement } from "./statement.ts";
import { verdictOn } from "./verdict.ts";

const SECOND = 1_000_000;
/** A line waits this long for what its context does next: less than its request waits for rivals. */
const HOLD = 0.25 * SECOND;
/** How far back a line that waited in a buffer can be placed, and among how many deeds. */
const MEMORY = 60 * SECOND;
const MAX_DEEDS = 200_000;
const MAX_WAITING_LINES = 200_000;
const MAX_WAITING_TEXT = 32 * 2 ** 20;
const MAX_STATEMENTS = 8192;
const MAX_UNUSED_CONNECTIONS = 65_536;
/** A stack trace that comes in several writes is joined up to this many characters, and this pause. */
const MAX_JOINED = 16_384;
const JOINING_PAUSE = 0.1 * SECOND;
/** Once this share of a statement's lines have waited, the context of none is trusted. */
const WAITING_SHARE = 0.05;
/** Against all that the time says: a logger's thread that had nothing left to write was woken for this line. */
const WAKER_WEIGHT = 2;
/** Unless it is this busy. */
const MOSTLY_WAITING = 0.3;
const MAX_WRITTEN = 16;
/** A line waits this long for rival calls to be placed, if they leave it less sure than this. */
const PATIENCE = { time: 5 * SECOND, confidence: 0.999 } as const;
const NEAR_A_GAP = 0.5;
const LEAST_CONFIDENCE = 0.25;

export interface LineSink {
  /** The request may have been stored already. */
  log(request: PendingSpan, line: LogLine): void;
  drop(limit: string): void;
}

/** Gives one run's log lines to requests. It follows the rules and the arbiter, and changes nothing that they see. */
export class LogLinker {
  private readonly trails = new WeakMap<Context, Trail>();
  private readonly deeds = new Map<Actor, Deed[]>();
  private readonly connects = new BoundedMap<number, Deed>(MAX_UNUSED_CONNECTIONS);
  private readonly statements = new BoundedMap<string, Statement>(MAX_STATEMENTS);
  private readonly carriers = new Carriers();
  private fresh: Line[] = [];
  /** Lines whose likeliest candidate is a call that the arbiter has yet to place. */
  private waiting: Line[] = [];
  private heldText = 0;
  private agedAt = 0;

  constructor(
    private readonly sink: LineSink,
    private readonly gaps: Gaps,
  ) {}

  connect(actor: Actor, context: Context, connection: number, polls: number): void {
    const home = actor.homeAt(context.time);
    if (home) this.connects.set(connection, this.note(home, context, DeedKind.Call, undefined, polls));
  }

  begin(home: Actor, context: Context, span: PendingSpan, polls: number): void {
    this.carriers.add(home, span);
    const connect = span.isCall ? this.connects.get(span.connection.id) : undefined;
    if (connect) {
      connect.span = span;
      // A handshake has no request of its own to tell; the call that follows it has.
      if (!(span.flags & RecordFlag.Setup)) this.connects.delete(span.connection.id);
    }
    this.note(home, context, span.isCall ? DeedKind.Call : DeedKind.ReadRequest, span, polls);
  }

  /** More of an exchange was read, or of a reply written. */
  advance(actor: Actor, context: Context, span: PendingSpan, wrote: boolean, polls: number): void {
    const read = span.isCall ? DeedKind.ReadAnswer : DeedKind.ReadRequest;
    this.note(actor.homeAt(context.time) ?? actor, context, wrote ? DeedKind.Reply : read, span, polls);
  }

  read({ columns, strings }: Batch, row: number, tokens: readonly number[], actor: Actor): void {
    const time = columns.time[row];
    const home = actor.homeAt(time);
    if (!home) return;
    const text = strings[columns.text[row]];
    if (this.fresh.length + this.waiting.length >= MAX_WAITING_LINES || this.heldText > MAX_WAITING_TEXT) {
      this.sink.drop("waiting log lines");
      return;
    }
    this.heldText += text.length;
    const context = actor.context(columns.thread[row], columns.goroutine[row]);
    const trail = this.trailOf(context);
    const flags = columns.flags[row];
    const source = strings[columns.headers[row]];
    const open = flags & RecordFlag.Continues && time - trail.wroteAt < JOINING_PAUSE ? trail.line : undefined;
    if (open?.source === source && !open.placed && open.last === trail.last && open.text.length < MAX_JOINED) {
      open.text += `\n${text}`;
    } else {
      const line = new Line(time, text, this.statementOf(actor, text), home, context, columns.polls[row], trail.last);
      line.source = source;
      line.level = strings[columns.trace[row]];
      line.tokens = tokens;
      line.from = time - columns.lead[row];
      line.to = Math.min(line.from + columns.key[row], time);
      line.stamped = (flags & RecordFlag.Stamped) !== 0;
      line.waited = (flags & RecordFlag.Buffered) !== 0;
      line.followed = (flags & RecordFlag.Followed) !== 0;
      noteContext(line, actor, trail);
      const { last } = trail;
      if (last.written.length < MAX_WRITTEN) last.written = [...last.written, line.statement];
      this.fresh.push(line);
      trail.line = line;
    }
    trail.wroteAt = time;
  }

  /** Follows the arbiters' round. Unless `patient`, no line waits for what its context does next. */
  round(now: number, patient: boolean): void {
    const young = patient ? this.fresh.findIndex(({ time }) => time > now - HOLD) : -1;
    const ripe = this.fresh.splice(0, young < 0 ? this.fresh.length : young);
    for (const line of ripe) {
      learnContext(line);
      line.carrier = this.carriers.only(line);
      line.statement.hasCarrier.note(line.carrier !== undefined);
    }
    for (const line of ripe) this.propose(line);
    this.waiting = this.waiting
      .concat(ripe)
      .filter((line) => !this.place(line, patient ? now : Number.POSITIVE_INFINITY));
    this.heldText = [...this.fresh, ...this.waiting].reduce((sum, { text }) => sum + text.length, 0);
    this.forget(now);
  }

  private propose(line: Line): void {
    const { statement, carrier, handed, home } = line;
    const byId = carrier ? oddsByPresence(statement.hasCarrier) : 0;
    const deeds = this.deeds.get(home) ?? [];
    const isPrompt = !line.waited && statement.waits.value < WAITING_SHARE;
    if (isPrompt && !mayBeAnothers(line)) proposeByContext(line);
    else if (byId < 1 && isPrompt) proposeAmongThreads(line, deeds);
    else if (byId < 1) {
      proposeByTime(line, deeds);
      if (handed && !line.waited && statement.waits.value < MOSTLY_WAITING && line.candidates.length > 0) {
        line.candidates.push({ span: handed, weight: WAKER_WEIGHT * line.handedTrust });
      }
    }
    if (carrier && !line.byTime) line.candidates.push({ span: carrier, weight: byId });
    const since = line.before?.time ?? line.from;
    if (byId < 1 && (this.gaps.touch(since, line.time) || home.site.gaps.touch(since, line.time))) {
      line.ceiling = NEAR_A_GAP;
    }
  }

  /** False if it has to wait. */
  private place(line: Line, now: number): boolean {
    const verdict = verdictOn(line);
    if (verdict && !verdict.span.decided) {
      const hasRivals = line.candidates.some(({ span }) => span.isCall && !span.decided);
      const mayGain = hasRivals && verdict.confidence < PATIENCE.confidence && now - line.time < PATIENCE.time;
      if (verdict.span.isCall || mayGain) return false;
    }
    line.placed = true;
    line.candidates = [];
    if (!verdict || verdict.span.isCall || verdict.confidence < LEAST_CONFIDENCE) return true;
    const { span } = verdict;
    const { text, level, source } = line;
    const waited = line.waited || line.statement.waits.value >= WAITING_SHARE;
    const time = waited ? Math.min(Math.max(line.from, span.start), line.time) : line.time;
    this.sink.log(span, { time, text, level, source, confidence: Math.round(verdict.confidence * 1000) / 1000 });
    return true;
  }

  private note(home: Actor, context: Context, kind: DeedKind, span: PendingSpan | undefined, polls: number): Deed {
    const trail = this.trailOf(context);
    const deed = new Deed(kind, context.time, polls, span);
    trail.last.next = deed;
    trail.last = deed;
    trail.line = undefined;
    const deeds = this.deeds.get(home);
    if (deeds) deeds.push(deed);
    else this.deeds.set(home, [deed]);
    return deed;
  }

  private trailOf(context: Context): Trail {
    const trail = this.trails.get(context) ?? new Trail();
    this.trails.set(context, trail);
    return trail;
  }

  private statementOf({ site }: Actor, text: string): Statement {
    const key = `${hashOfWording(text)} ${site.service}`;
    const statement = this.statements.get(key) ?? new Statement();
    this.statements.set(key, statement);
    return statement;
  }

  private forget(now: number): void {
    const count = [...this.deeds.values()].reduce((sum, deeds) => sum + deeds.length, 0);
    const excess = Math.max(1 - MAX_DEEDS / count, 0);
    for (const [home, deeds] of this.deeds) {
      const old = Math.max(
        firstFrom(deeds, now - MEMORY, ({ time }) => time),
        Math.floor(deeds.length * excess),
      );
      // Whatever still names an old deed must not keep all later ones alive.
      for (const deed of deeds.splice(0, old)) deed.next = undefined;
      if (deeds.length === 0) this.deeds.delete(home);
    }
    if (now - this.agedAt < MEMORY) return;
    this.agedAt = now;
    this.carriers.age();
  }
}
