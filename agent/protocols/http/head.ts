import { evidence } from "../../../proto/privacy/ids.ts";
import type { Token } from "../../../proto/records.ts";
import { agrees } from "../bytes.ts";
import { type Input, LOST, MORE } from "../protocol.ts";
import { type HttpRequest, hostOf, REQUEST_ID_HEADERS } from "./semantics.ts";
import { CR, lineEnd, readRequestLine, readStatus, requestLine, SPACE, standardMethod } from "./start-line.ts";

const COLON = 0x3a;
const LOWER_CASE = 0x20;

const WANTED = [
  "host",
  "content-length",
  "transfer-encoding",
  "expect",
  "upgrade",
  "traceparent",
  ...REQUEST_ID_HEADERS,
];
const WANTED_BY_INITIAL = Array.from({ length: 256 }, (_, byte) =>
  WANTED.filter((name) => name.charCodeAt(0) === (byte | LOWER_CASE)),
);

function isNamed(bytes: Buffer, start: number, name: string): boolean {
  for (let index = 0; index < name.length; index++) {
    if ((bytes[start + index] | LOWER_CASE) !== (name.charCodeAt(index) | LOWER_CASE)) return false;
  }
  return true;
}

/** The name of the field on this line, if it is one that is read. */
function wantedName(bytes: Buffer, line: number, feed: number): string | undefined {
  const names = WANTED_BY_INITIAL[bytes[line]];
  for (let index = 0; index < names.length; index++) {
    const name = names[index];
    const colon = line + name.length;
    if (colon < feed && bytes[colon] === COLON && isNamed(bytes, line, name)) return name;
  }
  return undefined;
}

/** -1 if it is no number. Of a list such as `5, 5`, the first counts. */
function readLength(bytes: Buffer, start: number, end: number): number {
  let length = 0;
  let at = start;
  for (; at < end && bytes[at] >= 0x30 && bytes[at] <= 0x39; at++) length = length * 10 + bytes[at] - 0x30;
  return at > start && length <= Number.MAX_SAFE_INTEGER ? length : -1;
}

/** Reads the head of an HTTP/1 message in place, making strings only of what is needed. One serves all connections. */
export class Head implements HttpRequest {
  method = "";
  version = "";
  bytes: Buffer = Buffer.alloc(0);
  targetStart = 0;
  targetEnd = 0;
  host = "";
  traceparent: string | undefined = undefined;
  tokens: Token[] = [];
  status = 0;
  /** -1 if it has none. */
  contentLength = -1;
  chunked = false;
  expectsContinue = false;
  upgradesToHttp2 = false;
  /** Its end was seen. */
  whole = false;
  private fieldsStart = 0;
  private fieldsEnd = 0;
  private lastAuthority = "";
  private lastHost = "";

  /** Returns the head's length, `MORE` or `LOST`. Of a head that is cut, it reads the lines that are whole. */
  readRequest(input: Input): number {
    const { bytes, start } = input;
    const length = readRequestLine(bytes, start, input.end, input.cut);
    if (length === MORE || length === LOST) return length;
    const { methodEnd } = requestLine;
    this.method = standardMethod(bytes, start, methodEnd) ?? bytes.toString("latin1", start, methodEnd);
    this.version = requestLine.version;
    this.targetStart = methodEnd + 1;
    this.targetEnd = requestLine.targetEnd;
    this.status = 0;
    this.host = "";
    this.traceparent = undefined;
    this.tokens = [];
    return this.readFields(input, start + length);
  }

  readReply(input: Input): number {
    const { bytes, start, end } = input;
    this.status = readStatus(bytes, start, end);
    if (this.status === MORE || this.status === LOST) return this.status;
    return this.readFields(input, lineEnd(bytes, start, end) + 1);
  }

  get(name: string): string | undefined {
    const { bytes, fieldsEnd } = this;
    if (name === ":path")
      return this.status === 0 ? bytes.toString("latin1", this.targetStart, this.targetEnd) : undefined;
    for (let line = this.fieldsStart; line < fieldsEnd; ) {
      const feed = lineEnd(bytes, line, fieldsEnd);
      const colon = line + name.length;
      if (colon < feed && bytes[colon] === COLON && isNamed(bytes, line, name)) {
        return bytes.toString("latin1", colon + 1, feed).trim();
      }
      line = feed + 1;
    }
    return undefined;
  }

  private readFields({ bytes, start, end, cut }: Input, first: number): number {
    this.bytes = bytes;
    this.contentLength = -1;
    this.chunked = false;
    this.expectsContinue = false;
    this.upgradesToHttp2 = false;
    this.fieldsStart = first;
    let line = first;
    while (line < end) {
      const feed = lineEnd(bytes, line, end);
      if (feed === end) break;
      if (feed === line || (feed === line + 1 && bytes[line] === CR)) {
        this.fieldsEnd = line;
        this.whole = true;
        return feed + 1 - start;
      }
      const name = wantedName(bytes, line, feed);
      if (name !== undefined) this.readField(name, line + name.length + 1, feed);
      line = feed + 1;
    }
    this.fieldsEnd = Math.min(line, end);
    this.whole = false;
    return cut ? end - start : MORE;
  }

  private readField(name: string, from: number, to: number): void {
    const bytes = this.bytes;
    let start = from;
    let end = to;
    while (start < end && bytes[start] <= SPACE) start++;
    while (end > start && bytes[end - 1] <= SPACE) end--;
    if (name === "content-length") this.contentLength = readLength(bytes, start, end);
    else if (name === "transfer-encoding") this.chunked = end - start >= 7 && isNamed(bytes, end - 7, "chunked");
    else if (name === "upgrade") this.upgradesToHttp2 = end - start === 3 && isNamed(bytes, start, "h2c");
    else if (this.status !== 0 || start === end) return;
    else if (name === "host") this.host = this.readHost(start, end);
    else if (name === "expect") this.expectsContinue = true;
    else if (name === "traceparent") this.traceparent = bytes.toString("latin1", start, end);
    else this.tokens.push(evidence(bytes, start, end));
  }

  private readHost(start: number, end: number): string {
    if (end - start !== this.lastAuthority.length || !agrees(this.bytes, start, end, this.lastAuthority)) {
      this.lastAuthority = this.bytes.toString("latin1", start, end);
      this.lastHost = hostOf(this.lastAuthority);
    }
    return this.lastHost;
  }
}
