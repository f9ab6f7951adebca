import { type Decoder, type Exchange, type Exchanges, type Input, LOST, Side, type Summary } from "./protocol.ts";

/** Requests that await replies, per connection. Past this, the oldest is given up. */
const QUEUE_LIMIT = 8192;

/** A request that awaits its reply, and that reply's outcome so far. */
export interface Awaited {
  readonly exchange: Exchange;
  status: string | undefined;
  error: boolean;
}

/**
 * For protocols whose replies come in the order of the requests, with nothing else to pair them by.
 *
 * A gap in the server's bytes may hide the end of any number of replies. The requests that were waiting then are in
 * doubt, and end at the latest when the client sends another. Erring this way mends itself: a reply too many is
 * dropped as soon as the queue is empty, whereas a request too many would shift every later pair.
 */
export abstract class OrderedDecoder<Request extends Awaited> implements Decoder {
  protected readonly queue: Request[] = [];
  /** How many at the front of the queue are in doubt. */
  private doubtful = 0;
  /** No boundary is known in the server's bytes. */
  private searching = false;
  /** A gap in the client's bytes may have held requests. */
  private requestsHidden = false;
  /** The server spoke while nothing waited: perhaps in answer to a request whose tail turns out to be lost. */
  private spokeUnasked = false;

  constructor(protected readonly exchanges: Exchanges) {}

  /** As `Decoder.frame`, for each side. */
  protected abstract fromClient(input: Input): number;
  protected abstract fromServer(input: Input): number;
  /** As `Decoder.seek`, for each side. */
  protected abstract findRequest(input: Input): number;
  protected abstract findReply(input: Input): number;

  frame(input: Input): number {
    if (input.side === Side.Client) {
      const length = this.fromClient(input);
      this.spokeUnasked &&= input.cut;
      if (this.spokeUnasked && input.start + length >= input.end) this.doubtful = this.queue.length;
      return length;
    }
    this.spokeUnasked ||= this.queue.length === 0;
    if (this.searching) {
      const found = this.findReply(input);
      if (found !== input.start) return this.passOver((found === LOST ? input.end : found) - input.start);
      this.searching = false;
    }
    const orphaned = this.requestsHidden && this.queue.length === 0;
    const length = this.fromServer(input);
    if (orphaned && length > 0) {
      this.requestsHidden = false;
      this.exchanges.orphan();
    }
    return length;
  }

  seek(input: Input): number {
    if (input.side === Side.Client) return this.findRequest(input);
    // Bytes that are passed over belong to the reply in progress, which only a frame can say.
    this.searching = this.queue.length > 0;
    this.spokeUnasked ||= !this.searching;
    return this.searching ? input.start : this.findReply(input);
  }

  gap(side: Side): void {
    if (side === Side.Client) {
      this.requestsHidden = true;
      if (this.spokeUnasked) this.doubtful = this.queue.length;
      this.extendLast();
      return;
    }
    this.doubtful = this.queue.length;
    for (const request of this.queue) this.exchanges.settle(request.exchange, request);
  }

  end(side: Side): void {
    // A fatal error is followed by nothing.
    if (side === Side.Server && this.first?.error) this.finishFirst();
  }

  protected get first(): Request | undefined {
    return this.queue[0];
  }

  protected get last(): Request | undefined {
    return this.queue.at(-1);
  }

  /** Opens the exchange of a client's request. */
  protected begin(summary: Summary): Exchange {
    while (this.doubtful > 0) this.abandonFirst();
    if (this.queue.length === 0) this.requestsHidden = false;
    return this.exchanges.begin(summary);
  }

  protected enqueue(request: Request): Request {
    if (this.queue.push(request) > QUEUE_LIMIT) this.abandonFirst();
    return request;
  }

  protected extendFirst(): void {
    if (this.first) this.exchanges.extend(this.first.exchange);
  }

  protected extendLast(): void {
    if (this.last) this.exchanges.extend(this.last.exchange);
  }

  protected finishFirst(): void {
    const request = this.shift();
    if (request) this.exchanges.finish(request.exchange, request);
  }

  protected abandonFirst(): void {
    const request = this.shift();
    if (request) this.exchanges.abandon(request.exchange);
  }

  /** For `findReply`: a reply starts right after the gap, which therefore held the end of an earlier one. */
  protected replyFollowsGap(): void {
    if (this.doubtful > 0 && this.queue.length > 1) this.abandonFirst();
  }

  private passOver(length: number): number {
    if (!this.first) return LOST;
    this.exchanges.settle(this.first.exchange, this.first);
    this.doubtful ||= 1;
    return length;
  }

  private shift(): Request | undefined {
    this.doubtful = Math.max(this.doubtful - 1, 0);
    return this.queue.shift();
  }
}
