import {
  type Batch,
  type Columns,
  type Connection,
  type Operation,
  type Process,
  RecordKind,
  type Token,
} from "../../proto/records.ts";
import type { Outcome } from "../protocols/protocol.ts";
import { Limit } from "./limits.ts";
import type { Moment } from "./moment.ts";

export interface RecorderOptions {
  run: string;
  host: string;
  version: string;
  capture: boolean;
  /** Called by `flush`, and whenever a batch is full. */
  onBatch(batch: Batch): void;
}

/** What a Request record says of its exchange. */
export interface Opening {
  readonly flags: number;
  /** When its first byte came. */
  readonly start: number;
  readonly key: number;
  readonly operation: Operation;
  readonly target: string | undefined;
  readonly trace: string | undefined;
  readonly headers: string | undefined;
  tokens: Token[] | undefined;
}

/** What a Reply record says of its exchange. */
export interface Ending {
  readonly id: number;
  readonly replyKey: number;
  readonly requestBytes: number;
  readonly replyBytes: number;
  readonly outcome: Outcome | undefined;
}

interface LastRecord {
  exchange: number;
  polls: number;
  goroutine: number;
}

function emptyColumns(): Columns {
  return {
    kind: [],
    flags: [],
    time: [],
    lead: [],
    process: [],
    thread: [],
    goroutine: [],
    polls: [],
    subject: [],
    connection: [],
    operation: [],
    text: [],
    key: [],
    requestBytes: [],
    replyBytes: [],
    trace: [],
    headers: [],
    tokenCount: [],
  };
}

/** The values that one batch names, each once. */
class Table<Value> {
  private readonly numbers = new Map<Value, number>();
  private lastValue: Value | undefined = undefined;
  private lastNumber = 0;
  textLength = 0;

  constructor(private readonly measure: (value: Value) => number) {}

  /** Counts from 1. */
  numberOf(value: Value): number {
    if (value === this.lastValue) return this.lastNumber;
    let number = this.numbers.get(value);
    if (number === undefined) {
      number = this.numbers.size + 1;
      this.numbers.set(value, number);
      this.textLength += this.measure(value);
    }
    this.lastValue = value;
    this.lastNumber = number;
    return number;
  }

  take(): Value[] {
    const values = [...this.numbers.keys()];
    this.numbers.clear();
    this.lastValue = undefined;
    this.textLength = 0;
    return values;
  }
}

function operationLength(operation: Operation): number {
  return Object.entries(operation.attributes).reduce(
    (sum, [name, value]) => sum + name.length + value.length,
    operation.name.length,
  );
}

/** Builds the batches of one run. */
export class Recorder {
  private columns = emptyColumns();
  private tokenHashes: number[] = [];
  private tokenWithins: number[] = [];
  private readonly strings = new Table<string>((text) => text.length);
  private readonly processes = new Table<Process>((process) => process.service.length);
  private readonly connections = new Table<Connection>((connection) => connection.serverAddress.length);
  private readonly operations = new Table<Operation>(operationLength);
  private readonly drops: Record<string, number> = {};
  private readonly lastRecords = new Map<number, LastRecord>();
  private sequence = 0;
  private watermark = 0;
  private exchangeCount = 0;
  private connectionCount = 0;

  constructor(private readonly options: RecorderOptions) {}

  /** Records a Spawn, Wake or Exit. */
  note(kind: RecordKind, moment: Moment, subject: number, flags: number): void {
    this.add(kind, flags, moment, 0, subject);
    if (kind === RecordKind.Exit) this.lastRecords.delete(moment.thread);
    this.emitIfFull();
  }

  /** Records were lost during the `length` microseconds up to the moment. */
  gap(moment: Moment, length: number): void {
    this.add(RecordKind.Gap, 0, moment, length, 0);
    this.emitIfFull();
  }

  drop(cause: string, count: number): void {
    this.drops[cause] = (this.drops[cause] ?? 0) + count;
  }

  /** Emits a batch, even an empty one. */
  flush(watermark: number, last = false): void {
    this.watermark = Math.max(this.watermark, watermark);
    const { run, host, version, capture } = this.options;
    const batch: Batch = {
      run,
      sequence: ++this.sequence,
      host,
      version,
      capture,
      watermark: this.watermark,
      last,
      drops: { ...this.drops },
      strings: ["", ...this.strings.take()],
      processes: this.processes.take(),
      connections: this.connections.take(),
      operations: this.operations.take(),
      columns: this.columns,
      tokenHashes: this.tokenHashes,
      tokenWithins: this.tokenWithins,
    };
    this.columns = emptyColumns();
    this.tokenHashes = [];
    this.tokenWithins = [];
    this.options.onBatch(batch);
  }

  nextConnectionId(): number {
    return ++this.connectionCount;
  }

  /** Records a Connect, Accept or Close. */
  connection(kind: RecordKind, moment: Moment, connection: Connection): void {
    const row = this.add(kind, 0, moment, 0, 0);
    this.columns.connection[row] = this.connections.numberOf(connection);
    this.emitIfFull();
  }

  /** Returns the exchange's number. */
  request(moment: Moment, connection: Connection, opening: Opening): number {
    const exchange = ++this.exchangeCount;
    const row = this.add(RecordKind.Request, opening.flags, moment, moment.time - opening.start, exchange);
    const columns = this.columns;
    columns.connection[row] = this.connections.numberOf(connection);
    columns.operation[row] = this.operations.numberOf(opening.operation);
    columns.key[row] = opening.key;
    if (opening.target) columns.text[row] = this.shortText(opening.target);
    if (opening.trace) columns.trace[row] = this.strings.numberOf(opening.trace);
    if (opening.headers) columns.headers[row] = this.strings.numberOf(opening.headers);
    if (opening.tokens) this.addTokens(row, opening.tokens);
    this.emitIfFull();
    return exchange;
  }

  /** Records nothing in a capture, or if the thread has not turned to something else since its last record. */
  part(moment: Moment, flags: number, exchange: number): void {
    if (this.options.capture) return;
    const last = this.lastRecords.get(moment.thread);
    if (last?.exchange === exchange && last.polls === moment.polls && last.goroutine === moment.goroutine) return;
    this.add(RecordKind.Part, flags, moment, 0, exchange);
    this.emitIfFull();
  }

  reply(moment: Moment, flags: number, lead: number, ending: Ending): void {
    const row = this.add(RecordKind.Reply, flags, moment, lead, ending.id);
    const columns = this.columns;
    columns.key[row] = ending.replyKey;
    columns.requestBytes[row] = ending.requestBytes;
    columns.replyBytes[row] = ending.replyBytes;
    if (ending.outcome?.status) columns.text[row] = this.shortText(ending.outcome.status);
    if (ending.outcome?.tokens) this.addTokens(row, ending.outcome.tokens);
    this.emitIfFull();
  }

  private add(kind: RecordKind, flags: number, moment: Moment, lead: number, subject: number): number {
    const columns = this.columns;
    columns.flags.push(flags);
    columns.time.push(moment.time);
    columns.lead.push(Math.max(lead, 0));
    columns.process.push(moment.process ? this.processes.numberOf(moment.process) : 0);
    columns.thread.push(moment.thread);
    columns.goroutine.push(moment.goroutine);
    columns.polls.push(moment.polls);
    columns.subject.push(subject);
    columns.connection.push(0);
    columns.operation.push(0);
    columns.text.push(0);
    columns.key.push(0);
    columns.requestBytes.push(0);
    columns.replyBytes.push(0);
    columns.trace.push(0);
    columns.headers.push(0);
    columns.tokenCount.push(0);
    if (!this.options.capture) this.remember(moment, kind <= RecordKind.Reply ? subject : 0);
    return columns.kind.push(kind) - 1;
  }

  private remember(moment: Moment, exchange: number): void {
    const last = this.lastRecords.get(moment.thread);
    if (last) {
      last.exchange = exchange;
      last.polls = moment.polls;
      last.goroutine = moment.goroutine;
      return;
    }
    // Forgetting costs one needless Part a thread.
    if (this.lastRecords.size >= Limit.threads) this.lastRecords.clear();
    this.lastRecords.set(moment.thread, { exchange, polls: moment.polls, goroutine: moment.goroutine });
  }

  private shortText(text: string): number {
    return this.strings.numberOf(text.length > Limit.textLength ? text.slice(0, Limit.textLength) : text);
  }

  private addTokens(row: number, tokens: Token[]): void {
    const count = Math.min(tokens.length, Limit.tokensPerRecord);
    for (let index = 0; index < count; index++) {
      this.tokenHashes.push(tokens[index].hash);
      this.tokenWithins.push(tokens[index].within);
    }
    this.columns.tokenCount[row] = count;
  }

  private emitIfFull(): void {
    const textLength = this.strings.textLength + this.operations.textLength;
    if (this.columns.kind.length >= Limit.recordsPerBatch || textLength >= Limit.textPerBatch) {
      this.flush(this.watermark);
    }
  }
}
