import { addEvidence, addIntegerEvidence, addTextEvidence } from "../../../proto/privacy/evidence.ts";
import { OPENING_LENGTH, opensStatement } from "../../../proto/privacy/sql-statement.ts";
import type { Token } from "../../../proto/records.ts";
import { type Input, LOST, type Recognition } from "../protocol.ts";

const code = (letter: string): number => letter.charCodeAt(0);

export const FromClient = {
  /** Start-up messages have no type; this is the first byte of their length. */
  Untyped: 0,
  Bind: code("B"),
  Close: code("C"),
  Describe: code("D"),
  Execute: code("E"),
  FunctionCall: code("F"),
  Flush: code("H"),
  Parse: code("P"),
  Query: code("Q"),
  Sync: code("S"),
  Terminate: code("X"),
  CopyDone: code("c"),
  CopyData: code("d"),
  CopyFail: code("f"),
  Password: code("p"),
} as const;

export const FromServer = {
  ParseComplete: code("1"),
  BindComplete: code("2"),
  CloseComplete: code("3"),
  Notification: code("A"),
  CommandComplete: code("C"),
  DataRow: code("D"),
  Error: code("E"),
  CopyIn: code("G"),
  CopyOut: code("H"),
  EmptyQuery: code("I"),
  BackendKey: code("K"),
  Notice: code("N"),
  Authentication: code("R"),
  ParameterStatus: code("S"),
  RowDescription: code("T"),
  FunctionResult: code("V"),
  CopyBoth: code("W"),
  Ready: code("Z"),
  CopyDone: code("c"),
  CopyData: code("d"),
  NoData: code("n"),
  PortalSuspended: code("s"),
  ParameterDescription: code("t"),
  NegotiateVersion: code("v"),
} as const;

export const StartCode = { Cancel: 80877102, Tls: 80877103, Gss: 80877104 } as const;

export const HEADER = 5;
const MESSAGE_LIMIT = 1 << 30;
const STARTUP_LIMIT = 10_000;
/** The server cuts names at 63 bytes. */
const NAME_LIMIT = 128;

/** By type: the length that its messages declare, `ANY` if that varies, or 0 if the type does not exist. */
const ANY = 1;
function lengthsOf(types: Record<string, number>, bare: string): Uint8Array {
  const lengths = new Uint8Array(256);
  for (const type of Object.values(types)) lengths[type] = ANY;
  for (const letter of bare) lengths[code(letter)] = 4;
  lengths[FromClient.Untyped] = 0;
  return lengths;
}
const CLIENT_LENGTHS = lengthsOf(FromClient, "HSXc");
const SERVER_LENGTHS = lengthsOf(FromServer, "123Icns");
SERVER_LENGTHS[FromServer.Ready] = 5;

function typedLength(lengths: Uint8Array, bytes: Buffer, at: number): number {
  const expected = lengths[bytes[at]];
  const declared = bytes.readInt32BE(at + 1);
  const valid = expected === ANY ? declared >= 4 && declared <= MESSAGE_LIMIT : expected > 0 && declared === expected;
  return valid ? declared + 1 : LOST;
}

/** The whole length of the message whose header is at `at`, or `LOST`. */
export const clientLength = (bytes: Buffer, at: number): number => typedLength(CLIENT_LENGTHS, bytes, at);
export const serverLength = (bytes: Buffer, at: number): number => typedLength(SERVER_LENGTHS, bytes, at);

export const STARTUP_HEADER = 8;

export function startupLength(bytes: Buffer, at: number): number {
  const length = bytes.readInt32BE(at);
  const version = bytes.readInt32BE(at + 4);
  if (version === StartCode.Tls || version === StartCode.Gss) return length === STARTUP_HEADER ? length : LOST;
  const known = version === StartCode.Cancel || version >>> 8 === 0x300;
  return known && length > STARTUP_HEADER && length <= STARTUP_LIMIT ? length : LOST;
}

/** The index of the NUL that ends the string at `from`, or `end`. */
export function stringEnd(bytes: Buffer, from: number, end: number): number {
  let at = from;
  while (at < end && bytes[at] !== 0) at++;
  return Math.min(at, end);
}

export function nameAt(bytes: Buffer, from: number, end: number): string {
  return bytes.toString("utf8", from, stringEnd(bytes, from, Math.min(end, from + NAME_LIMIT)));
}

/** The SQLSTATE among the fields of an error. */
export function sqlState(bytes: Buffer, from: number, end: number): string | undefined {
  for (let at = from; at < end; at = stringEnd(bytes, at, end) + 1) {
    if (bytes[at] === code("C")) return /^[\dA-Z]{5}$/.exec(nameAt(bytes, at + 1, end))?.[0];
  }
  return undefined;
}

/** Hashes the id-like parameters of a Bind, whose format codes are at `from`. */
export function addParameters(tokens: Token[], bytes: Buffer, from: number, end: number): void {
  if (from + 2 > end) return;
  const formats = bytes.readUInt16BE(from);
  let at = from + 2 + 2 * formats + 2;
  const count = at <= end ? bytes.readUInt16BE(at - 2) : 0;
  for (let index = 0; index < count && at + 4 <= end; index++) {
    const length = Math.max(bytes.readInt32BE(at), 0);
    at += 4;
    if (at + length > end) return;
    const binary = formats > 0 && bytes[from + 3 + 2 * Math.min(index, formats - 1)] === 1;
    if (binary && length === 16) {
      addTextEvidence(tokens, bytes.toString("hex", at, at + 16).replace(/(.{8})(.{4})(.{4})(.{4})/, "$1-$2-$3-$4-"));
    } else if (binary && length === 4 && bytes[at] < 0x30) addIntegerEvidence(tokens, bytes.readUInt32BE(at));
    else if (binary && length === 8 && bytes[at] < 0x30) addIntegerEvidence(tokens, bytes.readBigUInt64BE(at));
    else addEvidence(tokens, bytes, at, at + length);
    at += length;
  }
}

/** Skips a printable name; `LOST` if there is none. */
function afterName(bytes: Buffer, from: number, end: number): number {
  for (let at = from; at < end && at < from + NAME_LIMIT; at++) {
    if (bytes[at] === 0) return at + 1;
    if (bytes[at] < 0x20 || bytes[at] > 0x7e) break;
  }
  return LOST;
}

function isBind(bytes: Buffer, from: number, end: number): boolean {
  const statement = afterName(bytes, from, end);
  const formats = statement === LOST ? LOST : afterName(bytes, statement, end);
  if (formats === LOST || formats + 6 > end) return false;
  const count = bytes.readUInt16BE(formats);
  for (let at = formats + 2; at < formats + 2 + 2 * count && at + 2 <= end; at += 2) {
    if (bytes.readUInt16BE(at) > 1) return false;
  }
  return count < 2 || formats + 4 + 2 * count > end || bytes.readUInt16BE(formats + 2 + 2 * count) === count;
}

/** Whether the message's body, seen up to `end`, has the shape that its type calls for. */
function isWellFormed(bytes: Buffer, at: number, end: number, whole: boolean): boolean {
  const body = at + HEADER;
  switch (bytes[at]) {
    case FromClient.Query:
      return whole ? stringEnd(bytes, body, end) === end - 1 : opensStatement(bytes, body, end);
    case FromClient.Parse: {
      const sql = afterName(bytes, body, end);
      return sql !== LOST && opensStatement(bytes, sql, end);
    }
    case FromClient.Bind:
      return isBind(bytes, body, end);
    default:
      return whole && (bytes[body] === code("S") || bytes[body] === code("P")) && afterName(bytes, body, end) === end;
  }
}

const OPENS_REQUEST = new Set([
  FromClient.Query,
  FromClient.Parse,
  FromClient.Bind,
  FromClient.Close,
  FromClient.Describe,
]);

/** Whether a request surely starts at `at`. */
export function requestAt(input: Input, at: number): Recognition {
  const { bytes, end } = input;
  const type = bytes[at];
  const undecided = input.cut ? "no" : "more";
  if (at + 1 < end && bytes[at + 1] !== 0) return "no";
  if (type === FromClient.Untyped) {
    if (at + STARTUP_HEADER > end) return undecided;
    if (startupLength(bytes, at) === LOST) return "no";
    // Version 3 is also the number of a Kafka request, so the name of a setting must follow it.
    if (bytes[at + 4] !== 0) return "client";
    if (at + STARTUP_HEADER + 4 > end) return undecided;
    return /^\w{4}/.test(bytes.toString("latin1", at + STARTUP_HEADER, at + STARTUP_HEADER + 4)) ? "client" : "no";
  }
  if (!OPENS_REQUEST.has(type)) return "no";
  if (at + HEADER > end) return undecided;
  const length = clientLength(bytes, at);
  if (length === LOST) return "no";
  const next = at + length;
  if (!isWellFormed(bytes, at, Math.min(end, next), next <= end)) {
    return next > end && end - at < NAME_LIMIT + OPENING_LENGTH ? undecided : "no";
  }
  if (type === FromClient.Query || type === FromClient.Parse) return "client";
  // Without SQL in it, a message is believed only if another follows.
  if (next + HEADER <= end) return clientLength(bytes, next) === LOST ? "no" : "client";
  return input.cut && end - at > NAME_LIMIT ? "client" : undecided;
}

const REPLY_END =
  /^(?:Z\0\0\0.[ITE]|C\0\0\0.[A-Z]{2}[A-Z \d]*\0|E\0\0..S(?:ERROR|FATAL)\0|R\0\0\0.\0\0\0[^\x20-\xff])/s;

/** Whether one of the messages that end a reply surely starts at `at`. */
export function endsReply(bytes: Buffer, at: number, end: number): boolean {
  if (at + HEADER >= end || bytes[at + 1] !== 0 || SERVER_LENGTHS[bytes[at]] === 0) return false;
  return serverLength(bytes, at) !== LOST && REPLY_END.test(bytes.toString("latin1", at, Math.min(end, at + 64)));
}

/** Whether the input starts with a run of server messages. */
export function startsReply({ bytes, start, end }: Input): boolean {
  let count = 0;
  for (let at = start; at + HEADER <= end && count < 3; count++) {
    if (endsReply(bytes, at, end)) return true;
    const length = serverLength(bytes, at);
    if (length === LOST) return false;
    at += length;
  }
  return count === 3;
}
