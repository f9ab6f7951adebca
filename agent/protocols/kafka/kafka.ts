import { findFrame, isPrintable, summarise } from "../messaging/messages.ts";
import {
  type Decoder,
  type Exchange,
  type Exchanges,
  type Input,
  LOST,
  MORE,
  type Protocol,
  type Recognition,
  Side,
} from "../protocol.ts";
import { viewEnd, WAIT } from "../view.ts";
import { actionOf, Key, LAYOUTS, type Layout, MAX_KEY, MAX_VERSION } from "./apis.ts";
import { Body } from "./body.ts";
import { readReply, readRequest } from "./messages.ts";

/** Size, key, version, correlation id and the length of the client's id. */
const REQUEST_HEAD_BYTES = 14;
/** Size and correlation id. */
const REPLY_HEAD_BYTES = 8;
/** A size under 128 MiB starts with a byte below this. */
const SIZE_BYTE_LIMIT = 8;
const MAX_CLIENT_ID_BYTES = 512;
/** The most of a message that is read: of one with records, and of any other. */
const RECORDS_VIEW_BYTES = 64 * 1024;
const VIEW_BYTES = 4096;
/** How much of a request may be needed to recognise it by its topic. */
const TOPIC_VIEW_BYTES = 512;
const MAX_IN_FLIGHT = 1024;
const TOPIC = /^[\w.-]+$/;

export const kafka: Protocol = {
  name: "kafka",
  transports: ["tcp"],
  // A reply is only a size, a number and fields that its request defines, so recognition waits for a request.
  recognise: (input) => judge(input, input.start, true),
  open: (exchanges) => new KafkaDecoder(exchanges),
};

/** Whether a request starts at `at`. `strict`: nothing says that one should. */
function judge(input: Input, at: number, strict: boolean): Recognition {
  const { bytes, end } = input;
  if (bytes[at] >= SIZE_BYTE_LIMIT || (end - at > 6 && bytes[at + 4] + bytes[at + 6] !== 0)) return "no";
  if (end - at < REQUEST_HEAD_BYTES) return input.cut ? "no" : "more";
  const length = 4 + bytes.readUInt32BE(at);
  const key = bytes[at + 5];
  const idLength = bytes.readInt16BE(at + 12);
  const idEnd = at + REQUEST_HEAD_BYTES + Math.max(0, idLength);
  if (key > MAX_KEY || bytes[at + 7] > MAX_VERSION || idLength < -1 || idEnd > at + length) return "no";
  if (!strict) return "client";
  if (idLength > MAX_CLIENT_ID_BYTES || !isPrintable(bytes, at + REQUEST_HEAD_BYTES, Math.min(idEnd, end))) return "no";
  if (idEnd > end) return input.cut ? "no" : "more";
  if (idLength > 1) return "client";

  // With next to no client id, the head is mostly zeros, as in many protocols.
  if (key === Key.ApiVersions || key === Key.SaslHandshake) return length < TOPIC_VIEW_BYTES ? "client" : "no";
  if (key > Key.Metadata) return "no";
  const wanted = at + Math.min(length, TOPIC_VIEW_BYTES);
  if (wanted > end && !input.cut) return "more";
  const body = requestBody(bytes, at, Math.min(wanted, end));
  const asksForAll = key === Key.Metadata && at + length - body.at <= 7 && at + length - body.at >= 4;
  return asksForAll || TOPIC.test(readRequest(key, body).topic) ? "client" : "no";
}

/** Positioned after the header. */
function requestBody(bytes: Buffer, start: number, end: number): Body {
  const body = new Body(bytes, start + 12, end);
  // The client's id has the old encoding in every version.
  body.skipString();
  return finishHeader(body, LAYOUTS[actionOf(bytes[start + 5]).name], bytes[start + 7]);
}

function finishHeader(body: Body, layout: Layout | undefined, version: number): Body {
  body.version = version;
  body.flexible = layout !== undefined && version >= layout.flexible;
  body.skipTags();
  return body;
}

interface InFlight {
  exchange: Exchange;
  key: number;
  version: number;
  /** Its reply may hold messages for a consumer. */
  consumes: boolean;
}

class KafkaDecoder implements Decoder {
  /** By correlation id, oldest first. */
  private readonly inFlight = new Map<number, InFlight>();
  /** By side: `seek` found a message that may yet turn out to be none. */
  private readonly doubted = [false, false];
  /** A client keeps its id, whose length therefore marks its requests. */
  private idLength: number | undefined;

  constructor(private readonly exchanges: Exchanges) {}

  frame(input: Input): number {
    const length = input.side === Side.Client ? this.request(input) : this.reply(input);
    if (length > 0) this.doubted[input.side] = false;
    return length;
  }

  seek(input: Input): number {
    this.doubted[input.side] = true;
    if (input.side === Side.Client) return findFrame(input, (at) => this.judgeFound(input, at) !== "no");
    if (this.inFlight.size === 0) return LOST;
    const { bytes, end } = input;
    return findFrame(
      input,
      (at) =>
        bytes[at] < SIZE_BYTE_LIMIT && (end - at < REPLY_HEAD_BYTES || this.inFlight.has(bytes.readInt32BE(at + 4))),
    );
  }

  private judgeFound(input: Input, at: number): Recognition {
    const verdict = judge(input, at, true);
    if (verdict === "no" || this.idLength === undefined || input.end - at < REQUEST_HEAD_BYTES) return verdict;
    return input.bytes.readInt16BE(at + 12) === this.idLength ? verdict : "no";
  }

  private request(input: Input): number {
    const { bytes, start } = input;
    const verdict = this.doubted[Side.Client] ? this.judgeFound(input, start) : judge(input, start, false);
    if (verdict !== "client") return verdict === "more" ? MORE : LOST;
    const length = 4 + bytes.readUInt32BE(start);
    const key = bytes[start + 5];
    const end = viewEnd(input, length, key === Key.Produce ? RECORDS_VIEW_BYTES : VIEW_BYTES);
    if (end === WAIT) return MORE;

    this.idLength = bytes.readInt16BE(start + 12);
    const body = requestBody(bytes, start, end);
    const { topic, oneWay, replicates } = readRequest(key, body);
    // What is no topic's name was misread, and might be a value.
    const summary = summarise(this.exchanges, "kafka", actionOf(key), TOPIC.test(topic) ? topic : "", body.tokens);
    summary.setup = key === Key.SaslHandshake || key === Key.SaslAuthenticate;
    summary.oneWay = oneWay;
    const exchange = this.exchanges.begin(summary);
    if (oneWay) {
      this.exchanges.finish(exchange, {});
      return length;
    }
    const id = bytes.readInt32BE(start + 8);
    const [oldest] = this.inFlight.keys();
    this.abandon(this.inFlight.size === MAX_IN_FLIGHT && !this.inFlight.has(id) ? oldest : id);
    this.inFlight.set(id, { exchange, key, version: body.version, consumes: key === Key.Fetch && !replicates });
    return length;
  }

  private reply(input: Input): number {
    const { bytes, start } = input;
    if (bytes[start] >= SIZE_BYTE_LIMIT) return LOST;
    if (input.end - start < REPLY_HEAD_BYTES) return MORE;
    const length = 4 + bytes.readUInt32BE(start);
    const id = bytes.readInt32BE(start + 4);
    const request = this.inFlight.get(id);
    if (length < REPLY_HEAD_BYTES || (!request && this.doubted[Side.Server])) return LOST;
    if (!request) {
      this.exchanges.orphan();
      return length;
    }
    const end = viewEnd(input, length, request.consumes ? RECORDS_VIEW_BYTES : VIEW_BYTES);
    if (end === WAIT) return MORE;

    // A broker answers in order, so earlier requests have lost their replies.
    for (const earlier of this.inFlight.keys()) {
      if (earlier === id) break;
      this.abandon(earlier);
    }
    this.inFlight.delete(id);
    const layout = LAYOUTS[actionOf(request.key).name];
    const body = finishHeader(new Body(bytes, start + REPLY_HEAD_BYTES, end), layout, request.version);
    if (layout) body.skipSince(layout.throttled, 4);
    const code = layout ? readReply(request.key, body) : 0;
    const tokens = request.consumes ? body.tokens : undefined;
    this.exchanges.finish(request.exchange, { status: code === 0 ? "" : `${code}`, error: code !== 0, tokens });
    return length;
  }

  private abandon(id: number): void {
    const request = this.inFlight.get(id);
    this.inFlight.delete(id);
    if (request) this.exchanges.abandon(request.exchange);
  }
}
