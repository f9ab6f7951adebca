import { agrees, NOTHING } from "../bytes.ts";
import { type Exchange, type Exchanges, type Input, LOST, MORE } from "../protocol.ts";
import type { Head } from "./head.ts";
import { outcomeOf } from "./semantics.ts";
import { SmallBody } from "./small-body.ts";
import { CR, findMessage, LF, lineEnd, SPACE } from "./start-line.ts";

const State = {
  /** Between messages. */
  None: 0,
  Counted: 1,
  ChunkSize: 2,
  Chunk: 3,
  Trailers: 4,
  UntilClose: 5,
  /** In a message whose framing a gap hid: it lasts until the next message or, if chunked, its last chunk. */
  Adrift: 6,
} as const;
type State = (typeof State)[keyof typeof State];

const LAST_CHUNK = "\n0\r\n\r\n";
const SEMICOLON = 0x3b;
const MOST_SIZE_DIGITS = 16;
const HEX_DIGITS = Int8Array.from({ length: 256 }, (_, byte) =>
  "0123456789abcdef".indexOf(String.fromCharCode(byte).toLowerCase()),
);

/** Follows the body of one side's current message to its end. */
export class Body {
  private state: State = State.None;
  private remaining = 0;
  private chunked = false;
  private exchange: Exchange | undefined = undefined;
  private status = 0;
  /** Only a reply's body is hashed, and only its end ends the exchange. */
  private readonly replyBody: SmallBody | undefined;

  constructor(
    private readonly exchanges: Exchanges,
    ofReplies: boolean,
  ) {
    this.replyBody = ofReplies ? new SmallBody() : undefined;
  }

  get reading(): boolean {
    return this.state !== State.None;
  }

  /** The current frame is this head. A reply to no known request has no exchange. */
  start(exchange: Exchange | undefined, head: Head, bodiless: boolean): void {
    this.exchange = exchange;
    this.status = head.status;
    this.chunked = head.chunked;
    this.remaining = head.contentLength;
    if (bodiless) this.state = State.None;
    else if (!head.whole) this.drift();
    else if (head.chunked) this.state = State.ChunkSize;
    else if (head.contentLength > 0) this.state = State.Counted;
    else this.state = head.contentLength < 0 && this.replyBody ? State.UntilClose : State.None;
    if (this.state === State.None) this.finish();
    else this.credit();
  }

  /** What follows is a reply whose head was not seen. */
  startHeadless(exchange: Exchange): void {
    this.exchange = exchange;
    this.status = 0;
    this.chunked = false;
    this.drift();
  }

  /** Like `Decoder.frame`, but `LOST` means that the body ended before the input's start. */
  frame(input: Input): number {
    switch (this.state) {
      case State.ChunkSize:
        return this.readChunkSize(input);
      case State.Trailers:
        return this.readTrailer(input);
      case State.Adrift:
        return this.readAdrift(input);
      default:
        return this.readData(input);
    }
  }

  /** Returns how many of the missing bytes are known to lie past the body. */
  gap(length: number): number {
    this.replyBody?.spoil();
    this.show(NOTHING, 0, 0, true);
    if (this.state === State.Counted && length >= this.remaining) {
      this.finish();
      return length - this.remaining;
    }
    if (this.state === State.Counted || (this.state === State.Chunk && length <= this.remaining)) this.consume(length);
    else if (this.state !== State.UntilClose) this.drift();
    this.credit();
    return 0;
  }

  /** The side has closed. */
  end(): void {
    if (this.state === State.UntilClose) this.finish();
  }

  /** No more of the body will come. */
  stop(): void {
    if (this.replyBody && this.exchange) this.exchanges.abandon(this.exchange);
    this.replyBody?.reset();
    this.exchange = undefined;
    this.state = State.None;
  }

  private readData({ bytes, start, end }: Input): number {
    const length = this.state === State.UntilClose ? end - start : Math.min(end - start, this.remaining);
    const last = this.state === State.Counted && length === this.remaining;
    this.show(bytes, start, start + length, last);
    if (last) {
      this.finish(bytes, start, start + length);
      return length;
    }
    this.replyBody?.add(bytes, start, start + length);
    this.consume(length);
    this.credit();
    return length;
  }

  private consume(length: number): void {
    this.remaining -= length;
    if (this.state === State.Chunk && this.remaining === 0) this.state = State.ChunkSize;
  }

  /** Also takes the line break that ends the chunk before. */
  private readChunkSize(input: Input): number {
    const { bytes, start, end } = input;
    let first = start;
    while (first < end && (bytes[first] === CR || bytes[first] === LF)) first++;
    if (first > start) {
      this.credit();
      return first - start;
    }
    let size = 0;
    let at = start;
    for (; at < end && HEX_DIGITS[bytes[at]] >= 0; at++) size = size * 16 + HEX_DIGITS[bytes[at]];
    const wellFormed =
      at > start && at - start <= MOST_SIZE_DIGITS && (at === end || bytes[at] <= SPACE || bytes[at] === SEMICOLON);
    const feed = lineEnd(bytes, at, end);
    if (!wellFormed || (feed === end && input.cut)) {
      this.drift();
      return this.readAdrift(input);
    }
    if (feed === end) return MORE;
    this.remaining = size;
    if (size === 0) this.show(NOTHING, 0, 0, true);
    this.state = size === 0 ? State.Trailers : State.Chunk;
    this.credit();
    return feed + 1 - start;
  }

  private readTrailer(input: Input): number {
    const { bytes, start, end } = input;
    const feed = lineEnd(bytes, start, end);
    if (feed === end) {
      if (!input.cut) return MORE;
      this.drift();
      return this.readAdrift(input);
    }
    if (feed === start || (feed === start + 1 && bytes[start] === CR)) this.finish();
    else this.credit();
    return feed + 1 - start;
  }

  private readAdrift(input: Input): number {
    const { bytes, start } = input;
    const next = findMessage(input);
    if (next === start || !this.exchange?.open) {
      this.stop();
      return LOST;
    }
    const end = next === LOST ? input.end : next;
    // The last chunk is often written by itself, without the line feed before it.
    const mark = end - start === LAST_CHUNK.length - 1 ? LAST_CHUNK.slice(1) : LAST_CHUNK;
    if (end - start >= mark.length && agrees(bytes, end - mark.length, end, mark)) this.finish();
    else this.credit();
    return end - start;
  }

  private show(bytes: Buffer, start: number, end: number, last: boolean): void {
    if (this.exchange) this.exchanges.showBody(this.exchange, bytes, start, end, last);
  }

  private drift(): void {
    this.state = State.Adrift;
    this.replyBody?.spoil();
  }

  private credit(): void {
    if (!this.exchange) return;
    if (!this.replyBody) this.exchanges.extend(this.exchange);
    else if (this.state === State.Adrift && !this.chunked) this.exchanges.settle(this.exchange, outcomeOf(this.status));
    else this.exchanges.extend(this.exchange, outcomeOf(this.status));
  }

  private finish(bytes = NOTHING, start = 0, end = 0): void {
    const token = this.replyBody?.finish(bytes, start, end);
    if (this.exchange && this.replyBody) this.exchanges.finish(this.exchange, outcomeOf(this.status, token));
    else this.credit();
    this.exchange = undefined;
    this.state = State.None;
  }
}
