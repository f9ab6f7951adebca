import { addEvidence, addIntegerEvidence } from "../../../proto/privacy/evidence.ts";
import { OPENING_LENGTH, opensStatement } from "../../../proto/privacy/sql-statement.ts";
import type { Token } from "../../../proto/records.ts";
import type { Input, Recognition } from "../protocol.ts";

export const HEADER = 4;
/** A packet of this length is continued by the next. */
export const FULL_PACKET = 0xff_ffff;
export const COMPRESSED_HEADER = 7;

export const Command = {
  Quit: 0x01,
  UseDatabase: 0x02,
  Query: 0x03,
  FieldList: 0x04,
  Statistics: 0x09,
  Ping: 0x0e,
  ChangeUser: 0x11,
  BinlogDump: 0x12,
  Prepare: 0x16,
  Execute: 0x17,
  LongData: 0x18,
  CloseStatement: 0x19,
  ResetStatement: 0x1a,
  Fetch: 0x1c,
  BinlogDumpGtid: 0x1e,
  ResetConnection: 0x1f,
  BulkExecute: 0xfa,
} as const;

const NAMES = `,QUIT,USE,QUERY,FIELD LIST,CREATE DATABASE,DROP DATABASE,REFRESH,SHUTDOWN,STATISTICS,PROCESS INFO,,KILL,\
DEBUG,PING,,,CHANGE USER,BINLOG DUMP,TABLE DUMP,,REGISTER REPLICA,PREPARE,EXECUTE,SEND LONG DATA,CLOSE STATEMENT,\
RESET STATEMENT,SET OPTION,FETCH,,BINLOG DUMP,RESET CONNECTION,CLONE`.split(",");

/** Empty for a byte that clients do not send. */
export const commandName = (command: number): string => NAMES[command === Command.BulkExecute ? 0x17 : command] ?? "";

export const Capability = {
  Database: 0x8,
  Zlib: 0x20,
  Protocol41: 0x200,
  Tls: 0x800,
  DeprecateEof: 1 << 24,
  Zstd: 1 << 26,
  QueryAttributes: 1 << 27,
} as const;

/** The first byte of a server's packet. */
export const Marker = { Ok: 0, LocalFile: 0xfb, Eof: 0xfe, Error: 0xff } as const;

export const payloadLength = (bytes: Buffer, at: number): number =>
  bytes[at] | (bytes[at + 1] << 8) | (bytes[at + 2] << 16);

/** The index after the length-encoded integer at `at`. */
export function afterInteger(bytes: Buffer, at: number): number {
  return at + (bytes[at] === 0xfc ? 3 : bytes[at] === 0xfd ? 4 : bytes[at] === 0xfe ? 9 : 1);
}

/** The length-encoded integer at `at`; infinite if it is out of sight or too large to be a length. */
export function integerAt(bytes: Buffer, at: number, end: number): number {
  const size = afterInteger(bytes, at) - at - 1;
  if (at + size >= end || size > 3) return Number.POSITIVE_INFINITY;
  return size === 0 ? bytes[at] : bytes.readUIntLE(at + 1, size);
}

const afterString = (bytes: Buffer, at: number, end: number): number =>
  afterInteger(bytes, at) + integerAt(bytes, at, end);

/** By column type; other types have a length before the value. */
const FIXED_SIZES: readonly (number | undefined)[] = Object.assign([], {
  1: 1,
  2: 2,
  3: 4,
  4: 4,
  5: 8,
  6: 0,
  8: 8,
  9: 4,
  13: 2,
});
const INTEGER_TYPES = new Set([2, 3, 8, 9]);

export interface Parameters {
  count: number;
  /** Sent once, and then only when they change. */
  types: number[];
}

/** Reads parameters from their bitmap of nulls on, hashing the id-like ones. Gives their end, which may be past `end`. */
export function readParameters(
  bytes: Buffer,
  from: number,
  end: number,
  parameters: Parameters,
  named: boolean,
  tokens: Token[],
): number {
  const { count } = parameters;
  if (count === 0) return from;
  let at = from + Math.ceil(count / 8) + 1;
  if (at <= end && bytes[at - 1] === 1) {
    parameters.types = [];
    while (parameters.types.length < count && at < end) {
      parameters.types.push(bytes[at]);
      at = named ? afterString(bytes, at + 2, end) : at + 2;
    }
  }
  if (parameters.types.length < count) return Number.POSITIVE_INFINITY;
  for (let index = 0; index < count && at <= end; index++) {
    if (bytes[from + (index >> 3)] & (1 << (index & 7))) continue;
    const type = parameters.types[index];
    const size = FIXED_SIZES[type];
    const value = size === undefined ? afterInteger(bytes, at) : at;
    at = size === undefined ? afterString(bytes, at, end) : at + size;
    if (at > end) break;
    if (size === undefined) addEvidence(tokens, bytes, value, at);
    else if (INTEGER_TYPES.has(type)) {
      addIntegerEvidence(tokens, size === 8 ? bytes.readBigUInt64LE(value) : bytes.readUIntLE(value, size));
    }
  }
  return at;
}

/** Where the SQL of a query starts. Attributes before it are told by their second field, which is always 1. */
export function afterAttributes(bytes: Buffer, from: number, end: number): number {
  const sets = afterInteger(bytes, from);
  if (sets >= end || bytes[sets] !== 1) return from;
  return readParameters(bytes, sets + 1, end, { count: integerAt(bytes, from, end), types: [] }, true, []);
}

export const LOGIN_FIXED = 32;

export function isLogin(bytes: Buffer, at: number, end: number): boolean {
  const body = at + HEADER;
  if (body + LOGIN_FIXED > end || bytes[at + 2] !== 0 || payloadLength(bytes, at) < LOGIN_FIXED) return false;
  // The second packet of a session, or the third if it asked for TLS.
  if (bytes[at + 3] !== 1 && bytes[at + 3] !== 2) return false;
  const reserved = bytes.subarray(body + 9, body + 28);
  return (bytes.readUInt16LE(body) & Capability.Protocol41) !== 0 && reserved.every((byte) => byte === 0);
}

/** The database that a login asks for, or empty. */
export function databaseOf(bytes: Buffer, body: number, end: number): string {
  const user = bytes.indexOf(0, body + LOGIN_FIXED);
  if (user < 0 || !(bytes[body] & Capability.Database)) return "";
  // Where the password has no length before it, its end cannot be told safely.
  if (!(bytes[body + 1] & 0x80)) return "";
  const name = afterString(bytes, user + 1, end);
  return name < end ? (/^([\w$-]{1,64})\0/.exec(bytes.toString("latin1", name, end))?.[1] ?? "") : "";
}

/** The capabilities that a greeting offers; 0 if the packet is none. */
export function greetingAt(bytes: Buffer, at: number, end: number): number {
  if (bytes[at + 3] !== 0 || bytes[at + 2] !== 0 || bytes[at + HEADER] !== 10) return 0;
  const packetEnd = Math.min(end, at + HEADER + payloadLength(bytes, at));
  const version = /^\d{1,2}\.[ -~]{1,80}\0/.exec(bytes.toString("latin1", at + HEADER + 1, packetEnd));
  const flags = at + HEADER + 1 + (version?.[0].length ?? 0) + 13;
  if (!version || flags + 2 > packetEnd) return 0;
  return bytes.readUInt16LE(flags) | (flags + 7 <= packetEnd ? bytes.readUInt16LE(flags + 5) << 16 : 0);
}

/** An error in place of the greeting: too many connections, or a host that is not allowed. */
function isRefusal(bytes: Buffer, at: number, end: number): boolean {
  if (at + HEADER + payloadLength(bytes, at) !== end || end - at < 16 || bytes[at + 3] !== 0) return false;
  const number = bytes.readUInt16LE(at + HEADER + 1);
  return bytes[at + HEADER] === Marker.Error && number >= 1000 && number < 1300 && bytes[end - 1] >= 0x20;
}

export function isCommand(bytes: Buffer, at: number, end: number): boolean {
  if (at + HEADER >= end || bytes[at + 3] !== 0) return false;
  const length = payloadLength(bytes, at);
  const body = at + HEADER + 1;
  const seen = Math.min(end, at + HEADER + length);
  switch (bytes[at + HEADER]) {
    case Command.Query:
    case Command.Prepare: {
      const sql = afterAttributes(bytes, body, seen);
      return sql < seen && opensStatement(bytes, sql, seen);
    }
    case Command.Execute:
      return body + 9 <= seen && bytes[body + 4] < 16 && bytes.readUInt32LE(body + 5) === 1;
    default:
      return false;
  }
}

/** A command too short to be told from chance, unless it is all that was sent or another follows it. */
function isShortCommand(bytes: Buffer, at: number, end: number): boolean {
  const length = payloadLength(bytes, at);
  const next = at + HEADER + length;
  if (length === 0 || bytes[at + 3] !== 0 || (next !== end && !isCommand(bytes, next, end))) return false;
  switch (bytes[at + HEADER]) {
    case Command.CloseStatement:
    case Command.ResetStatement:
      return length === 5;
    case Command.UseDatabase:
      return length <= 65 && /^[\w-]{2,}$/.test(bytes.toString("latin1", at + HEADER + 1, next));
    case Command.Ping:
    case Command.ResetConnection:
      return length === 1;
    default:
      return false;
  }
}

/** Too plain to recognise a stream by. */
export function isQuit(bytes: Buffer, at: number, end: number): boolean {
  return end - at === HEADER + 1 && bytes.readUInt32LE(at) === 1 && bytes[at + HEADER] === Command.Quit;
}

/** A command in the compressed protocol that was too short to be worth compressing. */
export function isWrappedCommand(bytes: Buffer, at: number, end: number): boolean {
  const inner = at + COMPRESSED_HEADER;
  if (inner + HEADER >= end || bytes.readUInt32LE(at + 3) !== 0) return false;
  return payloadLength(bytes, at) === HEADER + payloadLength(bytes, inner) && isCommand(bytes, inner, end);
}

/** Whether the first packet of a reply surely starts at `at`: a result's, a prepared statement's or an error. */
function startsResult(bytes: Buffer, at: number, end: number): boolean {
  if (at + HEADER >= end || bytes.readUInt32LE(at) >>> 8 !== 0x01_0000) return false;
  const next = at + HEADER + bytes[at];
  if (bytes[at + HEADER] === Marker.Error) return next === end && bytes[at + HEADER + 3] === 0x23;
  return bytes[at] <= 13 && next + 8 <= end && bytes.toString("latin1", next + 3, next + 8) === "\x02\x03def";
}

const JUDGED_LENGTH = HEADER + 2 * OPENING_LENGTH;

export function recognise({ bytes, start, end, cut }: Input): Recognition {
  if (end - start <= HEADER) return cut ? "no" : "more";
  if (bytes[start + 3] > 2) return "no";
  if (greetingAt(bytes, start, end) !== 0 || isRefusal(bytes, start, end)) return "server";
  if (startsResult(bytes, start, end)) return "server";
  if (isLogin(bytes, start, end) || isCommand(bytes, start, end) || isWrappedCommand(bytes, start, end))
    return "client";
  if (isShortCommand(bytes, start, end)) return "client";
  const length = HEADER + payloadLength(bytes, start);
  return !cut && bytes[start + 2] === 0 && end - start < Math.min(length, JUDGED_LENGTH) ? "more" : "no";
}
