import { hashPair, hashToken } from "../../../proto/hash.ts";
import { foldIds } from "../../../proto/privacy/ids.ts";
import type { Token } from "../../../proto/records.ts";
import { type Exchanges, type Input, LOST, type Summary } from "../protocol.ts";

/** How long a message may wait in a broker and still join its producer's path, in milliseconds. */
const MESSAGE_LIFETIME = 60_000;
/** So many leading bytes of a message are hashed: few enough that a live capture has copied them at both ends. */
export const HASHED_BYTES = 512;

/**
 * The token by which a delivery finds its publish. `envelope` is what else the broker passes on unchanged, and the
 * message has `length` bytes from `start`. There is none if the bytes to hash reach past `end`.
 */
export function messageToken(envelope: string, bytes: Buffer, start: number, length: number, end: number): Token[] {
  const hashedEnd = start + Math.min(length, HASHED_BYTES);
  if (hashedEnd > end) return [];
  let outside = length;
  for (let at = 0; at < envelope.length; at++) outside = Math.imul(outside ^ envelope.charCodeAt(at), 0x01000193);
  const hash = (hashToken(bytes, start, hashedEnd) + hashPair(outside, envelope.length) * 0x1_0000) % 2 ** 48;
  return [{ hash, within: MESSAGE_LIFETIME }];
}

export interface Action {
  readonly name: string;
  /** OpenTelemetry's `messaging.operation.type`, for what moves or settles messages. */
  readonly type?: "send" | "receive" | "process" | "settle";
}

/** Of a message that a database pushes to a subscriber. */
export function pushAttributes(system: string): Record<string, string> {
  return { "messaging.system": system, "messaging.operation.type": "process" };
}

const SYSTEMS = { kafka: "kafka", amqp: "rabbitmq", mqtt: "mqtt" } as const;
/** Names that RabbitMQ makes up, which need not look like ids. */
const GENERATED = /(amq\.gen-|amq\.rabbitmq\.reply-to\.).*/s;

/** `destination` is a topic, queue or exchange, from `Fields.text`. Ids in it become evidence, after `tokens`. */
export function summarise(
  exchanges: Exchanges,
  protocol: keyof typeof SYSTEMS,
  action: Action,
  destination = "",
  tokens: Token[] = [],
): Summary {
  const attributes: Record<string, string> = {
    "messaging.system": SYSTEMS[protocol],
    "messaging.operation.name": action.name,
  };
  if (action.type) attributes["messaging.operation.type"] = action.type;
  if (destination === "") return { operation: exchanges.operation(protocol, action.name, attributes), tokens };

  const bytes = Buffer.from(destination, "latin1");
  let start = 0;
  const named = destination.replace(GENERATED, "$1");
  const words = named.split(".").map((word) => {
    start += word.length + 1;
    return foldIds(bytes, start - word.length - 1, start - 1, tokens, word);
  });
  const route = words.join(".") + (named === destination ? "" : "{id}");
  attributes[route === destination ? "messaging.destination.name" : "messaging.destination.template"] = route;
  return {
    operation: exchanges.operation(protocol, `${action.name} ${route}`, attributes),
    target: bytes.toString(),
    tokens,
  };
}

/** The first index of the input at which a frame may start, or `LOST`. */
export function findFrame(input: Input, mayStart: (at: number) => boolean): number {
  for (let at = input.start; at < input.end; at++) if (mayStart(at)) return at;
  return LOST;
}

/** Whether the bytes hold no control character. */
export function isPrintable(bytes: Buffer, start: number, end: number): boolean {
  for (let at = start; at < end; at++) if (bytes[at] < 0x20 || bytes[at] === 0x7f) return false;
  return true;
}
