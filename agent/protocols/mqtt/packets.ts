import { Fields } from "../messaging/fields.ts";
import { isPrintable } from "../messaging/messages.ts";
import { type Input, type Recognition, Side } from "../protocol.ts";

export const Type = {
  Connect: 1,
  ConnectAck: 2,
  Publish: 3,
  PublishAck: 4,
  PublishReceived: 5,
  PublishRelease: 6,
  PublishComplete: 7,
  Subscribe: 8,
  SubscribeAck: 9,
  Unsubscribe: 10,
  UnsubscribeAck: 11,
  Ping: 12,
  PingReply: 13,
  Disconnect: 14,
  Authenticate: 15,
} as const;

const PROTOCOL_NAMES = ["\x00\x04MQTT", "\x00\x06MQIsdp"];
/** Without a CONNECT to go by, a topic must look like one. */
const SHORTEST_TOPIC = 2;
const LONGEST_TOPIC = 255;

/** Whether a packet can start with this byte. MQTT 3.1 may set the duplicate flag on all that it retries. */
export function isFirstByte(byte: number): boolean {
  const type = byte >> 4;
  if (type === Type.Publish) return (byte & 6) !== 6;
  const retried = type === Type.PublishRelease || type === Type.Subscribe || type === Type.Unsubscribe;
  return retried ? (byte & 7) === 2 : type !== 0 && (byte & 15) === 0;
}

/** Who must have sent a packet at `at`, judged strictly enough to tell MQTT from anything else. */
export function judge(input: Input, at: number): Recognition {
  const { bytes, end } = input;
  const type = bytes[at] >> 4;
  if (!isFirstByte(bytes[at])) return "no";
  const unsure = input.cut ? "no" : "more";
  if (type === Type.Ping || type === Type.PingReply) {
    // Two bytes prove little, unless they are all that was said.
    if (end - at > 2 || (end - at === 2 && bytes[at + 1] !== 0)) return "no";
    return end - at === 2 && input.cut ? (type === Type.Ping ? "client" : "server") : unsure;
  }
  if (type !== Type.Connect && type !== Type.Publish && type !== Type.Subscribe) return "no";
  const fields = new Fields(bytes, at + 1, end);
  const length = fields.varint();
  if (fields.overrun) return unsure;
  if (bytes[fields.at - 1] === 0 || fields.at - at > 5) return "no";
  if (type === Type.Connect) {
    const seen = bytes.toString("latin1", fields.at, Math.min(end, fields.at + 8));
    if (PROTOCOL_NAMES.some((name) => seen.startsWith(name))) return "client";
    return PROTOCOL_NAMES.some((name) => name.startsWith(seen)) ? unsure : "no";
  }

  const packetEnd = fields.at + length;
  // In version 5 an empty list of properties follows the id, which makes a third zero.
  if (type === Type.Subscribe) fields.skip(bytes[fields.at + 2] === 0 && bytes[fields.at + 3] === 0 ? 3 : 2);
  if (fields.at < end && bytes[fields.at] !== 0) return "no";
  const topicLength = fields.unsigned(2);
  if (fields.overrun) return unsure;
  const topic = fields.skip(topicLength);
  if (topicLength < (type === Type.Publish ? SHORTEST_TOPIC : 1) || topicLength > LONGEST_TOPIC) return "no";
  if (fields.at > packetEnd || !isPrintable(bytes, topic, Math.min(fields.at, end))) return "no";
  if (fields.overrun) return unsure;
  if (packetEnd < end && !isFirstByte(bytes[packetEnd])) return "no";
  return type === Type.Subscribe || input.side === Side.Client ? "client" : "server";
}

const Property = { SubscriptionId: 11, TopicAlias: 35, User: 38 } as const;
/** Those that a PUBLISH or SUBSCRIBE may have: of a fixed size, or with their length before them. */
const PROPERTY_SIZES = new Map([
  [1, 1],
  [2, 4],
]);
const COUNTED_PROPERTIES = [3, 8, 9];

/** Reads version 5's properties and returns the topic alias, or 0. Nothing, if they are no list of properties. */
export function readProperties(fields: Fields): number | undefined {
  const length = fields.varint();
  const end = fields.at + length;
  let alias = 0;
  while (fields.at < end && !fields.overrun) {
    const id = fields.unsigned(1);
    const size = PROPERTY_SIZES.get(id);
    if (size) fields.skip(size);
    else if (id === Property.TopicAlias) alias = fields.unsigned(2);
    else if (id === Property.SubscriptionId) fields.varint();
    else if (COUNTED_PROPERTIES.includes(id)) fields.skip(fields.unsigned(2));
    else if (id === Property.User) for (let part = 0; part < 2; part++) fields.skip(fields.unsigned(2));
    else return undefined;
  }
  return fields.at === end && !fields.overrun ? alias : undefined;
}
