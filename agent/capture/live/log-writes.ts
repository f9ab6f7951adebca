import { SECOND } from "../../../proto/clock.ts";
import type { SecretRule } from "../../../proto/privacy/masking.ts";
import { messageIn } from "../../logs/live/datagrams.ts";
import type { Holdings } from "../../logs/live/line-cutter.ts";
import { LogSource } from "../../logs/live/log-source.ts";
import type { Moment } from "../../streams/moment.ts";
import type { Recorder } from "../../streams/recorder.ts";
import { type EventCursor, EventFlag, LogStream } from "./events.ts";
import type { LogFiles } from "./log-files.ts";
import type { TracedProcess } from "./processes.ts";

const MAX_SOURCES = 8192;
/** Of one process. */
const MAX_LINES_A_SECOND = 20_000;

interface Writer {
  readonly sources: Map<string, LogSource>;
  /** As the probes count them. */
  losses: number;
  second: number;
  lines: number;
}

/**
 * Only a program that is itself on the network logs for requests, which leaves out relays such as `tee` and journald.
 * What a tool such as curl prints for the server that ran it is data, and a terminal is somebody's session.
 */
function isWanted(traced: TracedProcess, stream: number): boolean {
  if (traced.serves || (traced.usesSockets && !traced.isTool)) return true;
  return traced.isHelper && !(stream & (LogStream.Stdout | LogStream.Terminal));
}

/** Turns the probes' log events into records. */
export class LogWrites {
  private readonly writers = new Map<TracedProcess, Writer>();
  private readonly holdings: Holdings = { bytes: 0, drop: () => this.recorder.drop("broken log lines", 1) };
  private sourceCount = 0;
  /** Timestamps in lines are the wall clock's, which may have been set by a little. */
  wallAhead = 0;

  constructor(
    private readonly recorder: Recorder,
    private readonly files: LogFiles,
    private readonly secrets: readonly SecretRule[],
  ) {}

  handle(event: EventCursor, traced: TracedProcess, moment: Moment): void {
    const stream = event.logStream;
    if (!isWanted(traced, stream)) return;
    const name = this.nameOf(event);
    if (name === undefined) return;
    const writer = this.writerOf(traced, event.length);
    const source = this.sourceOf(writer, name);
    const second = Math.floor(moment.time / SECOND);
    if (second !== writer.second) [writer.second, writer.lines] = [second, 0];
    if (!source || writer.lines >= MAX_LINES_A_SECOND) {
      source?.cutter.breakOff();
      this.recorder.drop("log writes", 1);
      return;
    }
    const bytes = event.bytes.subarray(event.payloadAt, event.payloadAt + event.head);
    if (stream !== LogStream.Datagram) {
      const lines = source.cutter.add(
        moment.goroutine || moment.thread,
        bytes,
        (event.flags & EventFlag.Continues) !== 0,
      );
      writer.lines += lines.length;
      this.record(source, lines, moment);
    } else if (event.sequence === 0) {
      const message = messageIn(event.logPath, bytes);
      writer.lines++;
      if (message) this.record(source, message.text.split("\n"), moment, message.level);
    }
  }

  /** The moment's thread has ended, or its whole process. */
  end(traced: TracedProcess, moment: Moment, wholeProcess: boolean): void {
    const sources = this.writers.get(traced)?.sources;
    if (!sources) return;
    for (const source of sources.values()) {
      this.record(source, source.cutter.finish(wholeProcess ? undefined : moment.thread), moment);
    }
    if (!wholeProcess) return;
    this.sourceCount -= sources.size;
    this.writers.delete(traced);
  }

  private record(source: LogSource, lines: readonly string[], moment: Moment, level = ""): void {
    for (const entry of source.read(lines, moment.time + this.wallAhead)) {
      entry.level = level || entry.level;
      this.recorder.log(moment, entry);
    }
  }

  private nameOf(event: EventCursor): string | undefined {
    const stream = event.logStream & ~LogStream.Terminal;
    if (stream === LogStream.Datagram) return "journal";
    const standard = stream & ~LogStream.File;
    const path = stream & LogStream.File ? event.logPath : undefined;
    if (path !== undefined && this.files.includes(path)) return path;
    return standard === 0 ? undefined : standard === LogStream.Stdout ? "stdout" : "stderr";
  }

  private writerOf(traced: TracedProcess, losses: number): Writer {
    let writer = this.writers.get(traced);
    if (!writer) {
      writer = { sources: new Map(), losses, second: 0, lines: 0 };
      this.writers.set(traced, writer);
    }
    if (losses !== writer.losses) for (const { cutter } of writer.sources.values()) cutter.breakOff();
    writer.losses = losses;
    return writer;
  }

  private sourceOf({ sources, losses }: Writer, name: string): LogSource | undefined {
    let source = sources.get(name);
    if (source) return source;
    if (this.sourceCount >= MAX_SOURCES) this.forgetIdleSources(sources);
    if (this.sourceCount >= MAX_SOURCES) return undefined;
    source = new LogSource(name, this.secrets, this.holdings);
    if (losses > 0) source.cutter.breakOff();
    sources.set(name, source);
    this.sourceCount++;
    return source;
  }

  private forgetIdleSources(inUse: Writer["sources"]): void {
    for (const [traced, { sources }] of this.writers) {
      for (const [name, { cutter }] of sources) if (cutter.isIdle && sources.delete(name)) this.sourceCount--;
      if (sources.size === 0 && sources !== inUse) this.writers.delete(traced);
    }
  }
}
