import { NOTHING } from "./bytes.ts";
import { type HeaderList, ListedRequest } from "./http/listed-request.ts";
import { outcomeOf, SMALL_BODY_BYTES, summariseRequest } from "./http/semantics.ts";
import { SmallBody } from "./http/small-body.ts";
import {
  type Decoder,
  type Exchange,
  type Exchanges,
  type Headers,
  type Input,
  LOST,
  MORE,
  type Protocol,
  Side,
} from "./protocol.ts";
import { RecentMap } from "./recent-map.ts";
import { viewEnd, WAIT } from "./view.ts";

const Type = { Begin: 1, Abort: 2, End: 3, Params: 4, Stdin: 5, Stdout: 6, Stderr: 7, Data: 8, Last: 11 } as const;
const SERVER_TYPES: number[] = [Type.End, Type.Stdout, Type.Stderr, 10, Type.Last];
const REFUSALS = ["", "CANT_MPX_CONN", "OVERLOADED", "UNKNOWN_ROLE"];
const HEADER_BYTES = 8;
/** The length of a record that begins or ends a request. */
const BRACKET_BYTES = 16;
const MOST_OPEN_REQUESTS = 256;
/** So much of a reply is searched for its status. */
const REPLY_HEAD_BYTES = 8192;
const PSEUDO_HEADERS: Record<string, string> = {
  REQUEST_METHOD: ":method",
  REQUEST_URI: ":path",
  CONTENT_TYPE: "content-type",
};

const idAt = (bytes: Buffer, at: number): number => bytes.readUInt16BE(at + 2);
const contentLengthAt = (bytes: Buffer, at: number): number => bytes.readUInt16BE(at + 4);
const lengthAt = (bytes: Buffer, at: number): number => HEADER_BYTES + contentLengthAt(bytes, at) + bytes[at + 6];

function isRecord(bytes: Buffer, at: number, side: Side): boolean {
  const type = bytes[at + 1];
  if (bytes[at] !== 1 || type < Type.Begin || type > Type.Last || bytes[at + 7] !== 0) return false;
  if (SERVER_TYPES.includes(type) !== (side === Side.Server)) return false;
  return (type !== Type.Begin && type !== Type.End) || (contentLengthAt(bytes, at) === 8 && idAt(bytes, at) !== 0);
}

function beginsRequest(bytes: Buffer, at: number): boolean {
  if (bytes[at + 1] !== Type.Begin || !isRecord(bytes, at, Side.Client)) return false;
  const role = bytes.readUInt16BE(at + HEADER_BYTES);
  return role >= 1 && role <= 3;
}

/** The CGI variables as HTTP headers, for as far as they are whole. */
function readParams(bytes: Buffer): HeaderList {
  const list: [string, string][] = [];
  let scriptName: string | undefined;
  let at = 0;
  const readLength = (): number => {
    if (bytes[at] < 0x80) return bytes[at++];
    at += 4;
    return at <= bytes.length ? bytes.readUInt32BE(at - 4) & 0x7fff_ffff : 0;
  };
  while (at < bytes.length) {
    const nameLength = readLength();
    const valueLength = readLength();
    const valueStart = at + nameLength;
    if (valueStart + valueLength > bytes.length) break;
    const name = bytes.toString("latin1", at, valueStart);
    at = valueStart + valueLength;
    if (name === "SCRIPT_NAME") scriptName = bytes.toString("latin1", valueStart, at);
    else if (name.startsWith("HTTP_"))
      list.push([name.slice(5).toLowerCase().replaceAll("_", "-"), bytes.toString("latin1", valueStart, at)]);
    else if (Object.hasOwn(PSEUDO_HEADERS, name))
      list.push([PSEUDO_HEADERS[name], bytes.toString("latin1", valueStart, at)]);
  }
  if (scriptName !== undefined) list.push([":path", scriptName]);
  return list;
}

function replyHeaders(head: string): Headers {
  const lines = head.split("\n");
  return {
    get: (name) =>
      lines
        .find((line) => line[name.length] === ":" && line.toLowerCase().startsWith(name))
        ?.slice(name.length + 1)
        .trim(),
  };
}

interface Request {
  readonly exchange: Exchange;
  readonly body: SmallBody;
  /** -1 until the reply starts; 0 if its start was not seen. */
  status: number;
}

class FastCgiDecoder implements Decoder {
  private readonly requests = new RecentMap<number, Request>(MOST_OPEN_REQUESTS);
  private newest = 0;

  constructor(private readonly exchanges: Exchanges) {}

  frame(input: Input): number {
    const { side, bytes, start, end } = input;
    if (end - start < HEADER_BYTES) return bytes[start] === 1 ? MORE : LOST;
    if (!isRecord(bytes, start, side)) return LOST;
    const type = bytes[start + 1];
    if (type === Type.Begin) return this.readRequest(input);
    const length = lengthAt(bytes, start);
    const request = this.requests.get(idAt(bytes, start));
    if (type === Type.End) return this.readEnd(input, request);
    if (request && type === Type.Stdout) return this.readOutput(input, request);
    if (!request) return length;
    if (type === Type.Stdin && this.exchanges.wantsBody(request.exchange)) {
      const contentEnd = start + HEADER_BYTES + contentLengthAt(bytes, start);
      const seenEnd = viewEnd(input, contentEnd - start, Number.POSITIVE_INFINITY);
      if (seenEnd === WAIT) return MORE;
      const last = seenEnd < contentEnd || contentLengthAt(bytes, start) === 0;
      this.exchanges.showBody(request.exchange, bytes, start + HEADER_BYTES, seenEnd, last);
    }
    this.exchanges.extend(request.exchange);
    return length;
  }

  seek({ side, bytes, start, end }: Input): number {
    for (let at = start; at + BRACKET_BYTES <= end; at++) {
      if (bytes[at] !== 1 || !isRecord(bytes, at, side)) continue;
      if (side === Side.Client ? beginsRequest(bytes, at) : this.requests.get(idAt(bytes, at))) return at;
    }
    return LOST;
  }

  gap(side: Side, _length: number, lost: boolean): void {
    const request = this.requests.get(this.newest);
    if (!request || lost) return;
    if (side === Side.Client) {
      this.exchanges.extend(request.exchange);
      return;
    }
    request.status = Math.max(0, request.status);
    request.body.spoil();
    this.exchanges.extend(request.exchange, outcomeOf(request.status));
  }

  /** Takes the record that begins a request and those of its variables as one frame. */
  private readRequest({ bytes, start, end, cut }: Input): number {
    const id = idAt(bytes, start);
    const pieces = [];
    let at = start + lengthAt(bytes, start);
    let whole = false;
    while (!whole && at + HEADER_BYTES <= end) {
      whole = bytes[at + 1] !== Type.Params || idAt(bytes, at) !== id;
      if (whole) break;
      const length = contentLengthAt(bytes, at);
      pieces.push(bytes.subarray(at + HEADER_BYTES, Math.min(end, at + HEADER_BYTES + length)));
      at += lengthAt(bytes, at);
      whole = length === 0;
    }
    if (!whole && !cut) return MORE;

    const earlier = this.requests.get(id);
    if (earlier) this.exchanges.abandon(earlier.exchange);
    const request = new ListedRequest(readParams(pieces.length === 1 ? pieces[0] : Buffer.concat(pieces)), "");
    const summary = summariseRequest(this.exchanges, "fastcgi", request);
    summary.bodyFollows = whole;
    const exchange = this.exchanges.begin(summary);
    this.requests.set(id, { exchange, body: new SmallBody(), status: -1 });
    this.newest = id;
    return at - start;
  }

  private readOutput(input: Input, request: Request): number {
    const { bytes, start } = input;
    const contentLength = contentLengthAt(bytes, start);
    const needsAll = contentLength <= SMALL_BODY_BYTES || this.exchanges.wantsBody(request.exchange);
    const wanted = needsAll ? contentLength : request.status < 0 ? REPLY_HEAD_BYTES : 0;
    const seenEnd = viewEnd(input, HEADER_BYTES + contentLength, HEADER_BYTES + wanted);
    if (seenEnd === WAIT) return MORE;
    let bodyStart = start + HEADER_BYTES;
    if (request.status < 0 && contentLength > 0) {
      const text = bytes.toString("latin1", bodyStart, seenEnd);
      const blankLine = /\n\r?\n/.exec(text);
      const head = blankLine ? text.slice(0, blankLine.index) : text;
      const headers = replyHeaders(head);
      const implied = headers.get("location") === undefined ? 200 : 302;
      request.status = Number(/^\d{3}/.exec(headers.get("status") ?? "")?.[0] ?? (blankLine ? implied : 0));
      this.exchanges.showHeaders(request.exchange, headers);
      if (blankLine) bodyStart += blankLine.index + blankLine[0].length;
      else request.body.spoil();
    }
    const whole = seenEnd === start + HEADER_BYTES + contentLength;
    this.exchanges.showBody(request.exchange, bytes, bodyStart, seenEnd, !whole);
    if (whole) request.body.add(bytes, bodyStart, seenEnd);
    else request.body.spoil();
    this.exchanges.extend(request.exchange, outcomeOf(Math.max(0, request.status)));
    return lengthAt(bytes, start);
  }

  private readEnd({ bytes, start, end }: Input, request: Request | undefined): number {
    if (end - start < BRACKET_BYTES) return MORE;
    if (request) {
      const refusal = REFUSALS[bytes[start + HEADER_BYTES + 4]];
      const outcome = outcomeOf(Math.max(0, request.status), request.body.finish(NOTHING, 0, 0));
      this.exchanges.finish(request.exchange, refusal ? { status: refusal, error: true } : outcome);
      this.requests.delete(idAt(bytes, start));
    } else {
      this.exchanges.orphan();
    }
    return lengthAt(bytes, start);
  }
}

export const fastcgi: Protocol = {
  name: "fastcgi",
  transports: ["tcp", "unix"],
  recognise({ bytes, start, end }) {
    if (bytes[start] !== 1 || (end - start > 1 && bytes[start + 1] !== Type.Begin)) return "no";
    if (end - start < BRACKET_BYTES) return "more";
    return beginsRequest(bytes, start) ? "client" : "no";
  },
  open: (exchanges) => new FastCgiDecoder(exchanges),
};
