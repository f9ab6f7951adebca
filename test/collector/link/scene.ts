/** Tells a story of threads and messages, and links the records that agents would make of it. Times are milliseconds. */
import fc from "fast-check";
import { PathWriter } from "../../../collector/ingest/path-writer.ts";
import type { ServiceReport } from "../../../collector/link/report.ts";
import type { Path, Span } from "../../../collector/path.ts";
import { hashText } from "../../../proto/hash.ts";
import { type Batch, type Connection, RecordFlag, RecordKind, type Token } from "../../../proto/records.ts";
import { batch, EPOCH, operation } from "../build.ts";

const BATCH_EVERY = 100;
/** The agents run on for this long after the last event. */
const AFTERMATH = 3000;

export const microseconds = (time: number): number => Math.round(time * 1000);

/** Without `within`, it is evidence only. */
export const token = (value: string, within = 0): Token => ({ hash: hashText(value), within });

export interface Exchange {
  target: string;
  name: string;
  attributes: Record<string, string>;
  connection: Connection;
  key: number;
  flags: number;
  tokens: Token[];
  trace: string;
}

interface Logged {
  flags?: number;
  level?: string;
  /** To the millisecond. */
  loggedAt?: number;
  tokens?: Token[];
}

interface Event {
  at: number;
  /** A wait for readiness has none: it shows in the records that follow. */
  kind?: RecordKind;
  flags?: number;
  subject?: number;
  thread?: Thread;
  exchange?: Exchange;
  line?: Logged & { text: string };
}

interface HostSettings {
  /** How far its clock is ahead. */
  ahead?: number;
  /** When a batch that was sent at this time reaches the collector. */
  arrival?: (sent: number) => number;
  capture?: boolean;
}

export class Thread {
  constructor(
    private readonly host: Host,
    readonly service: string,
    readonly pid: number,
    readonly id: number,
  ) {}

  /** Another thread of its process. */
  sibling(): Thread {
    return new Thread(this.host, this.service, this.pid, this.host.nextId++);
  }

  reads(at: number, exchange: Exchange): this {
    return this.opens(at, exchange, 0);
  }

  sends(at: number, exchange: Exchange): this {
    return this.opens(at, exchange, RecordFlag.Sent);
  }

  answers(at: number, exchange: Exchange): this {
    return this.note({ at, kind: RecordKind.Reply, flags: RecordFlag.Sent, exchange });
  }

  answersInPart(at: number, exchange: Exchange): this {
    return this.note({ at, kind: RecordKind.Part, flags: RecordFlag.Sent | RecordFlag.OfReply, exchange });
  }

  hears(at: number, exchange: Exchange): this {
    return this.note({ at, kind: RecordKind.Reply, exchange });
  }

  givesUp(at: number, exchange: Exchange): this {
    return this.note({ at, kind: RecordKind.Reply, flags: RecordFlag.Unanswered, exchange });
  }

  calls(from: number, to: number, exchange: Exchange): this {
    return this.sends(from, exchange).hears(to, exchange);
  }

  serves(from: number, to: number, exchange: Exchange): this {
    return this.reads(from, exchange).answers(to, exchange);
  }

  wakes(at: number, other: Thread): this {
    return this.note({ at, kind: RecordKind.Wake, subject: other.id });
  }

  spawns(at: number): Thread {
    const child = this.sibling();
    this.note({ at, kind: RecordKind.Spawn, subject: child.id });
    return child;
  }

  forks(at: number, service: string): Thread {
    const child = this.host.process(service);
    this.note({ at, kind: RecordKind.Spawn, flags: RecordFlag.Process, subject: child.pid });
    return child;
  }

  logs(at: number, text: string, logged: Logged = {}): this {
    return this.note({ at, kind: RecordKind.Log, flags: logged.flags, line: { ...logged, text } });
  }

  polls(at: number): this {
    return this.note({ at });
  }

  losesRecord(at: number): this {
    return this.note({ at, kind: RecordKind.Gap });
  }

  private opens(at: number, exchange: Exchange, flags: number): this {
    this.note({ at, kind: RecordKind.Request, flags: flags | exchange.flags, exchange });
    return exchange.flags & RecordFlag.OneWay ? this.note({ at, kind: RecordKind.Reply, flags, exchange }) : this;
  }

  private note(event: Event): this {
    this.host.events.push({ ...event, thread: this });
    return this;
  }
}

export class Host {
  readonly events: Event[] = [];
  nextId = 100;
  private readonly numbers = new Map<string, number>();
  private readonly polls = new Map<Thread | undefined, number>();

  constructor(
    private readonly name: string,
    readonly settings: HostSettings,
  ) {}

  /** The first thread of a new process. */
  process(service: string): Thread {
    const pid = this.nextId++;
    return new Thread(this, service, pid, pid);
  }

  /** In a capture. */
  sees(from: number, to: number, exchange: Exchange): void {
    this.events.push({ at: from, kind: RecordKind.Request, flags: exchange.flags, exchange });
    this.events.push({ at: to, kind: RecordKind.Reply, exchange });
  }

  /** The first is empty, and sent at time 0. */
  batches(count: number): Batch[] {
    const slots = Array.from({ length: count }, (): Event[] => []);
    for (const event of this.events.toSorted((a, b) => a.at - b.at)) {
      slots[1 + Math.floor(event.at / BATCH_EVERY)].push(event);
    }
    return slots.map((events, slot) => this.batchOf(events, slot + 1, slot === count - 1));
  }

  private clock(time: number): number {
    return EPOCH + microseconds(time + (this.settings.ahead ?? 0));
  }

  private numberOf({ kind, thread, exchange }: Event): number {
    const name = `${thread?.pid} ${exchange?.connection.id} ${exchange?.key}`;
    if (!this.numbers.has(name) && kind === RecordKind.Request) this.numbers.set(name, this.numbers.size + 1);
    return this.numbers.get(name) ?? 0;
  }

  private batchOf(events: Event[], sequence: number, last: boolean): Batch {
    const { name: host, settings } = this;
    const watermark = this.clock((sequence - 1) * BATCH_EVERY);
    const made = batch({ run: host, host, sequence, last, watermark, capture: settings.capture ?? false });
    const rows = events.flatMap((event) => {
      const { at, kind, flags, thread, exchange } = event;
      const polls = this.polls.get(thread) ?? 0;
      if (!kind) {
        this.polls.set(thread, polls + 1);
        return [];
      }
      const process = thread && made.processes.push({ pid: thread.pid, startTime: 1, service: thread.service });
      const subject = event.subject ?? this.numberOf(event);
      const row = { kind, flags, time: this.clock(at), process, thread: thread?.id, polls, subject };
      if (event.line) return { ...row, ...logRow(event.line, at, made) };
      return exchange && kind === RecordKind.Request ? { ...row, ...summarise(exchange, made) } : row;
    });
    return { ...made, columns: batch({}, rows).columns };
  }
}

function logRow({ text, level = "", loggedAt, tokens = [] }: Logged & { text: string }, at: number, into: Batch) {
  into.tokenHashes.push(...tokens.map(({ hash }) => hash));
  into.tokenWithins.push(...tokens.map(() => 0));
  return {
    text: into.strings.push(text) - 1,
    trace: into.strings.push(level) - 1,
    lead: microseconds(at - (loggedAt ?? at)),
    key: microseconds(1),
    tokenCount: tokens.length,
  };
}

function summarise({ connection, name, attributes, target, trace, key, tokens }: Exchange, into: Batch) {
  into.tokenHashes.push(...tokens.map(({ hash }) => hash));
  into.tokenWithins.push(...tokens.map(({ within }) => within));
  return {
    connection: into.connections.push(connection),
    operation: into.operations.push(operation(name, "http", attributes)),
    text: into.strings.push(target) - 1,
    trace: trace ? into.strings.push(trace) - 1 : 0,
    key,
    tokenCount: tokens.length,
  };
}

export class Scene {
  /** Of the latest `link`. */
  services: ServiceReport[] = [];
  private readonly hosts: Host[] = [];
  private exchanges = 0;

  host(name: string, settings: HostSettings = {}): Host {
    const host = new Host(name, settings);
    this.hosts.push(host);
    return host;
  }

  /** By default on a connection of its own, and named by its target with the numbers folded. */
  exchange(target: string, fields: Partial<Exchange> = {}, ends: Partial<Connection> = {}): Exchange {
    const id = ++this.exchanges;
    const name = target.replace(/\d+/g, "{id}");
    const connection: Connection = {
      id,
      transport: "tcp",
      clientAddress: "10.0.0.1",
      clientPort: 1024 + id,
      serverAddress: "10.0.0.2",
      serverPort: 1 + (hashText(name) % 1000),
      ...ends,
    };
    const key = Math.imul(id, 0x9e3779b1) >>> 0;
    return { target, name, attributes: {}, connection, key, flags: 0, tokens: [], trace: "", ...fields };
  }

  /** What is stored once every agent has ended, oldest first. `onTick` sees what is stored before that. */
  link(onTick?: (time: number, paths: Path[]) => void): Path[] {
    const stored = new Map<string, Path>();
    const writer = new PathWriter({
      append(paths, replaced) {
        for (const id of replaced) stored.delete(id);
        for (const path of paths) stored.set(path.id, path);
      },
      overlapping: (from, to) =>
        [...stored.values()].filter(({ spans }) => spans[0].start <= to && spans.some(({ end }) => end >= from)),
    });
    for (const [index, { sent, at }] of this.deliveries().entries()) {
      const receivedAt = EPOCH + microseconds(at);
      writer.add(sent, { position: index + 1, receivedAt, sentAt: sent.watermark, again: false });
      writer.advance(receivedAt);
      onTick?.(at, [...stored.values()]);
    }
    writer.finish();
    this.services = writer.report().services;
    return [...stored.values()].sort((a, b) => a.spans[0].start - b.spans[0].start);
  }

  private deliveries(): { sent: Batch; at: number }[] {
    const end = this.hosts.flatMap(({ events }) => events).reduce((latest, { at }) => Math.max(latest, at), 0);
    const deliveries = this.hosts.flatMap((host) => {
      const { arrival = (sent) => sent } = host.settings;
      const batches = host.batches(Math.ceil((end + AFTERMATH) / BATCH_EVERY));
      return batches.map((sent) => ({ sent, at: arrival((sent.sequence - 1) * BATCH_EVERY) }));
    });
    return deliveries.sort((a, b) => a.at - b.at);
  }
}

/** A path in one line. `>/a` is a call and `web/a` the request that web served; children follow in brackets. */
export function shape({ spans }: Path): string {
  const describe = (span: Span, index: number): string => {
    const children = spans.flatMap((child, at) => (child.parent === index ? [describe(child, at)] : []));
    const own = `${span.kind === "call" ? ">" : span.service}${span.target}${span.incomplete ? "?" : ""}`;
    return children.length > 0 ? `${own}(${children.join(" ")})` : own;
  };
  return describe(spans[0], 0);
}

export function spansIn(paths: Path[], kind: Span["kind"], prefix: string): Span[] {
  return paths.flatMap(({ spans }) => spans).filter((span) => span.kind === kind && span.target.startsWith(prefix));
}

/** Seeded numbers between 0 and 1. */
export function dice(): () => number {
  const throws = fc.sample(fc.noBias(fc.integer({ min: 1, max: 9999 })), { seed: 1, numRuns: 5000 });
  let next = 0;
  return () => throws[next++ % throws.length] / 10_000;
}

/** `make(1)` to `make(count)`. */
export function times<T>(count: number, make: (number: number) => T): T[] {
  return Array.from({ length: count }, (_, index) => make(index + 1));
}
