import { Limit } from "../../streams/limits.ts";
import {
  type Decoder,
  type Exchange,
  type Exchanges,
  type Input,
  LOST,
  MORE,
  type Protocol,
  Side,
} from "../protocol.ts";
import { Body } from "./body.ts";
import { Head } from "./head.ts";
import { summariseRequest } from "./semantics.ts";
import { CR, findMessage, LF, mayBeRequest, readRequestLine, readStatus } from "./start-line.ts";

/** A client with more requests waiting than this is taken to pipeline, not to have had their replies lost. */
const MOST_LOST_IN_A_ROW = 8;

/** Servers send these to a client that says nothing, or nothing that is HTTP. */
const UNASKED_STATUSES = [400, 408];

const head = new Head();

interface Waiting {
  readonly exchange: Exchange;
  readonly method: string;
}

class Http1Decoder implements Decoder {
  private readonly requestBody: Body;
  private readonly replyBody: Body;
  private readonly waiting: Waiting[] = [];
  /** The client asked whether to send its body, and after a final reply it may not. */
  private bodyInDoubt = false;
  private pipelines = false;
  /** Bytes of the server that went unseen between messages, and may have held whole replies. */
  private missed = 0;
  private lastReplyLength = 0;

  constructor(private readonly exchanges: Exchanges) {
    this.requestBody = new Body(exchanges, false);
    this.replyBody = new Body(exchanges, true);
  }

  frame(input: Input): number {
    const { side, bytes, start, end } = input;
    const body = side === Side.Client ? this.requestBody : this.replyBody;
    if (side === Side.Client && this.bodyInDoubt) {
      if (this.waiting.length === 0 && findMessage(input) === start) body.stop();
      this.bodyInDoubt = false;
    }
    if (body.reading) {
      const length = body.frame(input);
      if (length !== LOST) return length;
    }
    let first = start;
    while (first < end && (bytes[first] === CR || bytes[first] === LF)) first++;
    if (first > start) return first - start;
    return side === Side.Client ? this.readRequest(input) : this.readReply(input);
  }

  seek(input: Input): number {
    if ((input.side === Side.Client ? this.requestBody : this.replyBody).reading) return input.start;
    const found = findMessage(input);
    if (input.side === Side.Client || found === input.start || this.missed === 0) return found;
    return this.takeHeadlessReply() ? input.start : found;
  }

  gap(side: Side, length: number, lost: boolean): void {
    if (side === Side.Client) {
      this.bodyInDoubt = false;
      if (this.requestBody.reading) this.requestBody.gap(length);
      return;
    }
    // Bytes that were only left uncopied went by just now, so they answer what is waiting now.
    if (!lost && !this.replyBody.reading) this.takeHeadlessReply();
    this.missed += this.replyBody.reading ? this.replyBody.gap(length) : length;
  }

  end(side: Side): void {
    if (side === Side.Server) this.replyBody.end();
  }

  private readRequest(input: Input): number {
    const length = head.readRequest(input);
    if (length === MORE || length === LOST) return length;
    const summary = summariseRequest(this.exchanges, "http", head);
    summary.bodyFollows = head.whole && (head.chunked || head.contentLength > 0);
    const exchange = this.exchanges.begin(summary);
    if (this.waiting.push({ exchange, method: head.method }) > Limit.exchangesPerConnection) this.waiting.shift();
    this.requestBody.start(exchange, head, false);
    this.bodyInDoubt = head.expectsContinue;
    if (!this.requestBody.reading && input.start + length < input.end) this.pipelines = true;
    return length;
  }

  private readReply(input: Input): number {
    const length = head.readReply(input);
    if (length === MORE || length === LOST) return length;
    if (this.missed > 0) this.abandonMissed();
    else if (this.waiting.length > 1) this.pipelines = true;
    const { status } = head;
    if (status < 200 && status !== 101) {
      if (this.waiting.length > 0) this.exchanges.extend(this.waiting[0].exchange);
      return length;
    }

    const request = this.waiting.shift();
    if (request) this.exchanges.showHeaders(request.exchange, head);
    else if (!UNASKED_STATUSES.includes(status)) this.exchanges.orphan();
    const tunnels = status === 101 || (request?.method === "CONNECT" && status < 300);
    // With no request, a body that ends at the close could as well be none, and would hide every later reply.
    const unbounded = !request && !head.chunked && head.contentLength < 0;
    const bodiless = tunnels || unbounded || status === 204 || status === 304 || request?.method === "HEAD";
    this.replyBody.start(request?.exchange, head, bodiless);
    this.lastReplyLength = bodiless ? length : head.contentLength < 0 ? 0 : length + head.contentLength;
    if (tunnels) this.exchanges.upgrade(head.upgradesToHttp2 ? "http2" : undefined);
    return length;
  }

  private takeHeadlessReply(): boolean {
    const request = this.waiting.shift();
    if (!request) return false;
    this.replyBody.startHeadless(request.exchange);
    this.missed = Math.max(0, this.missed - (this.lastReplyLength || this.missed));
    return true;
  }

  /** A client that waits for each reply is being answered on its newest request. For others, sizes must tell. */
  private abandonMissed(): void {
    let count = this.waiting.length - 1;
    if (this.pipelines || count > MOST_LOST_IN_A_ROW) {
      count = Math.min(
        count,
        this.lastReplyLength === 0 ? 1 : Math.max(1, Math.round(this.missed / this.lastReplyLength)),
      );
    }
    for (const { exchange } of this.waiting.splice(0, count)) this.exchanges.abandon(exchange);
    this.missed = 0;
  }
}

export const http1: Protocol = {
  name: "http",
  transports: ["tcp", "unix"],
  recognise({ bytes, start, end, cut }) {
    const status = readStatus(bytes, start, end);
    if (status !== LOST) return status === MORE ? "more" : "server";
    const length = readRequestLine(bytes, start, end, cut);
    if (length === MORE) return mayBeRequest(bytes, start, end) ? "more" : "no";
    return length === LOST ? "no" : "client";
  },
  open: (exchanges) => new Http1Decoder(exchanges),
};
