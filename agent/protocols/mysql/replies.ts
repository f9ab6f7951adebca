import type { Dialect } from "../../../proto/privacy/sql-mask.ts";
import type { Statement } from "../../../proto/privacy/sql-statement.ts";
import type { Awaited } from "../ordered-decoder.ts";
import { type Input, LOST } from "../protocol.ts";
import { afterInteger, FULL_PACKET, HEADER, integerAt, Marker, type Parameters, payloadLength } from "./packets.ts";

/** What the server sends next. */
export type Stage =
  "login" | "text" | "result" | "upload" | "columns" | "separator" | "rows" | "prepared" | "definitions";

export interface Prepared extends Parameters {
  readonly statement: Statement;
}

export interface Request extends Awaited {
  stage: Stage;
  /** Definitions of columns or parameters still to come. */
  remaining: number;
  /** What a prepare command defines. */
  readonly prepared: Prepared | undefined;
}

/** What both sides of a connection agreed on. */
export interface Session extends Dialect {
  /** Whether an EOF packet follows each list of definitions; unknown if the login was not seen. */
  separators: boolean | undefined;
  remember(id: number, prepared: Prepared): void;
}

const Status = { MoreResults: 0x8, CursorExists: 0x40, NoBackslashEscapes: 0x200 } as const;
/** MariaDB reports progress in packets that look like errors. */
const PROGRESS = 0xffff;
const COLUMN_LIMIT = 0xffff;
/** The OK packet that replaced EOF is never this short. */
const EOF_LENGTH = 5;

export const isSeparator = (bytes: Buffer, at: number): boolean =>
  bytes[at + HEADER] === Marker.Eof && payloadLength(bytes, at) <= EOF_LENGTH;

/** The flags of an OK or EOF packet. */
function statusAt(bytes: Buffer, at: number, end: number): number | undefined {
  const body = at + HEADER + 1;
  const flags = isSeparator(bytes, at) ? body + 2 : afterInteger(bytes, afterInteger(bytes, body));
  return flags + 2 <= end ? bytes.readUInt16LE(flags) : undefined;
}

function endsResults(request: Request, session: Session, status: number | undefined): boolean {
  if (status === undefined) return true;
  session.backslashEscapes = (status & Status.NoBackslashEscapes) === 0;
  request.stage = "result";
  return (status & Status.MoreResults) === 0;
}

function startResult(request: Request, bytes: Buffer, body: number, end: number): void {
  const flag = afterInteger(bytes, body);
  // Both servers can leave out definitions that the client has already.
  const omitted = flag < end && bytes[flag] === 0;
  request.remaining = Math.min(integerAt(bytes, body, end), COLUMN_LIMIT);
  request.stage = omitted ? "separator" : "columns";
}

function startDefinitions(request: Request, session: Session, bytes: Buffer, body: number, end: number): boolean {
  if (body + 9 > end || !request.prepared) return true;
  request.prepared.count = bytes.readUInt16LE(body + 7);
  session.remember(bytes.readUInt32LE(body + 1), request.prepared);
  request.remaining =
    body + 12 < end && bytes[body + 12] === 0 ? 0 : request.prepared.count + bytes.readUInt16LE(body + 5);
  request.stage = "definitions";
  return request.remaining === 0;
}

/** Reads the packet `bytes[at, end)`, which may lack its tail, and says whether it is the last of the reply. */
export function readReply(request: Request, session: Session, bytes: Buffer, at: number, end: number): boolean {
  const body = at + HEADER;
  if (body >= end) return false;
  const marker = bytes[body];
  if (marker === Marker.Error) {
    const number = body + 3 <= end ? bytes.readUInt16LE(body + 1) : undefined;
    if (number === PROGRESS) return false;
    request.error = true;
    request.status = number?.toString();
    return true;
  }
  const separator = isSeparator(bytes, at);
  switch (request.stage) {
    case "text":
      return true;
    case "login":
      return marker === Marker.Ok && endsResults(request, session, statusAt(bytes, at, end));
    case "upload":
    case "result":
      if (marker === Marker.Ok || marker === Marker.Eof) return endsResults(request, session, statusAt(bytes, at, end));
      if (marker === Marker.LocalFile) request.stage = "upload";
      else startResult(request, bytes, body, end);
      return false;
    case "columns":
      if (--request.remaining <= 0) request.stage = "separator";
      return false;
    case "separator":
      request.stage = "rows";
      session.separators = separator;
      if (separator) return ((statusAt(bytes, at, end) ?? 0) & Status.CursorExists) !== 0;
      return readReply(request, session, bytes, at, end);
    case "rows":
      if (marker !== Marker.Eof || payloadLength(bytes, at) === FULL_PACKET) return false;
      return endsResults(request, session, statusAt(bytes, at, end));
    case "prepared":
      return startDefinitions(request, session, bytes, body, end);
    case "definitions":
      if (separator) session.separators = true;
      else request.remaining--;
      return request.remaining <= 0 && (separator || !session.separators);
  }
}

/** Finds a packet that ends a reply and the input alike; only both together are unlikely to be chance. */
export function findLastPacket({ bytes, start, end }: Input): number {
  for (let length = EOF_LENGTH; length < 256 && end - length - HEADER >= start; length++) {
    const at = end - length - HEADER;
    if (payloadLength(bytes, at) !== length) continue;
    const marker = bytes[at + HEADER];
    if (marker === Marker.Eof || (marker === Marker.Ok && bytes[at + 3] === 1)) return at;
    if (marker === Marker.Error && bytes[at + HEADER + 3] === 0x23) return at;
  }
  return LOST;
}
