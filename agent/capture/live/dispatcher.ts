import { RecordFlag, RecordKind } from "../../../proto/records.ts";
import { emptyMoment } from "../../streams/moment.ts";
import type { Recorder } from "../../streams/recorder.ts";
import type { Clock } from "./clock.ts";
import { type EventCursor, EventFlag, EventKind, LOSS_CAUSES } from "./events.ts";
import type { LogWrites } from "./log-writes.ts";
import type { Processes, TracedProcess } from "./processes.ts";
import { Shedding } from "./shedding.ts";
import type { Sockets } from "./sockets.ts";
import type { TlsSessions } from "./tls/sessions.ts";

export interface Stages {
  readonly clock: Clock;
  readonly recorder: Recorder;
  readonly processes: Processes;
  readonly sockets: Sockets;
  readonly tlsSessions: TlsSessions;
  readonly logs: LogWrites | undefined;
}

/** Gives each event its moment, and passes it to whatever it concerns. */
export class Dispatcher {
  private readonly moment = emptyMoment();
  private readonly lossCounts: number[] = LOSS_CAUSES.map(() => 0);
  private losses = 0;
  private readonly shedding: Shedding;

  constructor(private readonly stages: Stages) {
    this.shedding = new Shedding(stages.recorder);
  }

  dispatch(event: EventCursor): void {
    const { clock, processes, sockets } = this.stages;
    const { moment } = this;
    const { kind } = event;
    const previousTime = clock.latest;
    moment.time = clock.advance(event.time);
    if (event.losses !== this.losses) this.markGap(event, previousTime);
    if (kind === EventKind.Tick) {
      this.countLosses(event);
      if (this.stages.logs) this.stages.logs.wallAhead = clock.wallAhead;
      this.shedding.mark(moment.time);
      return;
    }

    const traced = kind === EventKind.Program ? processes.announce(event) : processes.get(event.pid);
    if (!traced || (traced.ignored && kind !== EventKind.ProcessExit)) return;
    moment.process = traced.identity;
    moment.thread = event.thread;
    moment.goroutine = traced.watch.isGo ? event.goroutine : 0;
    moment.polls = event.polls;
    moment.cpu = kind >= EventKind.Data ? event.cpu : 0;
    if (kind === EventKind.Shed) {
      sockets.shed(event.subject, moment);
      this.shedding.shed(moment);
    } else if (kind === EventKind.EmptyRead) {
      if (!traced.watch.isGo) sockets.check(event, moment);
    } else if (kind === EventKind.Log) this.stages.logs?.handle(event, traced, moment);
    else if (kind >= EventKind.Plaintext) this.stages.tlsSessions.handle(event, moment);
    else if (kind >= EventKind.Data) {
      traced.active = traced.usesSockets = true;
      if (event.flags & EventFlag.Server) traced.serves = true;
      sockets.handle(event, traced, moment);
    } else this.dispatchTask(event, traced);
  }

  private dispatchTask(event: EventCursor, traced: TracedProcess): void {
    const { processes, sockets } = this.stages;
    switch (event.kind) {
      case EventKind.Fork:
        processes.fork(traced, event);
        this.note(traced, RecordKind.Spawn, event.subject, RecordFlag.Process);
        break;
      case EventKind.ProcessExit:
        this.stages.logs?.end(traced, this.moment, true);
        sockets.closeAllOf(traced, this.moment);
        this.note(traced, RecordKind.Exit, 0, RecordFlag.Process);
        this.stages.tlsSessions.forgetProcess(event.pid);
        processes.remove(traced);
        break;
      case EventKind.ThreadSpawn:
        if (!traced.watch.isGo) this.note(traced, RecordKind.Spawn, event.subject, 0);
        break;
      case EventKind.ThreadExit:
        this.stages.logs?.end(traced, this.moment, false);
        if (!traced.watch.isGo) this.note(traced, RecordKind.Exit, 0, 0);
        break;
      case EventKind.Listen:
        traced.watch.listened();
        break;
      case EventKind.GoroutineSpawn:
      case EventKind.GoroutineWake: {
        const kind = event.kind === EventKind.GoroutineSpawn ? RecordKind.Spawn : RecordKind.Wake;
        traced.watch.wakes.woke(this.moment.time);
        this.note(traced, kind, event.subject, RecordFlag.Goroutine);
        break;
      }
      case EventKind.ThreadWake:
        traced.watch.wakes.woke(this.moment.time);
        if (!traced.watch.isGo && traced.watch.wakes.enabled) this.note(traced, RecordKind.Wake, event.subject, 0);
        break;
    }
  }

  private note(traced: TracedProcess, kind: RecordKind, subject: number, flags: number): void {
    if (traced.active) this.stages.recorder.note(kind, this.moment, subject, flags);
  }

  private markGap(event: EventCursor, since: number): void {
    this.losses = event.losses;
    this.stages.tlsSessions.losses++;
    const { time } = this.moment;
    this.stages.recorder.gap({ ...emptyMoment(), time }, since === 0 ? 0 : time - since);
  }

  private countLosses(tick: EventCursor): void {
    LOSS_CAUSES.forEach((cause, index) => {
      const count = (tick.lossCount(index) - this.lossCounts[index]) >>> 0;
      this.lossCounts[index] = tick.lossCount(index);
      if (count > 0) this.stages.recorder.drop(cause, count);
    });
  }
}
