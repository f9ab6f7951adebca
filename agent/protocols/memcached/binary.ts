import { keySummary } from "../key-summary.ts";
import { type Awaited, OrderedDecoder } from "../ordered-decoder.ts";
import { type Input, LOST, MORE, type Recognition } from "../protocol.ts";
import { viewEnd, WAIT } from "../view.ts";

const HEADER = 24;
export const REQUEST_MAGIC = 0x80;
export const REPLY_MAGIC = 0x81;
const KEY_LIMIT = 250;
const EXTRAS_LIMIT = 20;
const BODY_LIMIT = 1 << 30;

/** By opcode. */
const COMMANDS =
  `get set add replace delete incr decr quit flush getq noop version getk getkq append prepend stat setq addq
  replaceq deleteq incrq decrq quitq flushq appendq prependq verbosity touch gat gatq UNKNOWN sasl_list_mechs sasl_auth
  sasl_step gatk gatkq`.split(/\s+/);

const STATUSES = new Map([
  [0x00, "OK"],
  [0x01, "NOT_FOUND"],
  [0x02, "EXISTS"],
  [0x03, "TOO_LARGE"],
  [0x04, "INVALID"],
  [0x05, "NOT_STORED"],
  [0x06, "NOT_NUMERIC"],
  [0x20, "AUTH_ERROR"],
  [0x21, "AUTH_CONTINUE"],
  [0x81, "UNKNOWN_COMMAND"],
  [0x82, "OUT_OF_MEMORY"],
]);
/** Ordinary answers of a cache. */
const NO_ERRORS = new Set([0x00, 0x01, 0x02, 0x05, 0x21]);

interface Request extends Awaited {
  readonly opcode: number;
  readonly opaque: number;
  readonly retrieval: boolean;
  readonly quiet: boolean;
}

function isHeader(bytes: Buffer, at: number, magic: number): boolean {
  if (bytes[at] !== magic || bytes[at + 5] !== 0 || bytes[at + 4] > EXTRAS_LIMIT || bytes[at + 4] % 4 !== 0)
    return false;
  const key = bytes.readUInt16BE(at + 2);
  const body = bytes.readUInt32BE(at + 8);
  return key <= KEY_LIMIT && body >= key + bytes[at + 4] && body <= BODY_LIMIT;
}

function isKnownHeader(bytes: Buffer, at: number, magic: number): boolean {
  if (!isHeader(bytes, at, magic) || bytes[at + 1] >= COMMANDS.length) return false;
  if (magic === REPLY_MAGIC) return bytes[at + 6] === 0 && STATUSES.has(bytes[at + 7]);
  const keyless = /^(?:quit|flush|noop|version|stat|verbosity|sasl_list)/.test(COMMANDS[bytes[at + 1]]);
  return keyless ? bytes.readUInt32BE(at + 8) <= KEY_LIMIT : bytes[at + 3] > 0;
}

export function recogniseBinary({ bytes, start, end, cut }: Input): Recognition {
  if (end - start < HEADER) return cut ? "no" : "more";
  if (isKnownHeader(bytes, start, REQUEST_MAGIC)) return "client";
  return isKnownHeader(bytes, start, REPLY_MAGIC) ? "server" : "no";
}

function frameLength({ bytes, start, end }: Input, magic: number): number {
  if (end - start < HEADER) return MORE;
  return isHeader(bytes, start, magic) ? HEADER + bytes.readUInt32BE(start + 8) : LOST;
}

function findHeader({ bytes, start, end }: Input, magic: number): number {
  for (let at = start; at + HEADER <= end; at++) if (isKnownHeader(bytes, at, magic)) return at;
  return LOST;
}

export class BinaryDecoder extends OrderedDecoder<Request> {
  protected fromClient(input: Input): number {
    const length = frameLength(input, REQUEST_MAGIC);
    if (length <= 0) return length;
    const { bytes, start } = input;
    const end = viewEnd(input, length, HEADER + bytes[start + 4] + bytes[start + 3]);
    if (end === WAIT) return MORE;
    this.request(bytes, start, end);
    return length;
  }

  protected fromServer(input: Input): number {
    const length = frameLength(input, REPLY_MAGIC);
    if (length > 0) this.reply(input.bytes, input.start);
    return length;
  }

  protected findRequest(input: Input): number {
    return findHeader(input, REQUEST_MAGIC);
  }

  protected findReply(input: Input): number {
    return findHeader(input, REPLY_MAGIC);
  }

  private request(bytes: Buffer, start: number, end: number): void {
    const opcode = bytes[start + 1];
    const command = COMMANDS[opcode] ?? "UNKNOWN";
    const key = start + HEADER + bytes[start + 4];
    const summary = keySummary(this.exchanges, "memcached", command, key < end ? bytes.subarray(key, end) : undefined);
    const retrieval = command[0] === "g";
    const quiet = command.endsWith("q");
    summary.oneWay = quiet && !retrieval;
    const exchange = this.begin(summary);
    const opaque = bytes.readInt32BE(start + 12);
    if (summary.oneWay) this.exchanges.finish(exchange, {});
    else this.enqueue({ exchange, status: undefined, error: false, opcode, opaque, retrieval, quiet });
  }

  private reply(bytes: Buffer, start: number): void {
    const opcode = bytes[start + 1];
    const opaque = bytes.readInt32BE(start + 12);
    const answered = this.queue.find((request) => request.opcode === opcode && request.opaque === opaque);
    if (!answered) return;
    // Replies come in order, so the quiet requests before this one were misses.
    for (let request = this.first; request && request !== answered; request = this.first) {
      request.status = "MISS";
      if (request.quiet) this.finishFirst();
      else this.abandonFirst();
    }
    const status = bytes.readUInt16BE(start + 6);
    answered.error = !NO_ERRORS.has(status);
    answered.status =
      answered.retrieval && status <= 1 ? ["HIT", "MISS"][status] : (STATUSES.get(status) ?? `${status}`);
    // Statistics are a list that ends with an empty key.
    if (COMMANDS[opcode] === "stat" && bytes[start + 3] > 0) this.extendFirst();
    else this.finishFirst();
  }
}
