import { Fields } from "../messaging/fields.ts";
import { findFrame, summarise } from "../messaging/messages.ts";
import {
  type Decoder,
  type Exchange,
  type Exchanges,
  type Input,
  LOST,
  MORE,
  type Outcome,
  type Protocol,
  Side,
} from "../protocol.ts";
import { viewEnd, WAIT } from "../view.ts";
import { Channel } from "./channel.ts";
import {
  FRAME_END,
  FrameType,
  GREETING_BYTES,
  HEAD_BYTES,
  judge,
  lookAhead,
  MAX_FRAME_BYTES,
  readBodySize,
  VIEW_BYTES,
} from "./frames.ts";
import { Id, METHODS, type Method } from "./methods.ts";

const MAX_CHANNELS = 2048;
const SUCCESS = 200;
const DONE: Outcome = {};
const REFUSED: Outcome = { status: "nack", error: true };

export const amqp: Protocol = {
  name: "amqp",
  transports: ["tcp", "unix"],
  recognise: (input) => judge(input, input.start),
  open: (exchanges) => new AmqpDecoder(exchanges),
};

class AmqpDecoder implements Decoder {
  private readonly channels = new Map<number, Channel>();
  private login: Exchange | undefined;

  constructor(private readonly exchanges: Exchanges) {}

  frame(input: Input): number {
    const { bytes, start, side } = input;
    const type = bytes[start];
    if (type !== FrameType.Method && type !== FrameType.Header && type !== FrameType.Body) {
      const verdict = judge(input, start);
      if (verdict === "no" || verdict === "more") return verdict === "no" ? LOST : MORE;
      if (type !== FrameType.Heartbeat) this.logIn(side);
      // A heartbeat is as long as the greeting.
      return GREETING_BYTES;
    }
    if (input.end - start < HEAD_BYTES) return MORE;
    const number = bytes.readUInt16BE(start + 1);
    const size = bytes.readUInt32BE(start + 3);
    const length = HEAD_BYTES + size + 1;
    const last = start + length - 1;
    if (size > MAX_FRAME_BYTES || (last < input.end && bytes[last] !== FRAME_END)) return LOST;
    if (type === FrameType.Body) {
      this.channels.get(number)?.addContent(side, -size);
      return length;
    }
    if (type === FrameType.Method && judge(input, start) === "no" && last >= input.end && size <= VIEW_BYTES)
      return LOST;
    const end = viewEnd(input, length, VIEW_BYTES);
    if (end === WAIT) return MORE;
    const fields = new Fields(bytes, start + HEAD_BYTES, Math.min(end, last));
    if (type === FrameType.Header) this.channels.get(number)?.addContent(side, readBodySize(fields));
    else if (!this.method(input, number, fields, last + 1)) return MORE;
    return length;
  }

  seek(input: Input): number {
    return findFrame(input, (at) => judge(input, at) !== "no");
  }

  gap(side: Side, length: number): void {
    let explained = false;
    for (const channel of this.channels.values()) explained = channel.absorbGap(side, length) || explained;
    if (explained || side === Side.Server) return;
    for (const channel of this.channels.values()) channel.nextPublish = undefined;
  }

  /** False if the frames after it must come first. */
  private method(input: Input, number: number, fields: Fields, next: number): boolean {
    const id = fields.unsigned(4);
    const method = METHODS.get(id);
    if (!method) return true;
    const { side } = input;
    if (id === Id.ChannelOpen) this.channels.delete(number);
    const channel = this.channel(number);
    if (method.role === "publish" || method.role === "deliver" || id === Id.GetOk) {
      return this.message(input, number, method, fields, next);
    }
    if (method.role === "login") {
      this.logIn(side);
      if (id === Id.ConnectionOpenOk && this.login) this.exchanges.finish(this.login, DONE);
    } else if (method.role === "reply") {
      const request = channel.takeRequest(method.answers);
      if (request) this.exchanges.finish(request, DONE);
      else if (side === Side.Server) this.exchanges.orphan();
    } else if (side === Side.Client && (method.role === "request" || method.role === "close")) {
      this.request(channel, id, method, fields);
    } else if (method.role === "close") {
      this.closedByBroker(number, method, fields.unsigned(2));
    } else if (method.role === "settle" && side === Side.Server) {
      channel.confirm(fields.long(), (fields.unsigned(1) & 1) === 1, id === Id.Ack ? DONE : REFUSED);
    } else if (method.role === "settle") {
      this.settle(channel, method, fields.long());
    } else if (method.role === "return") {
      const outcome = outcomeOf(fields.unsigned(2));
      fields.skip(fields.unsigned(1));
      channel.expectContent(side, this.tell(method, destinationOf(shortText(fields), shortText(fields))), outcome);
    } else {
      this.exchanges.finish(this.tell(method), DONE);
    }
    return true;
  }

  private message(input: Input, number: number, method: Method, fields: Fields, next: number): boolean {
    const { exchanges } = this;
    if (method.role === "deliver") fields.skip(fields.unsigned(1));
    const delivery = method.role === "publish" ? undefined : fields.long();
    // A reserved number, or the flag of a redelivery.
    fields.skip(delivery === undefined ? 2 : 1);
    const exchangeName = shortText(fields);
    const routingKey = shortText(fields);
    const tokens = lookAhead(input, next, number, routingKey);
    if (!tokens) return false;

    const channel = this.channel(number);
    if (delivery !== undefined && tokens.length > 0) channel.deliveries.set(delivery, tokens[0].hash);
    if (method.role === "reply") {
      const request = channel.takeRequest(method.answers);
      if (request) {
        exchanges.extend(request);
        channel.expectContent(input.side, request, { tokens });
      } else exchanges.orphan();
      return true;
    }
    const summary = summarise(exchanges, "amqp", method, destinationOf(exchangeName, routingKey), tokens);
    summary.oneWay = method.role === "deliver" || channel.nextPublish === undefined;
    const exchange = exchanges.begin(summary);
    channel.expectContent(input.side, exchange, summary.oneWay ? DONE : undefined);
    if (!summary.oneWay) channel.expectConfirm(exchange);
    return true;
  }

  private request(channel: Channel, id: number, method: Method, fields: Fields): void {
    if (method.named) fields.skip(2);
    const summary = summarise(this.exchanges, "amqp", method, method.named ? shortText(fields) : "");
    const [strings, bit] = method.noWait ?? [0, 0];
    for (let count = 0; count < strings; count++) fields.skip(fields.unsigned(1));
    summary.oneWay = (fields.unsigned(1) & bit) !== 0;
    const exchange = this.exchanges.begin(summary);
    if (summary.oneWay) this.exchanges.finish(exchange, DONE);
    else channel.expectReply(id, exchange);
    if (id === Id.ConfirmSelect) channel.nextPublish ??= 1;
  }

  /** An acknowledgement carries its message's hash, as evidence of the delivery that it belongs to. */
  private settle(channel: Channel, method: Method, delivery: number): void {
    const hash = channel.deliveries.get(delivery);
    channel.deliveries.delete(delivery);
    const summary = summarise(this.exchanges, "amqp", method, "", hash === undefined ? [] : [{ hash, within: 0 }]);
    this.exchanges.finish(this.exchanges.begin({ ...summary, oneWay: true }), DONE);
  }

  /** This is how a broker reports an error. Channel 0 stands for the whole connection. */
  private closedByBroker(number: number, method: Method, code: number): void {
    const outcome = outcomeOf(code);
    let reported = this.login?.open === true;
    if (this.login) this.exchanges.finish(this.login, outcome);
    for (const channel of number === 0 ? this.channels.values() : [this.channel(number)]) {
      reported = channel.fail(outcome) || reported;
    }
    if (!reported) this.exchanges.finish(this.tell(method), outcome);
  }

  private logIn(side: Side): void {
    const { exchanges } = this;
    if (this.login) exchanges.extend(this.login);
    else if (side === Side.Client)
      this.login = exchanges.begin({ ...summarise(exchanges, "amqp", { name: "login" }), setup: true });
  }

  /** Begins an exchange that gets no reply. */
  private tell(method: Method, destination = ""): Exchange {
    return this.exchanges.begin({ ...summarise(this.exchanges, "amqp", method, destination), oneWay: true });
  }

  private channel(number: number): Channel {
    let channel = this.channels.get(number);
    if (!channel) {
      const [oldest] = this.channels.keys();
      if (this.channels.size === MAX_CHANNELS) this.channels.delete(oldest);
      channel = new Channel(this.exchanges);
      this.channels.set(number, channel);
    }
    return channel;
  }
}

function shortText(fields: Fields): string {
  return fields.text(fields.unsigned(1));
}

/** As OpenTelemetry names it for RabbitMQ. */
function destinationOf(exchange: string, routingKey: string): string {
  return exchange && routingKey ? `${exchange}:${routingKey}` : exchange || routingKey || "amq.default";
}

function outcomeOf(code: number): Outcome {
  return { status: `${code}`, error: code !== SUCCESS };
}
