import { hashPair, hashToken } from "../../../proto/hash.ts";
import type { Token } from "../../../proto/records.ts";
import { keySummary } from "../key-summary.ts";
import { pushAttributes } from "../messaging/messages.ts";
import { type Awaited, OrderedDecoder } from "../ordered-decoder.ts";
import { type Exchange, type Input, LOST, MORE, type Protocol, Side } from "../protocol.ts";
import { lineEnd, WAIT } from "../view.ts";
import { commandOf, keyOf, upper } from "./commands.ts";
import { DELIVERY, findArray, recognise } from "./recognise.ts";
import {
  countOf,
  HEAD_VIEW,
  type Head,
  headerEnd,
  inlineHead,
  isBlob,
  isLine,
  readHead,
  Type,
  widthOf,
} from "./resp.ts";

const NAME = "redis";
/** How much of a published message is hashed, and how many milliseconds later its delivery still counts. */
const PAYLOAD_VIEW = 1024;
const DELIVERY_WINDOW = 60_000;
const SUBSCRIPTION = /^[PS]?(?:UN)?SUBSCRIBE$/;
const ERROR_VIEW = 24;
const PUSHED = pushAttributes(NAME);

interface Request extends Awaited {
  readonly command: string;
  /** A subscription is confirmed once for each channel. */
  replies: number;
}

/** The message that one side is in the middle of. */
class Message {
  /** Values still to come. Nesting needs no stack: an aggregate adds its own to the count. */
  remaining = 0;
  /** In a line that was too long for one frame. */
  inLine = false;
  /** Set if the message is an exchange of its own, with no reply. */
  oneWay: Exchange | undefined;
  /** Set if the message is a request that awaits a reply, or is that reply. */
  request: Request | undefined;

  get unfinished(): boolean {
    return this.remaining > 0 || this.inLine;
  }
}

/** The same for a PUBLISH and for each delivery of it: their last two words are the channel and the payload. */
function deliveryToken({ words, lastLength }: Head): Token[] {
  const [channel, payload] = words.slice(-2);
  if (payload.length < Math.min(lastLength, PAYLOAD_VIEW)) return [];
  const content = hashToken(payload, 0, Math.min(payload.length, PAYLOAD_VIEW));
  const place = hashPair(hashToken(channel, 0, channel.length), lastLength);
  return [{ hash: (content + place) % 2 ** 48, within: DELIVERY_WINDOW }];
}

class RedisDecoder extends OrderedDecoder<Request> {
  private readonly messages = [new Message(), new Message()];
  /** As set by CLIENT REPLY. */
  private replyMode: "ON" | "OFF" | "SKIP" = "ON";
  private subscribed = false;
  private sendsArrays = false;
  /** A gap fell inside an aggregate, whose elements look just like replies. */
  private inUnknownReply = false;

  protected fromClient(input: Input): number {
    const message = this.messages[Side.Client];
    return this.report(input, message, message.unfinished ? this.values(input, message) : this.command(input, message));
  }

  protected fromServer(input: Input): number {
    const message = this.messages[Side.Server];
    return this.report(input, message, message.unfinished ? this.values(input, message) : this.reply(input, message));
  }

  private report(input: Input, message: Message, length: number): number {
    if (length === LOST) this.messages[input.side] = new Message();
    if (length <= 0) return length;
    const { oneWay, request } = message;
    const over = !message.unfinished;
    const answered = over && input.side === Side.Server && request !== undefined && --request.replies <= 0;
    if (oneWay && over) this.exchanges.finish(oneWay, {});
    else if (oneWay) this.exchanges.extend(oneWay);
    else if (answered && request === this.first) this.finishFirst();
    else if (request) this.exchanges.extend(request.exchange);
    if (over) {
      message.oneWay = undefined;
      message.request = undefined;
    }
    return length;
  }

  protected findRequest(input: Input): number {
    // A line of a value can look like a typed command, but a client that sends arrays types none.
    const possible = !this.sendsArrays || input.bytes[input.start] === Type.Array;
    return possible && recognise(input) !== "no" ? input.start : findArray(input, "client");
  }

  protected findReply(input: Input): number {
    const { bytes, start, end } = input;
    const type = bytes[start];
    const header = (isBlob(type) || widthOf(type) > 0) && headerEnd(bytes, start, end) !== LOST;
    const opensReply = header || (isLine(type) && bytes[end - 1] === 0x0a);
    if (!opensReply || !this.first || this.inUnknownReply) return findArray(input, "server");
    this.replyFollowsGap();
    return start;
  }

  override gap(side: Side): void {
    const { oneWay, remaining } = this.messages[side];
    if (side === Side.Server) this.inUnknownReply ||= remaining > 0;
    this.messages[side] = new Message();
    if (oneWay) this.exchanges.finish(oneWay, {});
    else super.gap(side);
  }

  private command(input: Input, message: Message): number {
    const head = input.bytes[input.start] === Type.Array ? readHead(input) : this.inline(input, message);
    if (typeof head === "number") return head;
    const { words } = head;
    if (words.length === 0) return head.remaining === 0 ? head.length : LOST;
    this.sendsArrays = input.bytes[input.start] === Type.Array;
    const command = commandOf(words);
    const summary = keySummary(this.exchanges, NAME, command, keyOf(command, words));
    if ((command === "PUBLISH" || command === "SPUBLISH") && words.length === 3) summary.tokens = deliveryToken(head);
    summary.setup = command === "AUTH" || command === "HELLO";
    summary.oneWay = !this.expectsReply(command, words);
    this.inUnknownReply = false;
    const exchange = this.begin(summary);
    const replies = command.endsWith("SUBSCRIBE") ? words.length + head.remaining - 1 : 1;
    if (summary.oneWay) message.oneWay = exchange;
    else message.request = this.enqueue({ exchange, status: undefined, error: false, command, replies });
    message.remaining = head.remaining;
    return head.length;
  }

  private inline(input: Input, message: Message): Head | number {
    const { bytes, start } = input;
    if (!/[A-Za-z\s"']/.test(String.fromCharCode(bytes[start]))) return LOST;
    const end = lineEnd(input, HEAD_VIEW);
    if (end === WAIT) return MORE;
    message.inLine = bytes[end - 1] !== 0x0a;
    return inlineHead(bytes, start, end);
  }

  private expectsReply(command: string, words: Buffer[]): boolean {
    const before = this.replyMode;
    const mode = command === "CLIENT REPLY" ? upper(words[2]) : "";
    if (command === "RESET") this.subscribed = false;
    if (command === "RESET" || mode === "ON") this.replyMode = "ON";
    else if (mode === "OFF" || (mode === "SKIP" && before !== "OFF")) this.replyMode = mode;
    else if (before === "SKIP") {
      this.replyMode = "ON";
      return false;
    }
    return this.replyMode === "ON" && command !== "REPLCONF ACK";
  }

  private reply(input: Input, message: Message): number {
    const type = input.bytes[input.start];
    const request = this.first;
    const listening =
      type === Type.Array &&
      (this.subscribed || !request || request.command === "RESET" || SUBSCRIPTION.test(request.command));
    if (type !== Type.Push && !listening) {
      message.request = request;
      message.remaining = 1;
      const length = this.values(input, message, true);
      if (length <= 0) this.messages[Side.Server] = new Message();
      return length;
    }
    const head = readHead(input);
    if (typeof head === "number") return head;
    const kind = upper(head.words[0]);
    if (DELIVERY.test(kind.toLowerCase())) message.oneWay = this.delivery(head, kind === "PMESSAGE" ? 2 : 1);
    else if (SUBSCRIPTION.test(kind)) {
      // The number of subscriptions left follows, which has no leading zeros.
      const digit = input.start + head.length + 1;
      if (digit >= input.end && !input.cut) return MORE;
      this.subscribed = digit >= input.end || input.bytes[digit] !== 0x30;
      if (request?.command === kind) message.request = request;
    } else if (type !== Type.Push) message.request = request;
    message.remaining = head.remaining;
    return head.length;
  }

  private delivery(head: Head, channel: number): Exchange {
    const summary = keySummary(this.exchanges, NAME, "MESSAGE", head.words[channel], PUSHED);
    summary.oneWay = true;
    summary.tokens = head.words.length === channel + 2 ? deliveryToken(head) : [];
    return this.exchanges.begin(summary);
  }

  /** Passes over as many of the message's values as are in sight. */
  private values(input: Input, message: Message, opening = false): number {
    const { start, end } = input;
    let at = start;
    while (at < end && message.unfinished) {
      const next = this.value(input, at, message, opening && at === start);
      if (next <= 0) return at > start ? at - start : next;
      at = next;
    }
    return at - start;
  }

  /** The index after the value at `at`, or after its header if it is an aggregate; or `MORE` or `LOST`. */
  private value(input: Input, at: number, message: Message, opening: boolean): number {
    const { bytes, end } = input;
    const type = message.inLine ? 0 : bytes[at];
    if (message.inLine || isLine(type)) {
      let next = at;
      while (next < end && bytes[next] !== 0x0a) next++;
      if (type === Type.Error && next === end && end - at < ERROR_VIEW && !input.cut) return MORE;
      if (type === Type.Error) this.failed(message, opening, bytes, at + 1, next);
      if (!message.inLine) message.remaining--;
      message.inLine = next === end;
      return Math.min(next + 1, end);
    }
    const width = widthOf(type);
    const body = width > 0 || isBlob(type) ? headerEnd(bytes, at, end) : LOST;
    if (body <= 0) return body;
    const count = countOf(bytes, at);
    const next = width > 0 || count < 0 ? body : body + count + 2;
    if (next <= end && bytes[next - 1] !== 0x0a) return LOST;
    if (type === Type.BulkError) {
      if (end < Math.min(next, body + ERROR_VIEW) && !input.cut) return MORE;
      this.failed(message, opening, bytes, body, Math.min(next, end));
    }
    // An attribute comes before the value that it describes.
    message.remaining += width * Math.max(count, 0) - (type === Type.Attribute ? 0 : 1);
    return next;
  }

  private failed({ request }: Message, opening: boolean, bytes: Buffer, from: number, end: number): void {
    if (!request || request.error || !(opening || request.command === "EXEC")) return;
    request.error = true;
    request.replies = 1;
    request.status = /^[A-Z]{2,16}(?=[ \r])/.exec(
      bytes.toString("latin1", from, Math.min(end, from + ERROR_VIEW)),
    )?.[0];
  }
}

export const redis: Protocol = {
  name: NAME,
  transports: ["tcp", "unix"],
  recognise,
  open: (exchanges) => new RedisDecoder(exchanges),
};
