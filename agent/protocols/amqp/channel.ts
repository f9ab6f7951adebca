import { type Exchange, type Exchanges, type Outcome, Side } from "../protocol.ts";
import { RecentMap } from "../recent-map.ts";

/** Of a channel's requests, of its unconfirmed publishes, and of its unacknowledged deliveries. */
const MAX_WAITING = 4096;
/** Brokers allow no frames smaller than this, and each takes 8 bytes more than its part of the body. */
const SMALLEST_BODY_FRAME = 4088;

/** A message whose header and body frames are under way. */
interface Content {
  exchange: Exchange;
  /** What its last frame ends the exchange with; nothing if a confirm will. */
  outcome: Outcome | undefined;
  /** Bytes of the body yet to come. */
  remaining: number;
}

/** The open exchanges of one channel. */
export class Channel {
  /** The number of the next publish, once the broker is known to confirm them. */
  nextPublish: number | undefined;
  /** The hashes of delivered messages, by the numbers that acknowledge them. */
  readonly deliveries = new RecentMap<number, number>(MAX_WAITING);
  private missedReply = false;
  /** Oldest first. */
  private readonly requests: { method: number; exchange: Exchange }[] = [];
  private readonly unconfirmed = new Map<number, Exchange>();
  private readonly contents: (Content | undefined)[] = [undefined, undefined];

  constructor(private readonly exchanges: Exchanges) {}

  expectReply(method: number, exchange: Exchange): void {
    this.requests.push({ method, exchange });
    if (this.requests.length > MAX_WAITING) this.requests.shift();
  }

  /** Replies come in order, so any earlier request has lost its own. */
  takeRequest(method: number | undefined): Exchange | undefined {
    // Clients seldom ask again before they are answered, so after a gap it is the latest request that still waits.
    const index = this.requests[this.missedReply ? "findLastIndex" : "findIndex"](
      (request) => request.method === method,
    );
    this.missedReply = false;
    const taken = this.requests.splice(0, index + 1);
    const answered = taken.pop();
    for (const { exchange } of taken) this.exchanges.abandon(exchange);
    return answered?.exchange;
  }

  expectConfirm(exchange: Exchange): void {
    if (this.nextPublish === undefined) return;
    this.unconfirmed.delete(this.nextPublish - MAX_WAITING);
    this.unconfirmed.set(this.nextPublish++, exchange);
  }

  confirm(number: number, andEarlier: boolean, outcome: Outcome): void {
    // A confirm beyond our count shows that publishes were missed, and puts the count right.
    const beyond = number >= (this.nextPublish ?? 0);
    if (beyond) this.nextPublish = number + 1;
    for (const each of andEarlier || beyond ? this.unconfirmed.keys() : [number]) {
      const exchange = this.unconfirmed.get(each);
      if (!exchange || each > number) return;
      this.unconfirmed.delete(each);
      this.exchanges.finish(exchange, outcome);
    }
  }

  /** The broker closed the channel. Says whether that failed any exchange. */
  fail(outcome: Outcome): boolean {
    const waiting = [...this.requests.splice(0).map(({ exchange }) => exchange), ...this.unconfirmed.values()];
    const open = waiting.filter((exchange) => exchange.open);
    this.unconfirmed.clear();
    for (const exchange of open) this.exchanges.finish(exchange, outcome);
    return open.length > 0;
  }

  expectContent(side: Side, exchange: Exchange, outcome: Outcome | undefined): void {
    const earlier = this.contents[side];
    if (earlier?.outcome) this.exchanges.abandon(earlier.exchange);
    this.contents[side] = { exchange, outcome, remaining: 0 };
  }

  /** The current frame is the message's header, or with a negative `change`, part of its body. */
  addContent(side: Side, change: number): void {
    const content = this.contents[side];
    if (!content) return;
    content.remaining += change;
    this.exchanges.extend(content.exchange);
    if (content.remaining > 0) return;
    this.contents[side] = undefined;
    if (content.outcome) this.exchanges.finish(content.exchange, content.outcome);
  }

  /** Ends the message under way with a gap. Says whether the rest of its body accounts for all of the gap. */
  absorbGap(side: Side, length: number): boolean {
    if (side === Side.Server) this.missedReply = true;
    const remaining = this.contents[side]?.remaining ?? 0;
    this.addContent(side, -remaining);
    return length <= remaining + 8 * Math.ceil(remaining / SMALLEST_BODY_FRAME);
  }
}
