import protobuf from "protobufjs/light.js";
import { clampValue, decodeColumn, encodeColumn, MAX_VALUE } from "./column.ts";
import { Failure } from "./failure.ts";
import { encodeMessage, messageType } from "./messages.ts";
import {
  type Batch,
  type Columns,
  type Connection,
  type Gauges,
  type Operation,
  type Process,
  RecordKind,
  type Transport,
} from "./records.ts";
import { SDK_KINDS, SDK_LIMITS, type SdkSpan } from "./sdk-span.ts";

export const BATCH_LIMITS = {
  bytes: 4 * 2 ** 20,
  records: 65_536,
  tokens: 262_144,
  /** Strings, processes, connections and operations together. */
  entries: 131_072,
  /** Characters in a run, host, version, service, protocol, address, attribute name or cause of a drop. */
  name: 512,
  /** Characters in any other text. */
  text: 16_384,
  /** Characters that the records name, counting a string each time: the store holds it as often. */
  namedText: 32 * 2 ** 20,
  attributes: 32,
  dropCauses: 64,
  gauges: 16,
} as const;

const BATCH = messageType("pathloom.v1.Batch");
const TRANSPORTS: readonly Transport[] = ["tcp", "udp", "unix"];
const MAX_UINT32 = 2 ** 32 - 1;
const MAX_PORT = 65_535;

type Integer = number | { toNumber(): number };
interface WireBatch extends Pick<Batch, "run" | "host" | "version" | "capture" | "last" | "strings" | "operations"> {
  sequence: Integer;
  watermark: Integer;
  drops: Record<string, Integer>;
  gauges: Gauges;
  sdkSpans: (Omit<SdkSpan, "start" | "end"> & { start: Integer; end: Integer })[];
  processes: (Omit<Process, "startTime"> & { startTime: Integer })[];
  connections: (Omit<Connection, "id"> & { id: Integer })[];
  recordCount: number;
  columns: Record<keyof Columns, Uint8Array> | null;
  tokenHashes: Uint8Array;
  tokenWithins: Uint8Array;
}

export function encodeBatch(batch: Batch): Uint8Array {
  return encodeMessage(BATCH, {
    ...batch,
    watermark: clampValue(batch.watermark),
    recordCount: batch.columns.kind.length,
    columns: Object.fromEntries(Object.entries(batch.columns).map(([name, values]) => [name, encodeColumn(values)])),
    tokenHashes: encodeColumn(batch.tokenHashes),
    tokenWithins: encodeColumn(batch.tokenWithins),
  });
}

export function encodeSdkBatch(sdkSpans: readonly SdkSpan[]): Uint8Array {
  return encodeMessage(BATCH, { run: "otlp", sequence: 1, strings: [""], sdkSpans });
}

function refuse(cause: string): never {
  throw new Failure(`a batch ${cause}`, "run the same version of Pathloom on agent and collector");
}

function integer(value: Integer, max: number, what: string): number {
  const number = typeof value === "number" ? value : value.toNumber();
  return number <= max ? number : refuse(`has a ${what} above ${max}`);
}

function text(value: string, max: number, what: string): string {
  return value.length <= max ? value : refuse(`has ${what} of more than ${max} characters`);
}

/** protobufjs joins a short string from pieces, which take several times its memory for as long as its span lives. */
class WholeStringReader extends protobuf.BufferReader {
  override stringVerify(): string {
    const start = this.pos;
    const text = this.string();
    if (!text.includes("\ufffd")) return text;
    this.pos = start;
    return super.stringVerify();
  }
}

/** An empty entry takes two bytes on the wire and an object once decoded, so entries are counted first. */
function parse(bytes: Uint8Array): WireBatch {
  if (bytes.length > BATCH_LIMITS.bytes) refuse(`is larger than ${BATCH_LIMITS.bytes} bytes`);
  try {
    const buffer = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
    const reader = new WholeStringReader(buffer);
    for (let fields = 0; fields <= BATCH_LIMITS.entries; fields++) {
      if (reader.pos === reader.len) return BATCH.decode(new WholeStringReader(buffer)) as unknown as WireBatch;
      reader.skipType(reader.uint32() & 7);
    }
  } catch {
    refuse("is not valid protobuf");
  }
  return refuse(`has more than ${BATCH_LIMITS.entries} entries`);
}

/** Reads only a batch's first fields. 0 if they hold no watermark, or are damaged. */
export function watermarkOf(bytes: Uint8Array): number {
  const { id } = BATCH.fields.watermark;
  try {
    const reader = protobuf.Reader.create(bytes);
    for (let fields = 0; fields < id; fields++) {
      const tag = reader.uint32();
      if (tag === id << 3) return integer(reader.uint64() as unknown as Integer, MAX_VALUE, "watermark");
      reader.skipType(tag & 7);
    }
  } catch {
    // `decodeBatch` says what is wrong with it.
  }
  return 0;
}

function checkedMap<From, To>(
  map: Record<string, From>,
  max: number,
  what: string,
  check: (value: From) => To,
): Record<string, To> {
  const names = Object.keys(map);
  if (names.length > max) refuse(`has more than ${max} ${what}`);
  return Object.fromEntries(names.map((name) => [text(name, BATCH_LIMITS.name, what), check(map[name])]));
}

function checkedGauges(wire: Gauges): Gauges | undefined {
  if (Object.keys(wire).length === 0) return undefined;
  return checkedMap(wire, BATCH_LIMITS.gauges, "gauges", (value) =>
    value >= 0 && value <= MAX_VALUE ? value : refuse(`has a gauge that is not from 0 to ${MAX_VALUE}`),
  );
}

function checkedProcess({ pid, startTime, service }: WireBatch["processes"][number]): Process {
  return {
    pid,
    startTime: integer(startTime, MAX_VALUE, "start time"),
    service: text(service, BATCH_LIMITS.name, "a service"),
  };
}

function checkedConnection(wire: WireBatch["connections"][number]): Connection {
  return {
    id: integer(wire.id, MAX_VALUE, "connection id"),
    transport: TRANSPORTS[TRANSPORTS.indexOf(wire.transport)] ?? refuse("has an unknown transport"),
    clientAddress: text(wire.clientAddress, BATCH_LIMITS.name, "an address"),
    clientPort: integer(wire.clientPort, MAX_PORT, "port"),
    serverAddress: text(wire.serverAddress, BATCH_LIMITS.name, "an address"),
    serverPort: integer(wire.serverPort, MAX_PORT, "port"),
  };
}

function checkedOperation({ protocol, name, attributes }: Operation): Operation {
  return {
    protocol: text(protocol, BATCH_LIMITS.name, "a protocol"),
    name: text(name, BATCH_LIMITS.text, "an operation"),
    attributes: checkedMap(attributes, BATCH_LIMITS.attributes, "attributes", (value) =>
      text(value, BATCH_LIMITS.text, "an attribute"),
    ),
  };
}

function checkedSdkSpan(wire: WireBatch["sdkSpans"][number]): SdkSpan {
  const { traceId, spanId, parentSpanId, kind, pid, error } = wire;
  if (!/^[\da-f]{32} [\da-f]{16} (?:[\da-f]{16})?$/.test(`${traceId} ${spanId} ${parentSpanId}`)) {
    refuse("has an SDK's span with a wrong id");
  }
  const attributes = checkedMap(wire.attributes, SDK_LIMITS.attributes, "attributes", (value) =>
    text(value, SDK_LIMITS.value, "an attribute"),
  );
  const end = integer(wire.end, MAX_VALUE, "time");
  return {
    traceId,
    spanId,
    parentSpanId,
    kind: SDK_KINDS.includes(kind) ? kind : refuse("has an SDK's span of an unknown kind"),
    name: text(wire.name, SDK_LIMITS.name, "a span's name"),
    service: text(wire.service, SDK_LIMITS.name, "a service"),
    host: text(wire.host, SDK_LIMITS.name, "a host"),
    pid,
    start: integer(wire.start, end, "start"),
    end,
    error,
    attributes,
    typed: Object.keys(attributes).filter((name) => wire.typed.includes(name)),
  };
}

function column(bytes: Uint8Array | undefined, count: number, max: number, name: string): number[] {
  return (
    decodeColumn(bytes ?? new Uint8Array(0), count, max) ??
    refuse(`has a column "${name}" that is not ${count} values from 0 to ${max}`)
  );
}

function checkedColumns(wire: WireBatch): Columns {
  const count = integer(wire.recordCount, BATCH_LIMITS.records, "record count");
  // Zeros take no room on the wire, but no kind is zero: a few bytes cannot claim megabytes of columns.
  if (count > (wire.columns?.kind.length ?? 0)) refuse("has fewer records than it claims");
  const read = (name: keyof Columns, max: number): number[] => column(wire.columns?.[name], count, max, name);
  const lastString = wire.strings.length - 1;
  return {
    // Kinds and flags that a newer agent added pass, and the linker ignores them.
    kind: read("kind", 255),
    flags: read("flags", 2 ** 30 - 1),
    time: read("time", MAX_VALUE),
    lead: read("lead", MAX_VALUE),
    process: read("process", wire.processes.length),
    thread: read("thread", MAX_UINT32),
    goroutine: read("goroutine", MAX_VALUE),
    polls: read("polls", MAX_UINT32),
    subject: read("subject", MAX_VALUE),
    connection: read("connection", wire.connections.length),
    operation: read("operation", wire.operations.length),
    text: read("text", lastString),
    key: read("key", MAX_UINT32),
    requestBytes: read("requestBytes", MAX_VALUE),
    replyBytes: read("replyBytes", MAX_VALUE),
    trace: read("trace", lastString),
    headers: read("headers", lastString),
    tokenCount: read("tokenCount", BATCH_LIMITS.tokens),
    cpu: read("cpu", MAX_VALUE),
  };
}

/** Returns how many tokens the records have. */
function checkRecords(columns: Columns, { strings, tokenHashes }: WireBatch): number {
  const { kind, connection, operation, tokenCount, trace, headers } = columns;
  let tokens = 0;
  let named = 0;
  for (let index = 0; index < kind.length; index++) {
    tokens += tokenCount[index];
    named += strings[columns.text[index]].length + strings[trace[index]].length + strings[headers[index]].length;
    const needsConnection =
      kind[index] === RecordKind.Request || (kind[index] >= RecordKind.Connect && kind[index] <= RecordKind.Close);
    if (needsConnection && connection[index] === 0) refuse("has a record that lacks its connection");
    if (kind[index] === RecordKind.Request && operation[index] === 0) refuse("has a request without an operation");
  }
  integer(named, BATCH_LIMITS.namedText, "length of text in its records");
  return integer(tokens, Math.min(BATCH_LIMITS.tokens, tokenHashes.length), "token count");
}

function checkSteps({ kind, time, lead, subject, process, operation }: Columns, strings: readonly string[]): void {
  let spans = 0;
  for (let index = 0; index < kind.length; index++) {
    if (kind[index] === RecordKind.StepLine && (strings[subject[index]]?.length ?? Number.NaN) <= BATCH_LIMITS.name)
      continue;
    if (kind[index] !== RecordKind.Step) {
      if (kind[index] <= RecordKind.StepLine) refuse("has a record among its steps that does not belong there");
      continue;
    }
    if (process[index] === 0 || operation[index] === 0) refuse("has a step without its process or operation");
    if (subject[index] > spans) refuse("has a step before its parent");
    integer(time[index] + lead[index], MAX_VALUE, "step's end");
    spans = subject[index] === 0 ? 1 : spans + 1;
  }
}

/** Throws a Failure unless every length, index and value is in range: whoever gets the result can trust them. */
export function decodeBatch(bytes: Uint8Array): Batch {
  const wire = parse(bytes);
  const sequence = integer(wire.sequence, MAX_VALUE, "sequence number");
  if (wire.run === "" || sequence === 0) refuse("lacks its run or sequence number");
  if (wire.strings[0] !== "") refuse("has strings that do not begin with the empty one");
  for (const string of wire.strings) text(string, BATCH_LIMITS.text, "a string");
  const columns = checkedColumns(wire);
  const tokens = checkRecords(columns, wire);
  if (columns.kind[0] === RecordKind.Step) checkSteps(columns, wire.strings);
  return {
    run: text(wire.run, BATCH_LIMITS.name, "a run"),
    sequence,
    host: text(wire.host, BATCH_LIMITS.name, "a host"),
    version: text(wire.version, BATCH_LIMITS.name, "a version"),
    capture: wire.capture,
    watermark: integer(wire.watermark, MAX_VALUE, "watermark"),
    last: wire.last,
    drops: checkedMap(wire.drops, BATCH_LIMITS.dropCauses, "causes of drops", (count) =>
      integer(count, MAX_VALUE, "count of drops"),
    ),
    gauges: checkedGauges(wire.gauges),
    ...(wire.sdkSpans.length > 0 && { sdkSpans: wire.sdkSpans.map(checkedSdkSpan) }),
    strings: wire.strings,
    processes: wire.processes.map(checkedProcess),
    connections: wire.connections.map(checkedConnection),
    operations: wire.operations.map(checkedOperation),
    columns,
    tokenHashes: column(wire.tokenHashes, tokens, MAX_VALUE, "tokenHashes"),
    tokenWithins: column(wire.tokenWithins, tokens, MAX_UINT32, "tokenWithins"),
  };
}
