import {
  type Batch,
  type Columns,
  type Connection,
  type Gauges,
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

/** What a Log record says of its line. It was logged in the `within` microseconds that began `age` ago. */
export interface Logged {
  text: string;
  level: string;
  readonly source: string;
  flags: number;
  age: number;
  within: number;
  tokens: Token[];
}

interface LastRecord {
  exchange: number;
  polls: number;
  goroutine: number;
  /** The thread's CPU time as far as records have told it; -1 if unknown. */
  cpu: number;
  cpuAt: number;
}

type Draft = Record<keyof Columns, Float64Array>;

/** Filled again for each batch. Arrays that grew row by row would leave twice their size in garbage. */
export function emptyDraft(rows: number = Limit.recordsPerBatch): Draft {
  const column = (): Float64Array => new Float64Array(rows);
  return {
    kind: column(),
    flags: column(),
    time: column(),
    lead: column(),
    process: column(),
    thread: column(),
    goroutine: column(),
    polls: column(),
    subject: column(),
    connection: column(),
    operation: column(),
    text: column(),
    key: column(),
    requestBytes: column(),
    replyBytes: column(),
    trace: column(),
    headers: column(),
    tokenCount: column(),
    cpu: column(),
  };
}

function takeColumn(draft: Float64Array, rows: number): number[] {
  const values = new Array<number>(rows);
  for (let row = 0; row < rows; row++) values[row] = draft[row];
  draft.fill(0, 0, rows);
  return values;
}

export function takeColumns(draft: Draft, rows: number): Columns {
  const columns = {} as Columns;
  for (const name of Object.keys(draft) as (keyof Columns)[]) columns[name] = takeColumn(draft[name], rows);
  return columns;
}

/** The values that one batch names, each once. */
export class Table<Value> {
  private numbers = new Map<Value, number>();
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
    // A cleared map stays chained to its old tables, which carries every later batch into V8's old generation.
    this.numbers = new Map();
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
  /** For the next batch. */
  gauges: Gauges | undefined = undefined;
  private readonly columns = emptyDraft();
  private rows = 0;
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
    else if (kind === RecordKind.Spawn && flags === 0) this.lastRecordOf(subject).cpu = 0;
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
      gauges: this.gauges,
      strings: ["", ...this.strings.take()],
      processes: this.processes.take(),
      connections: this.connections.take(),
      operations: this.operations.take(),
      columns: takeColumns(this.columns, this.rows),
      tokenHashes: this.tokenHashes,
      tokenWithins: this.tokenWithins,
    };
    this.rows = 0;
    this.gauges = undefined;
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

  log(moment: Moment, line: Logged): void {
    const row = this.add(RecordKind.Log, line.flags, moment, line.age, 0);
    const { columns, strings } = this;
    columns.key[row] = line.within;
    columns.text[row] = strings.numberOf(line.text);
    columns.headers[row] = strings.numberOf(line.source);
    if (line.level) columns.trace[row] = strings.numberOf(line.level);
    this.addTokens(row, line.tokens);
    this.emitIfFull();
  }

  private add(kind: RecordKind, flags: number, moment: Moment, lead: number, subject: number): number {
    const columns = this.columns;
    const row = this.rows++;
    columns.kind[row] = kind;
    columns.flags[row] = flags;
    columns.time[row] = moment.time;
    columns.lead[row] = Math.max(lead, 0);
    columns.process[row] = moment.process ? this.processes.numberOf(moment.process) : 0;
    columns.thread[row] = moment.thread;
    columns.goroutine[row] = moment.goroutine;
    columns.polls[row] = moment.polls;
    columns.subject[row] = subject;
    // A log line is no turning to something else: the records of sockets are the same with logs as without.
    if (!this.options.capture && kind !== RecordKind.Log)
      this.remember(moment, kind <= RecordKind.Reply ? subject : 0, row);
    return row;
  }

  private remember(moment: Moment, exchange: number, row: number): void {
    const last = this.lastRecordOf(moment.thread);
    last.exchange = exchange;
    last.polls = moment.polls;
    last.goroutine = moment.goroutine;
    if (exchange === 0 || moment.cpu <= 0) return;
    // A reading falls when the kernel discounts what a hypervisor stole, and a reply recorded late has an old one.
    this.columns.cpu[row] = last.cpu < 0 ? 1 : 1 + Math.max(moment.cpu - last.cpu, 0);
    if (moment.time < last.cpuAt) return;
    last.cpu = moment.cpu;
    last.cpuAt = moment.time;
  }

  private lastRecordOf(thread: number): LastRecord {
    let last = this.lastRecords.get(thread);
    if (last) return last;
    // Forgetting costs one needless Part a thread, and its CPU time up to its next record.
    if (this.lastRecords.size >= Limit.threads) this.lastRecords.clear();
    last = { exchange: 0, polls: 0, goroutine: 0, cpu: -1, cpuAt: 0 };
    this.lastRecords.set(thread, last);
    return last;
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
    if (this.rows >= Limit.recordsPerBatch || textLength >= Limit.textPerBatch) {
      this.flush(this.watermark);
    }
  }
}
