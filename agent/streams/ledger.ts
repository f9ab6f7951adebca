import { hashPair } from "../../proto/hash.ts";
import { type Connection, type Operation, RecordFlag } from "../../proto/records.ts";
import {
  type Exchange,
  type Exchanges,
  type Headers,
  type Outcome,
  Side,
  type Summary,
} from "../protocols/protocol.ts";
import { inspect } from "../rules/inspection.ts";
import type { Reading } from "../rules/reading.ts";
import type { Direction } from "./direction.ts";
import { keepHeaders } from "./kept-headers.ts";
import { Limit } from "./limits.ts";
import { copyMoment, emptyMoment, type Moment } from "./moment.ts";
import { OpenExchange } from "./open-exchange.ts";
import type { Opening } from "./recorder.ts";
import type { Shared } from "./shared.ts";

/** How far back a lost request is taken to lie, at most, in microseconds. */
const LONGEST_ORPHAN_GAP = 1_000_000;

/** Turns what one connection's decoder reports into records, and sees that each Request gets exactly one Reply. */
export class Ledger implements Exchanges {
  /** The context of the bytes being read. */
  moment: Moment = emptyMoment();
  silence = 0;
  /** The protocol that the decoder asked for; the empty string for one to be recognised. */
  upgradeTo: string | undefined = undefined;
  /** Whose frame is being read; nobody's while the decoder learns of an end. */
  private direction: Direction | undefined = undefined;
  private frameKey = 0;
  private frameTime = 0;
  private oldest: OpenExchange | undefined = undefined;
  private newest: OpenExchange | undefined = undefined;
  private count = 0;
  /** A Part is put off, since a Reply from the same bytes would say all that it says. */
  private part: OpenExchange | undefined = undefined;
  private partFlags = 0;

  constructor(
    private readonly shared: Shared,
    public connection: Connection,
    public local: Side | undefined,
  ) {}

  get empty(): boolean {
    return this.count === 0;
  }

  operation(protocol: string, name: string, attributes: Record<string, string>): Operation {
    return this.shared.operations.intern(protocol, name, attributes);
  }

  begin(summary: Summary): Exchange {
    this.recordPart();
    const side = this.direction?.side ?? Side.Client;
    const exchange = new OpenExchange(side, summary.oneWay === true, summary.stream);
    copyMoment(this.moment, exchange);
    const opening = this.openingOf(summary, side);
    if (this.shared.rules.length > 0) exchange.inspection = inspect(this.shared, this.connection, summary, opening);
    if (!exchange.inspection) exchange.id = this.shared.recorder.request(exchange, this.connection, opening);
    else if (!exchange.inspection.request.hungry) this.recordRequest(exchange);
    this.link(exchange);
    this.direction?.exchanges.push(exchange);
    if (this.count > Limit.exchangesPerConnection || this.shared.openExchanges > Limit.exchanges) {
      this.shared.recorder.drop("open exchange limit", 1);
      this.record(this.oldest ?? exchange);
    }
    return exchange;
  }

  extend(handle: Exchange, sofar?: Outcome): void {
    const exchange = handle as OpenExchange;
    const direction = this.direction;
    if (!exchange.open) return;
    if (sofar) exchange.outcome = sofar;
    if (!direction || direction.exchanges.includes(exchange)) return;
    direction.exchanges.push(exchange);
    if (direction.side !== exchange.requester && exchange.replyStart < 0) {
      this.recordRequest(exchange);
      exchange.replyStart = this.frameTime;
      exchange.replyKey = this.keyOf(exchange.stream);
    }
  }

  settle(handle: Exchange, outcome: Outcome, patience: number = Limit.settleTime): void {
    const exchange = handle as OpenExchange;
    if (!exchange.open) return;
    this.extend(exchange, outcome);
    exchange.settled = true;
    exchange.patience = patience;
  }

  retract(handle: Exchange): void {
    const exchange = handle as OpenExchange;
    if (!exchange.open) return;
    exchange.settled = false;
    exchange.outcome = undefined;
    exchange.replyStart = -1;
    exchange.replyKey = 0;
    exchange.replyBytes = 0;
  }

  finish(handle: Exchange, outcome: Outcome): void {
    if (!handle.open) return;
    const exchange = handle as OpenExchange;
    this.settle(exchange, outcome);
    exchange.open = false;
    if (!this.direction) this.record(exchange);
  }

  abandon(handle: Exchange): void {
    if (handle.open) this.record(handle as OpenExchange);
  }

  orphan(): void {
    this.recordPart();
    this.shared.recorder.gap(this.moment, Math.min(this.silence, LONGEST_ORPHAN_GAP));
  }

  showHeaders(handle: Exchange, headers: Headers): void {
    (handle as OpenExchange).inspection?.reply.takeHeaders(headers);
  }

  wantsBody(handle: Exchange): boolean {
    return this.readingOf(handle as OpenExchange)?.hungry ?? false;
  }

  showBody(handle: Exchange, bytes: Buffer, start: number, end: number, last: boolean): void {
    const exchange = handle as OpenExchange;
    const reading = this.readingOf(exchange);
    if (!reading) return;
    reading.takeContent(bytes, start, end, last);
    if (exchange.id !== 0 || reading.hungry) return;
    copyMoment(this.moment, exchange);
    this.recordRequest(exchange);
  }

  upgrade(protocol = ""): void {
    this.upgradeTo = protocol;
  }

  /** Records a connect that failed now, having begun at `since` if that is known. */
  failedConnect(operation: Operation, since: number, reason: string): void {
    this.frameTime = since || this.moment.time;
    const connect = this.operation(operation.protocol, `connect ${operation.name}`, operation.attributes);
    this.finish(this.begin({ operation: connect, setup: true }), { status: reason, error: true });
  }

  /** What the decoder reports next is about a frame of this direction, whose first byte had this key and time. */
  beginFrame(direction: Direction, key: number, time: number): void {
    this.direction = direction;
    this.frameKey = key;
    this.frameTime = time;
  }

  /** Counts the frame's bytes, once the decoder has told their number. */
  endFrame(direction: Direction, length: number): void {
    for (const exchange of direction.exchanges) {
      if (exchange.inspection?.readsFrames) {
        this.showBody(
          exchange,
          direction.bytes,
          direction.start,
          Math.min(direction.end, direction.start + length),
          true,
        );
      }
      if (direction.side === exchange.requester) exchange.requestBytes += length;
      else exchange.replyBytes += length;
    }
    this.direction = undefined;
  }

  /** Bytes of the direction's current frame went by; `whole` if its last did. */
  moved(direction: Direction, whole: boolean): void {
    const exchanges = direction.exchanges;
    for (const exchange of exchanges) {
      if (exchange.recorded) continue;
      if (this.moment.time >= exchange.time) copyMoment(this.moment, exchange);
      if (whole && !exchange.open) {
        this.record(exchange);
        continue;
      }
      if (this.part !== exchange) this.recordPart();
      this.part = exchange;
      this.partFlags = this.sentBy(direction.side) | (direction.side === exchange.requester ? 0 : RecordFlag.OfReply);
    }
    if (whole) while (exchanges.length > 0) exchanges.pop();
  }

  recordPart(): void {
    const exchange = this.part;
    this.part = undefined;
    if (exchange && exchange.id !== 0 && !exchange.recorded)
      this.shared.recorder.part(exchange, this.partFlags, exchange.id);
  }

  damageAll(): void {
    for (let exchange = this.newest; exchange; exchange = exchange.older) exchange.damaged = true;
  }

  /** Ends the exchanges that have been silent for too long. Returns when the next will have been. */
  expire(now: number): number {
    let nextDue = Number.POSITIVE_INFINITY;
    const idleTime = this.connection.transport === "udp" ? Limit.datagramIdleTime : Limit.idleTime;
    for (const exchange of this.all()) {
      if (now - exchange.time >= Limit.settleTime) this.recordRequest(exchange);
      const settled = exchange.open && exchange.settled;
      const due = exchange.time + (exchange.id === 0 ? Limit.settleTime : settled ? exchange.patience : idleTime);
      if (now >= due) this.giveUp(exchange, now);
      else nextDue = Math.min(nextDue, due);
    }
    return nextDue;
  }

  /** Ends every exchange but those that only wait for the rest of their last frame. */
  abandonAll(): void {
    for (const exchange of this.all()) this.abandon(exchange);
  }

  closeAll(now: number): void {
    while (this.oldest) this.giveUp(this.oldest, now);
  }

  private giveUp(exchange: OpenExchange, now: number): void {
    this.recordRequest(exchange);
    // Finished yet not recorded: its last frame never came whole.
    if (!exchange.open) exchange.damaged = true;
    if (exchange.replyStart < 0 && !exchange.outcome && !exchange.oneWay) exchange.time = Math.max(exchange.time, now);
    this.record(exchange);
  }

  private readingOf({ inspection, requester }: OpenExchange): Reading | undefined {
    return inspection && (this.direction?.side === requester ? inspection.request : inspection.reply);
  }

  private openingOf(summary: Summary, side: Side): Opening {
    const { hideTargets, keepHeaders: names } = this.shared;
    return {
      flags:
        this.sentBy(side) |
        (summary.setup ? RecordFlag.Setup : 0) |
        (summary.oneWay ? RecordFlag.OneWay : 0) |
        (side === Side.Server ? RecordFlag.Pushed : 0),
      start: this.frameTime,
      key: summary.key ?? this.keyOf(summary.stream),
      operation: summary.operation,
      target: hideTargets ? undefined : summary.target,
      trace: summary.trace,
      headers: summary.headers && names.length > 0 ? keepHeaders(names, summary.headers) : undefined,
      tokens: summary.tokens,
    };
  }

  /** Records the Request, if it has been waiting for content that the user's rules read. */
  private recordRequest(exchange: OpenExchange): void {
    if (exchange.id !== 0 || !exchange.inspection) return;
    this.recordPart();
    exchange.id = this.shared.recorder.request(exchange, this.connection, exchange.inspection.finishRequest());
  }

  private record(exchange: OpenExchange): void {
    this.recordRequest(exchange);
    if (exchange.inspection) exchange.outcome = exchange.inspection.finishReply(exchange.outcome);
    if (this.part !== exchange) this.recordPart();
    exchange.open = false;
    exchange.recorded = true;
    if (exchange.outcome && !exchange.settled) exchange.damaged = true;
    this.unlink(exchange);
    const lastSender = exchange.oneWay ? exchange.requester : ((exchange.requester ^ 1) as Side);
    const flags =
      this.sentBy(lastSender) |
      (exchange.outcome?.error ? RecordFlag.Error : 0) |
      (exchange.damaged ? RecordFlag.Damaged : 0) |
      (exchange.outcome || exchange.oneWay ? 0 : RecordFlag.Unanswered);
    const lead = exchange.replyStart < 0 ? 0 : exchange.time - exchange.replyStart;
    this.shared.recorder.reply(exchange, flags, lead, exchange);
  }

  private keyOf(stream: number | undefined): number {
    if (!this.direction) return 0;
    return stream === undefined ? this.frameKey : hashPair(this.frameKey, stream);
  }

  private sentBy(side: Side): number {
    return side === this.local ? RecordFlag.Sent : 0;
  }

  private link(exchange: OpenExchange): void {
    exchange.older = this.newest;
    if (this.newest) this.newest.newer = exchange;
    else this.oldest = exchange;
    this.newest = exchange;
    this.count++;
    this.shared.openExchanges++;
  }

  private all(): OpenExchange[] {
    const exchanges = [];
    for (let exchange = this.oldest; exchange; exchange = exchange.newer) exchanges.push(exchange);
    return exchanges;
  }

  private unlink(exchange: OpenExchange): void {
    if (exchange.older) exchange.older.newer = exchange.newer;
    else this.oldest = exchange.newer;
    if (exchange.newer) exchange.newer.older = exchange.older;
    else this.newest = exchange.older;
    exchange.older = undefined;
    exchange.newer = undefined;
    this.count--;
    this.shared.openExchanges--;
  }
}
