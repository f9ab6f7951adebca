/** Simulated hosts. What their threads read and write passes through the agent's own streams, and leaves as batches. */
import { Side } from "../../../agent/protocols/protocol.ts";
import type { Moment } from "../../../agent/streams/moment.ts";
import { Recorder } from "../../../agent/streams/recorder.ts";
import { type Conversation, Streams } from "../../../agent/streams/streams.ts";
import { type Batch, type Process, RecordKind } from "../../../proto/records.ts";
import type { Random } from "./random.ts";
import type { Timeline } from "./timeline.ts";

const PID = 1000;
const FIRST_PORT = 32_768;
/** Medians, in microseconds. */
const COST = { wire: 60, wakeUp: 15, step: 9 } as const;

export interface World {
  timeline: Timeline;
  random: Random;
}

/** Does one thing at a time. What becomes ready while it works waits for its next poll. */
export class Thread {
  private readonly state: Moment;
  private ready: (() => void)[] = [];
  private awake = false;

  constructor(
    readonly host: Host,
    id: number,
    private readonly polls: boolean,
  ) {
    this.state = { time: 0, process: host.process, thread: id, goroutine: 0, polls: 0, cpu: 0 };
  }

  get moment(): Moment {
    this.state.time = this.host.world.timeline.now;
    return this.state;
  }

  /** Runs `read` when its turn comes, and `react` a moment later. */
  schedule(read: () => void, react: () => void): void {
    this.ready.push(read, react);
    if (this.awake) return;
    this.awake = true;
    this.later(COST.wakeUp, () => this.poll());
  }

  private poll(): void {
    const turn = this.ready;
    this.ready = [];
    this.awake = turn.length > 0;
    if (!this.awake) return;
    if (this.polls) this.state.polls = (this.state.polls + 1) & 0xffff;
    let next = 0;
    const step = (): void => {
      turn[next++]();
      if (next % 2 === 1) this.later(COST.step, step);
      else this.later(2, next < turn.length ? step : () => this.poll());
    };
    step();
  }

  private later(median: number, work: () => void): void {
    const { timeline, random } = this.host.world;
    timeline.after(1 + random.logNormal(median, 0.4), work);
  }
}

/** One process and its agent: an event loop, or a thread for each connection that it accepts. */
export class Host {
  readonly process: Process;
  readonly recorder: Recorder;
  readonly streams: Streams;
  readonly main: Thread;
  nextPort = FIRST_PORT;
  private threads = 0;

  constructor(
    readonly world: World,
    readonly address: string,
    service: string,
    private readonly threaded: boolean,
    onBatch: (batch: Batch) => void,
  ) {
    const host = `${service}-${address}`;
    this.process = { pid: PID, startTime: world.timeline.now, service };
    this.recorder = new Recorder({ run: world.random.id(), host, version: "simulated", capture: false, onBatch });
    this.streams = new Streams(this.recorder);
    this.main = new Thread(this, PID, !threaded);
  }

  threadForConnection(): Thread {
    if (!this.threaded) return this.main;
    const id = PID + ++this.threads;
    this.recorder.note(RecordKind.Spawn, this.main.moment, id, 0);
    return new Thread(this, id, false);
  }
}

/** A TCP connection. A client with no thread is not traced. */
export class Link {
  readonly serverThread: Thread;
  private readonly ends: (Conversation | undefined)[];
  private readonly sequences: number[];

  constructor(
    client: Thread | undefined,
    private readonly server: Host,
  ) {
    const { random } = server.world;
    const endpoints = {
      transport: "tcp" as const,
      clientAddress: client?.host.address ?? `192.0.2.${random.between(1, 254)}`,
      clientPort: (client?.host ?? server).nextPort++ & 0xffff,
      serverAddress: server.address,
      serverPort: 8080,
    };
    this.sequences = [random.bits(), random.bits()];
    this.ends = [Side.Client, Side.Server].map((local) => {
      const thread = local === Side.Client ? client : server.main;
      const end = thread?.host.streams.open(endpoints, { fromStart: true, rolesKnown: true, local });
      if (thread) end?.opened(thread.moment);
      return end;
    });
    this.serverThread = server.threadForConnection();
  }

  send(side: Side, text: string, writer: Thread | undefined, reader: Thread | undefined, onRead: () => void): void {
    const { timeline, random } = this.server.world;
    const bytes = Buffer.from(text, "latin1");
    const sequence = this.sequences[side];
    this.sequences[side] = (sequence + bytes.length) >>> 0;
    const pass = (end: number, thread: Thread): void =>
      this.ends[end]?.data(side, sequence, bytes, 0, bytes.length, bytes.length, thread.moment);
    if (writer) pass(side, writer);
    const arrive = (): void => (reader ? reader.schedule(() => pass(side ^ 1, reader), onRead) : onRead());
    timeline.after(random.logNormal(COST.wire, 0.3), arrive);
  }
}
