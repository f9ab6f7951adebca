import { Fields } from "../messaging/fields.ts";
import { type Action, findFrame, messageToken, summarise } from "../messaging/messages.ts";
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
import { RecentMap } from "../recent-map.ts";
import { viewEnd, WAIT } from "../view.ts";
import { isFirstByte, judge, readProperties, Type } from "./packets.ts";

/** The most of a packet that is read. */
const VIEW_BYTES = 8192;
const MAX_IN_FLIGHT = 4096;
const MAX_ALIASES = 256;
const MAX_TOPIC_LENGTH = 1024;
/** Stand for the packet id in exchanges that have none. */
const LOGIN = -1;
const PING = -2;
const FIRST_FAILURE = 0x80;
const DONE: Outcome = {};

const PUBLISH: Action = { name: "publish", type: "send" };
const DELIVER: Action = { name: "deliver", type: "process" };

export const mqtt: Protocol = {
  name: "mqtt",
  transports: ["tcp", "unix"],
  recognise: (input) => judge(input, input.start),
  open: (exchanges) => new MqttDecoder(exchanges),
};

class MqttDecoder implements Decoder {
  /** Unknown on a connection joined midway, until a packet shows that it has no properties. */
  private hasProperties: boolean | undefined;
  /** The client's requests, by packet id. */
  private readonly inFlight = new RecentMap<number, Exchange>(MAX_IN_FLIGHT);
  private readonly aliases = [new RecentMap<number, string>(MAX_ALIASES), new RecentMap<number, string>(MAX_ALIASES)];
  /** By side: `seek` found a packet that may yet turn out to be none. */
  private readonly doubted = [false, false];

  constructor(private readonly exchanges: Exchanges) {}

  frame(input: Input): number {
    const { bytes, start, side } = input;
    if (!isFirstByte(bytes[start])) return LOST;
    if (this.doubted[side] && !this.isExpected(input, start)) {
      const verdict = judge(input, start);
      if (verdict === "no" || verdict === "more") return verdict === "no" ? LOST : MORE;
    }
    const head = new Fields(bytes, start + 1, input.end);
    const length = head.varint() + head.at - start;
    if (head.at - start > 5) return LOST;
    const end = head.overrun ? WAIT : viewEnd(input, length, VIEW_BYTES);
    if (end === WAIT) return MORE;
    this.doubted[side] = false;
    const fields = new Fields(bytes, head.at, end);
    const type = bytes[start] >> 4;
    if (type === Type.Publish) this.publish(side, (bytes[start] >> 1) & 3, fields, start + length);
    else if (type === Type.Disconnect) this.disconnect(side, fields);
    else if (type === Type.Authenticate) this.extend(LOGIN);
    else if (side === Side.Client) this.request(type, fields);
    else this.reply(type, fields);
    return length;
  }

  seek(input: Input): number {
    this.doubted[input.side] = true;
    return findFrame(input, (at) => this.isExpected(input, at) || judge(input, at) !== "no");
  }

  /** Packets that say too little to be recognised by, but enough to be found: awaited replies, and lone short ones. */
  private isExpected({ bytes, end, side }: Input, at: number): boolean {
    if (end - at < 2 || (bytes[at] & 15) !== 0) return false;
    const type = bytes[at] >> 4;
    if (end - at === 2 && bytes[at + 1] === 0) return type >= Type.Ping && type <= Type.Disconnect;
    if (side === Side.Client || end - at < 4 || bytes[at + 1] < 2 || bytes[at + 1] > 0x7f) return false;
    const acknowledges = type >= Type.PublishAck && type <= Type.UnsubscribeAck;
    return acknowledges && this.inFlight.get(bytes.readUInt16BE(at + 2)) !== undefined;
  }

  private publish(side: Side, quality: number, fields: Fields, packetEnd: number): void {
    let topic = fields.text(fields.unsigned(2)).slice(0, MAX_TOPIC_LENGTH);
    const id = quality > 0 ? fields.unsigned(2) : 0;
    const alias = this.skipProperties(fields);
    if (alias) topic = topic ? this.aliases[side].set(alias, topic) : (this.aliases[side].get(alias) ?? "");
    const tokens = topic ? messageToken(topic, fields.bytes, fields.at, packetEnd - fields.at, fields.end) : [];
    const summary = summarise(this.exchanges, "mqtt", side === Side.Client ? PUBLISH : DELIVER, topic, tokens);
    // A client acknowledges a delivery before it works on it, so that is not the delivery's end.
    summary.oneWay = quality === 0 || side === Side.Server;
    const exchange = this.exchanges.begin(summary);
    if (summary.oneWay) this.exchanges.finish(exchange, DONE);
    else this.expectReply(id, exchange);
  }

  /** Returns the topic alias, or 0. */
  private skipProperties(fields: Fields): number {
    if (this.hasProperties === false) return 0;
    const start = fields.at;
    const alias = readProperties(fields);
    if (alias !== undefined) return alias;
    const cut = fields.overrun;
    fields.at = start;
    if (this.hasProperties) fields.skip(fields.varint());
    else if (!cut) this.hasProperties = false;
    return 0;
  }

  private request(type: number, fields: Fields): void {
    const { exchanges } = this;
    if (type === Type.Connect) {
      fields.skip(fields.unsigned(2));
      // A bridge sets the top bit of the version.
      this.hasProperties = fields.at < fields.end ? (fields.unsigned(1) & 0x7f) >= 5 : undefined;
      this.expectReply(LOGIN, exchanges.begin({ ...summarise(exchanges, "mqtt", { name: "connect" }), setup: true }));
    } else if (type === Type.Subscribe || type === Type.Unsubscribe) {
      const id = fields.unsigned(2);
      // A topic's length starts with a zero too, but has no second one.
      if (this.hasProperties ?? (fields.bytes[fields.at] !== 0 || fields.bytes[fields.at + 1] === 0)) {
        fields.skip(fields.varint());
      }
      const name = type === Type.Subscribe ? "subscribe" : "unsubscribe";
      this.expectReply(id, exchanges.begin(summarise(exchanges, "mqtt", { name }, fields.text(fields.unsigned(2)))));
    } else if (type === Type.Ping) {
      this.expectReply(PING, exchanges.begin(summarise(exchanges, "mqtt", { name: "ping" })));
    } else if (type === Type.PublishRelease) {
      this.extend(fields.unsigned(2));
    }
  }

  private reply(type: number, fields: Fields): void {
    // The first two bytes of a CONNACK are its flags and its code.
    const id = fields.unsigned(2);
    if (type === Type.ConnectAck) this.finish(LOGIN, id & 0xff, (id & 0xff) !== 0);
    else if (type === Type.PingReply) this.finish(PING, 0, false);
    else if (type === Type.SubscribeAck || type === Type.UnsubscribeAck) {
      if (this.hasProperties) fields.skip(fields.varint());
      const code = fields.bytes.subarray(fields.at, fields.end).find((each) => each >= FIRST_FAILURE) ?? 0;
      this.finish(id, code, code !== 0);
    } else if (type === Type.PublishAck || type === Type.PublishReceived || type === Type.PublishComplete) {
      const code = fields.unsigned(1);
      if (type === Type.PublishReceived && code < FIRST_FAILURE) this.extend(id);
      else this.finish(id, code, code >= FIRST_FAILURE);
    }
  }

  private disconnect(side: Side, fields: Fields): void {
    const code = fields.unsigned(1);
    const exchange = this.exchanges.begin({
      ...summarise(this.exchanges, "mqtt", { name: "disconnect" }),
      oneWay: true,
    });
    this.exchanges.finish(exchange, outcomeOf(code, side === Side.Server && code >= FIRST_FAILURE));
  }

  private expectReply(id: number, exchange: Exchange): void {
    const earlier = this.inFlight.get(id);
    if (earlier) this.exchanges.abandon(earlier);
    this.inFlight.set(id, exchange);
  }

  private extend(id: number): void {
    const exchange = this.inFlight.get(id);
    if (exchange) this.exchanges.extend(exchange);
  }

  private finish(id: number, code: number, error: boolean): void {
    const exchange = this.inFlight.get(id);
    this.inFlight.delete(id);
    if (exchange) this.exchanges.finish(exchange, outcomeOf(code, error));
    else this.exchanges.orphan();
  }
}

function outcomeOf(code: number, error: boolean): Outcome {
  return code === 0 ? DONE : { status: `${code}`, error };
}
