import { SECOND, now as wallTime } from "../../../proto/clock.ts";
import { RecordKind } from "../../../proto/records.ts";
import { emptyMoment } from "../../streams/moment.ts";
import type { Recorder } from "../../streams/recorder.ts";
import type { Streams } from "../../streams/streams.ts";
import type { Probes } from "./addon.ts";
import { type AttachMode, type Attachment, attachProbes, checkHost } from "./attach.ts";
import { Clock, quickestReading, readClocks } from "./clock.ts";
import { Dispatcher } from "./dispatcher.ts";
import { EventCursor, EventKind } from "./events.ts";
import { HostGauges } from "./host-gauges.ts";
import type { LogFiles } from "./log-files.ts";
import type { LogWrites } from "./log-writes.ts";
import { holdsSocket, withDescendants } from "./proc.ts";
import { Processes } from "./processes.ts";
import { Scope, type ScopeOptions } from "./scope.ts";
import { Sockets } from "./sockets.ts";
import { TlsSessions } from "./tls/sessions.ts";
import { Uprobes } from "./uprobes/uprobes.ts";

export type { AttachMode, ScopeOptions };

export interface LiveCaptureOptions {
  /** With no limit, the whole host. */
  scope: ScopeOptions;
  attach: AttachMode;
  /** A power of two. */
  ringBytes?: number | undefined;
  recorder: Recorder;
  streams: Streams;
  /** Needed if the scope has `logs`. Its code is loaded only then. */
  readLogs?: ((files: LogFiles) => LogWrites) | undefined;
  onWarning(line: string): void;
}

/** Waking up is most of what an idle agent costs. The collector waits for a host's watermark for up to a second. */
const TICK_INTERVAL_MS = { busy: 200, idle: 650 } as const;
const IDLE_AFTER_TICKS = 25;
const SWEEP_INTERVAL = 5 * SECOND;
const BUFFER_BYTES = 512 * 1024;
/** The addon stops filling the buffer once it has less room than this. */
const LARGEST_EVENT = 64 * 1024;
/** Buffers read before the rest of the program gets its turn. */
const BUFFERS_PER_TURN = 4;

/** Records the socket activity of a scope from the kernel. */
export class LiveCapture {
  readonly way: Attachment["way"];
  private readonly probes: Probes;
  private readonly clock = new Clock();
  private readonly event = new EventCursor(BUFFER_BYTES);
  private readonly gauges = new HostGauges();
  private readonly sockets: Sockets;
  private readonly tlsSessions: TlsSessions;
  private readonly uprobes: Uprobes;
  private readonly dispatcher: Dispatcher;
  private timer: NodeJS.Timeout;
  private idleTicks = 0;
  private sweptAt = 0;
  private ticksSent = 0;
  private lastTickRead = 0;
  private continuation: NodeJS.Immediate | undefined;
  private stopped = false;

  /** Returns once the probes are attached. Throws a Failure if they cannot be. */
  static start(options: LiveCaptureOptions): LiveCapture {
    checkHost();
    const scope = new Scope(options.scope);
    try {
      return new LiveCapture(options, scope, attachProbes(options.attach, scope, options.onWarning, options.ringBytes));
    } catch (error) {
      scope.close();
      throw error;
    }
  }

  private constructor(
    private readonly options: LiveCaptureOptions,
    private readonly scope: Scope,
    attachment: Attachment,
  ) {
    const { recorder, streams } = options;
    const { clock } = this;
    const { probes, way } = attachment;
    this.way = way;
    this.probes = probes;
    this.uprobes = new Uprobes(attachment, scope.isWholeHost, recorder, options.onWarning);
    const processes = new Processes(
      { probes, uprobes: this.uprobes, plainClients: new Set() },
      clock,
      recorder,
      scope.selection,
    );
    const tlsSessions = new TlsSessions(recorder);
    this.tlsSessions = tlsSessions;
    this.sockets = new Sockets(streams, recorder, tlsSessions, scope.selection);
    const logs = scope.logFiles && options.readLogs?.(scope.logFiles);
    this.dispatcher = new Dispatcher({ logs, clock, recorder, processes, sockets: this.sockets, tlsSessions });
    probes.watch("ring", () => this.read());
    this.clock.set(quickestReading(probes));
    // The linker then remembers the requests that a buffer's first lines will be of.
    if (logs) recorder.note(RecordKind.Log, { ...emptyMoment(), time: wallTime() }, 0, 0);
    if (scope.pid !== undefined) this.follow(scope.pid);
    this.uprobes.adopt(scope.members().filter(holdsSocket));
    this.timer = setTimeout(() => this.poll(), TICK_INTERVAL_MS.busy);
  }

  /** Adds a process and its descendants to a scope that has a `pid`. */
  follow(pid: number): void {
    // The kernel follows forks from now on. A second pass finds those made during the first.
    for (const family of [() => [pid], () => withDescendants(pid), () => withDescendants(pid)]) {
      for (const member of family()) this.probes.run("follow", member, 0);
    }
  }

  /** Reads what is left, ends every exchange and emits a batch: the last, unless another capture may follow. */
  stop(last = true): void {
    if (this.stopped) return;
    this.stopped = true;
    clearTimeout(this.timer);
    clearImmediate(this.continuation);
    // Traffic may go on, so this reads up to a mark; a full ring has no room for one at first.
    while (!this.tick()) this.readBuffer();
    while (this.lastTickRead !== this.ticksSent && this.readBuffer() > 0);
    const { streams, recorder } = this.options;
    this.tlsSessions.expire(Number.MAX_SAFE_INTEGER);
    streams.closeAll({ ...emptyMoment(), time: this.clock.latest });
    recorder.flush(this.clock.latest, last);
    this.probes.close();
    this.scope.close();
  }

  private poll(): void {
    this.clock.set(readClocks(this.probes));
    this.tick();
    this.read();
    if (this.stopped) return;
    this.timer = setTimeout(() => this.poll(), TICK_INTERVAL_MS[++this.idleTicks > IDLE_AFTER_TICKS ? "idle" : "busy"]);
    const now = this.clock.latest;
    // At each multiple of the interval, so that all hosts sample the same moments.
    if (Math.floor(now / SWEEP_INTERVAL) !== Math.floor(this.sweptAt / SWEEP_INTERVAL)) {
      this.sweptAt = now;
      this.options.recorder.gauges = this.gauges.sample(now);
      this.sockets.expire(now);
      this.uprobes.sweep();
    }
    const watermark = this.tlsSessions.expire(now);
    this.options.streams.expire(now);
    this.options.recorder.flush(watermark);
  }

  private tick(): boolean {
    return this.probes.run("tick", ++this.ticksSent, 0) === 0;
  }

  private read(): void {
    for (let count = 0; count < BUFFERS_PER_TURN; count++) {
      if (this.stopped || this.readBuffer() <= BUFFER_BYTES - LARGEST_EVENT) return;
    }
    this.continuation ??= setImmediate(() => {
      this.continuation = undefined;
      this.read();
    });
  }

  private readBuffer(): number {
    const { event } = this;
    const used = this.probes.drain(event.bytes);
    for (let offset = 0; offset < used; offset += event.size) {
      event.moveTo(offset);
      if (event.kind === EventKind.Tick) this.lastTickRead = event.subject;
      else this.idleTicks = 0;
      this.dispatcher.dispatch(event);
    }
    return used;
  }
}
