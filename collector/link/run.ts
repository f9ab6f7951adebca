import type { Batch } from "../../proto/records.ts";
import type { LogLine } from "../path.ts";
import type { Reading } from "../reading.ts";
import type { Actor } from "./actors.ts";
import { Arbiter } from "./arbiter/arbiter.ts";
import type { Context } from "./context.ts";
import { Homes } from "./homes.ts";
import type { LineSink } from "./logs/log-linker.ts";
import type { Clock, PendingSpan, Ticket } from "./pending-span.ts";
import { SpanReader, type SpanSink } from "./span-reader.ts";

const SECOND = 1_000_000;
/** How often the arbiters decide, and how long they first let a request's rivals play out. */
const ROUND = 0.4 * SECOND;
const HOLD = 0.4 * SECOND;
/** An arbiter that is still learning waits longer, so that the first requests gain from what follows them. */
const YOUNG_HOLD = 1.4 * SECOND;
const PIPE_ROUND = 2 * SECOND;
const CAPTURE_HOLD = SECOND;
/** A capture file's rounds go by this alone, so that a sparse one is learned as a whole. */
const SPANS_PER_ROUND = 40_000;
/** An exchange that is open for longer becomes an unfinished span. */
const MAX_OPEN_TIME = 900 * SECOND;
/** With more spans than this undecided, none waits any longer. */
const MAX_UNDECIDED = 400_000;
/** Idle arbiters beyond this are forgotten, with what they had learned. */
const MAX_ARBITERS = 512;
/** A server's timers show in the calls before its first request. A command that makes only a few needs no arbiter. */
const PASSING_CALLS = 4;
const OVERHEARD_CALLS = 256;

/** What becomes of a run's spans. */
export interface RunSink extends LineSink {
  begin(span: PendingSpan): void;
  end(span: PendingSpan): void;
  /** It has ended, and its place inside its process is known. */
  settle(span: PendingSpan): void;
  observe(reading: Reading): void;
}

export interface LinkOptions {
  /** Gives each call to the last request that its thread read, and no more: the baseline of the accuracy table. */
  onlyRule?: "thread";
}

/** Links inside the processes of one run. It needs no other host's records. */
export class Run implements SpanSink {
  readonly clock: Clock;
  readonly capture: boolean;
  private readonly reader: SpanReader;
  private readonly arbiters = new Map<string, Arbiter>();
  private readonly homes = new Homes();
  private sequence = 0;
  private lastRound = Number.NEGATIVE_INFINITY;
  private lastRoundAt = 0;
  private sinceRound = 0;
  private undecided = 0;
  private ended = false;

  constructor(
    { host, capture }: Batch,
    private readonly sink: RunSink,
    private readonly options: LinkOptions,
  ) {
    this.clock = { host, offset: 0, watermark: 0 };
    this.capture = capture;
    this.reader = new SpanReader(this.clock, this);
  }

  /** True if there was a round. */
  add(batch: Batch, ticket: Ticket, receivedAt: number): boolean {
    const { clock } = this;
    if (this.sequence > 0 && batch.sequence > this.sequence + 1) {
      // The replies of what was open may have been in the missing batches.
      this.reader.gaps.add(clock.watermark, batch.columns.time[0] ?? batch.watermark);
      this.reader.giveUp(Number.POSITIVE_INFINITY, clock.watermark);
    }
    this.sequence = batch.sequence;
    this.reader.read(batch, ticket);
    clock.watermark = Math.max(clock.watermark, batch.watermark);
    if (this.lastRound <= 0) this.lastRound = clock.watermark;
    this.lastRoundAt ||= receivedAt;
    const elapsed = clock.watermark - this.lastRound;
    const waited = receivedAt - this.lastRoundAt;
    // A capture whose time passes no faster than the collector's is being piped in as it is made.
    const due = this.capture ? waited >= PIPE_ROUND && Math.abs(elapsed / waited - 1) < 0.5 : elapsed >= ROUND;
    if (!due && this.sinceRound < SPANS_PER_ROUND) return false;
    this.reader.giveUp(clock.watermark - MAX_OPEN_TIME, clock.watermark);
    this.lastRoundAt = receivedAt;
    this.round(true);
    return true;
  }

  /** Decides what has ended without waiting for more. */
  hurry(): void {
    this.round(false);
  }

  /** No more records will come. */
  close(): void {
    this.reader.giveUp(Number.POSITIVE_INFINITY, this.clock.watermark);
    this.ended = true;
    this.round(false);
  }

  begin(span: PendingSpan, home: Actor | undefined, context: Context | undefined): void {
    this.sinceRound++;
    this.undecided++;
    this.sink.begin(span);
    if (home && this.capture && !this.options.onlyRule) {
      if (span.isCall) this.homes.addCall(span, home);
      else {
        this.homes.addServer(home);
        this.arbiterOf(home).add(home.arena, span);
      }
      return;
    }
    if (home && this.options.onlyRule) {
      if (span.isCall && !context?.request?.stored) context?.request?.adopt(span, "thread", 1);
    } else if (home) {
      this.arbiterOf(home).add(home.arena, span);
      return;
    }
    this.decide(span);
  }

  overhear(call: PendingSpan, actor: Actor): void {
    const count = ++actor.earlyCalls;
    if (count > PASSING_CALLS && count < OVERHEARD_CALLS) this.arbiterOf(actor).overhear(call);
  }

  end(span: PendingSpan): void {
    this.sink.end(span);
    if (span.decided) this.settle(span);
  }

  log(request: PendingSpan, line: LogLine): void {
    this.sink.log(request, line);
  }

  drop(limit: string): void {
    this.sink.drop(limit);
  }

  observe(reading: Reading): void {
    this.sink.observe(reading);
  }

  private arbiterOf(home: Actor): Arbiter {
    if (home.arena.arbiter) return home.arena.arbiter;
    const key = `${home.family} ${home.site.service}`;
    const arbiter = this.arbiters.get(key) ?? new Arbiter();
    // Last used, last forgotten.
    this.arbiters.delete(key);
    this.arbiters.set(key, arbiter);
    return arbiter;
  }

  private round(patient: boolean): void {
    const now = this.clock.watermark;
    const crowded = this.undecided > MAX_UNDECIDED;
    if (crowded) this.sink.drop("undecided spans");
    const decide = (span: PendingSpan): void => this.decide(span);
    this.homes.assign((call, home) => (home ? this.arbiterOf(home).add(home.arena, call) : decide(call)));
    for (const [key, arbiter] of this.arbiters) {
      const hold = this.capture ? CAPTURE_HOLD : arbiter.young ? YOUNG_HOLD : HOLD;
      const cutoff = this.ended || crowded ? Number.MAX_VALUE : patient ? now - hold : now;
      arbiter.round({
        now: this.ended ? Number.MAX_VALUE : now,
        cutoff,
        overdue: this.ended || crowded ? Number.MAX_VALUE : now - MAX_OPEN_TIME,
        decide,
      });
      if (arbiter.idle && this.arbiters.size > MAX_ARBITERS) this.arbiters.delete(key);
    }
    this.reader.logs?.round(now, patient);
    this.lastRound = now;
    this.sinceRound = 0;
  }

  private decide(span: PendingSpan): void {
    this.undecided--;
    span.decided = true;
    // Clues name earlier spans, which would keep all history alive.
    span.act = undefined;
    if (!span.open) this.settle(span);
  }

  private settle(span: PendingSpan): void {
    // A lost record may have been one of a request's calls.
    if (!span.isCall && (span.site.gaps.touch(span.start, span.end) || this.reader.gaps.touch(span.start, span.end))) {
      span.incomplete = true;
    }
    span.settled = true;
    this.sink.settle(span);
  }
}
