import type { Batch } from "../../proto/records.ts";
import type { LogLine } from "../path.ts";
import type { Reading } from "../reading.ts";
import { BoundedMap } from "./bounded-map.ts";
import { Assembler, type Piece } from "./join/assembler.ts";
import { commonStart } from "./join/wire.ts";
import type { PendingSpan, Ticket } from "./pending-span.ts";
import type { LinkReport } from "./report.ts";
import { type LinkOptions, Run, type RunSink } from "./run.ts";
import { Scoreboard } from "./scoreboard.ts";

const SECOND = 1_000_000;
/** Paths wait for a host that is this far behind the newest. One further behind is mended in afterwards. */
const MAX_LAG = SECOND;
/** Covers the error of the collector's idea of each host's clock. */
const MARGIN = 0.05 * SECOND;
/** An offset from one delivery may be mostly that delivery's delay. It is trusted once it has stood this long. */
const OFFSET_TRIAL = SECOND;
/** After this much silence a run's ended spans are decided, and after that much, its open ones are given up. */
const QUIET = 3 * SECOND;
/** A collector that stalls sees time leap, and must not take every host for silent. */
const QUIET_TICKS = 10;
const GONE = 300 * SECOND;
/** Beyond this, the run that was heard from least recently is closed. */
const MAX_RUNS = 4096;
/** Further readings are dropped until these have been taken. */
const MAX_READINGS = 65_536;

/** How a batch reached the collector. */
export interface Arrival {
  /** In the journal. */
  readonly position: number;
  /** On the collector's clock, and on the agent's. */
  readonly receivedAt: number;
  readonly sentAt: number;
  /** It has been linked before, and some of its spans may be stored. */
  readonly again: boolean;
}

interface Source {
  readonly run: Run;
  /** 0 until the next `advance`: the time that its own batch took to link is no silence. */
  heardAt: number;
  /** Of its latest batch, on its own clock. */
  readonly sentAt: number;
  silentTicks: number;
  hurried: boolean;
  /** When its clock's offset was last taken afresh. */
  readonly offsetSince: number;
}

/** Records in, pieces of paths out. It reads no clock and does no I/O, so the same batches give the same paths. */
export class Linker implements RunSink {
  private readonly sources = new Map<string, Source>();
  private readonly assembler = new Assembler();
  private readonly scoreboard = new Scoreboard();
  /** By host, also after its run has ended. */
  private readonly offsets = new BoundedMap<string, number>(MAX_RUNS * 2);
  private readonly readings: Reading[] = [];
  private tickets: Ticket[] = [];
  private nextPosition = 0;
  /** On the collector's clock: paths that ended before may have been stored. */
  private horizon = Number.NEGATIVE_INFINITY;
  private late = false;
  private due = false;

  constructor(private readonly options: LinkOptions = {}) {}

  /** True if paths may have become ready. */
  add(batch: Batch, { position, receivedAt, sentAt, again }: Arrival): boolean {
    // An earlier collector may have stored anything up to now.
    if (this.horizon === Number.NEGATIVE_INFINITY) this.horizon = receivedAt;
    const known = this.sources.get(batch.run);
    const run = known?.run ?? new Run(batch, this, this.options);
    this.sources.delete(batch.run);
    const keeps = known && sentAt >= known.sentAt;
    const offsetSince = keeps ? known.offsetSince : receivedAt;
    this.sources.set(batch.run, { run, heardAt: 0, silentTicks: 0, sentAt, hurried: false, offsetSince });
    if (!batch.capture) {
      // The quickest delivery is the truest, unless the agent's clock has been set back.
      const offset = receivedAt - sentAt;
      run.clock.offset = keeps ? Math.min(run.clock.offset + 100, offset) : offset;
      this.offsets.set(batch.host, run.clock.offset);
    }
    const ticket: Ticket = { position, waiting: 0 };
    // Too large an offset makes old spans seem new, though another host's side of them may be stored.
    this.late = again || (!batch.capture && this.sources.size > 1 && receivedAt - offsetSince < OFFSET_TRIAL);
    this.assembler.losses.read(batch, run.clock);
    this.due = run.add(batch, ticket, receivedAt) || this.due;
    if (ticket.waiting > 0) this.tickets.push(ticket);
    this.nextPosition = position + 1;
    if (batch.last) this.close(batch.run);
    if (this.sources.size > MAX_RUNS) {
      this.drop("runs");
      this.close(this.sources.keys().next().value as string);
    }
    return this.due;
  }

  /** The journal holds something at this position that is not for the linker. */
  skip(position: number): void {
    this.nextPosition = position + 1;
  }

  /** Tells it the collector's time, by which it notices that an agent has fallen silent. */
  advance(now: number): void {
    for (const [id, source] of this.sources) {
      source.heardAt ||= now;
      if (now - source.heardAt > GONE) this.close(id);
      else if (++source.silentTicks >= QUIET_TICKS && now - source.heardAt > QUIET && !source.hurried) {
        source.hurried = true;
        source.run.hurry();
      }
    }
  }

  finish(): void {
    for (const id of this.sources.keys()) this.close(id);
  }

  /** The trees that nothing more can be added to. */
  take(): Piece[] {
    this.due = false;
    const progress = [...this.sources.values()]
      .filter(({ run, hurried }) => !run.capture && !hurried)
      .map(({ run }) => run.clock.watermark + run.clock.offset);
    const newest = Math.max(...progress);
    const horizon = Math.min(...progress.filter((time) => time >= newest - MAX_LAG));
    return this.assembler.assemble(({ site: { pid, clock } }, time) => {
      if (pid === 0) return true;
      if (time > clock.watermark || time + clock.offset + MARGIN > horizon) return false;
      this.horizon = Math.max(this.horizon, time + clock.offset + MARGIN);
      return true;
    });
  }

  /** The first position in the journal that holds a span which has not been taken. */
  resumePosition(): number {
    this.tickets = this.tickets.filter(({ waiting }) => waiting > 0);
    return this.tickets[0]?.position ?? this.nextPosition;
  }

  /** What may have to be added to a time on a host's clock for the same moment on another's, to the second. */
  clockDifferences(host: string): number[] {
    const own = this.offsets.get(host) ?? 0;
    const seconds = new Set([0, Math.round(own / SECOND)]);
    for (const offset of this.offsets.values()) seconds.add(Math.round((own - offset) / SECOND));
    return [...seconds].map((difference) => difference * SECOND);
  }

  report(): LinkReport {
    return this.scoreboard.report();
  }

  begin(span: PendingSpan): void {
    span.late = this.late || (span.site.pid !== 0 && commonStart(span) < this.horizon);
    this.assembler.begin(span);
  }

  end(span: PendingSpan): void {
    this.assembler.end(span);
  }

  settle(span: PendingSpan): void {
    this.scoreboard.count(span);
    this.assembler.settle(span);
  }

  log(request: PendingSpan, line: LogLine): void {
    this.assembler.log(request, line);
  }

  drop(limit: string): void {
    this.scoreboard.drop(limit);
  }

  observe(reading: Reading): void {
    if (this.readings.length < MAX_READINGS) this.readings.push(reading);
    else this.drop("readings");
  }

  takeReadings(): Reading[] {
    return this.readings.splice(0);
  }

  private close(id: string): void {
    const run = this.sources.get(id)?.run;
    this.sources.delete(id);
    if (!run) return;
    run.close();
    run.clock.watermark = Number.POSITIVE_INFINITY;
    this.due = true;
  }
}
