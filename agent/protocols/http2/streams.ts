import { Limit } from "../../streams/limits.ts";
import { NOTHING } from "../bytes.ts";
import { headerIn, ListedRequest } from "../http/listed-request.ts";
import { outcomeOf, summariseRequest } from "../http/semantics.ts";
import { SmallBody } from "../http/small-body.ts";
import { type Exchange, type Exchanges, type Outcome, Side } from "../protocol.ts";
import { callOutcome, resetCallOutcome, summariseCall } from "./grpc.ts";
import type { HeaderBlock } from "./hpack.ts";

const RESET_REASONS = `NO_ERROR PROTOCOL_ERROR INTERNAL_ERROR FLOW_CONTROL_ERROR SETTINGS_TIMEOUT STREAM_CLOSED
  FRAME_SIZE_ERROR REFUSED_STREAM CANCEL COMPRESSION_ERROR CONNECT_ERROR ENHANCE_YOUR_CALM INADEQUATE_SECURITY
  HTTP_1_1_REQUIRED`.split(/\s+/);

/** How long a reply whose end may have been in a gap gets to show that it goes on, in microseconds. */
const PATIENCE_AFTER_GAP = 2_000_000;

interface Stream {
  readonly exchange: Exchange;
  readonly grpc: boolean;
  readonly body: SmallBody;
  /** 0 while unknown. */
  status: number;
  /** Its end may have been in a gap. */
  doubted: boolean;
}

/** The open streams of one connection, each an exchange. */
export class OpenStreams {
  private readonly streams = new Map<number, Stream>();
  private newest = 0;
  private carriesGrpc = false;
  private carriesOthers = false;
  /** The stream on which the server last sent. */
  private replying = 0;

  /** Since the server's last header block, frames of its went unseen that could have been another. */
  private serverMayHaveSentHeaders = false;

  /** `incomplete`: there may be open streams that are not known. */
  constructor(
    private readonly exchanges: Exchanges,
    private incomplete: boolean,
  ) {}

  /** Frames of the server went unseen. If a single call was being answered, its trailers are the only block due. */
  serverInterrupted(): void {
    const alone = this.streams.size === 1 && this.streams.get(this.replying)?.grpc === true;
    this.serverMayHaveSentHeaders ||= !alone;
  }

  /**
   * Whether a header block can have been among the frames that went unseen before this one, which is on stream `id`.
   * A gRPC client sends one block a stream, and numbers its streams in order.
   */
  mayHaveMissedHeaders(side: Side, id: number): boolean {
    if (side === Side.Client) return this.carriesOthers || id !== this.newest + 2;
    return this.incomplete || this.serverMayHaveSentHeaders || id !== this.replying;
  }

  has(id: number): boolean {
    return this.streams.has(id);
  }

  /** `grpcFollows`: the next frame holds a gRPC message. */
  clientHeaders(id: number, block: HeaderBlock, ends: boolean, grpcFollows: boolean): void {
    const stream = this.streams.get(id);
    if (stream) this.exchanges.extend(stream.exchange);
    const opens = headerIn(block.fields, ":method") !== undefined || (!block.whole && id > this.newest);
    if (stream || !opens) return;

    const request = new ListedRequest(block.fields, "2");
    const grpc = this.isGrpc(request, block.whole, grpcFollows);
    const summary = grpc ? summariseCall(this.exchanges, request) : summariseRequest(this.exchanges, "http2", request);
    summary.stream = id;
    summary.bodyFollows = !ends;
    this.carriesGrpc = grpc;
    this.carriesOthers ||= !grpc;
    this.incomplete ||= id > this.newest + 2;
    this.newest = id;
    this.streams.set(id, {
      exchange: this.exchanges.begin(summary),
      grpc,
      body: new SmallBody(),
      status: 0,
      doubted: false,
    });
    if (this.streams.size > Limit.exchangesPerConnection)
      this.streams.delete(this.streams.keys().next().value as number);
  }

  serverHeaders(id: number, block: HeaderBlock, ends: boolean): void {
    const stream = this.streams.get(id);
    this.serverMayHaveSentHeaders = false;
    const text = headerIn(block.fields, ":status") ?? "";
    const status = /^[2-9]\d\d$/.test(text) ? Number(text) : 0;
    if (!stream) {
      // Even streams are pushed, and the first may have been asked for in HTTP/1 before an upgrade.
      if (status !== 0 && id % 2 === 1 && id > Math.max(1, this.newest)) this.exchanges.orphan();
      return;
    }
    if (status !== 0) this.exchanges.showHeaders(stream.exchange, { get: (name) => headerIn(block.fields, name) });
    stream.status ||= status;
    if (ends) this.finish(id, stream, headerIn(block.fields, "grpc-status"));
    else this.goOn(id, stream);
  }

  wantsBody(id: number): boolean {
    const stream = this.streams.get(id);
    return stream !== undefined && this.exchanges.wantsBody(stream.exchange);
  }

  /** `content` is what was read of the frame's, which need not be the `whole` of it. */
  data(side: Side, id: number, content: Buffer, whole: boolean, ends: boolean): void {
    const stream = this.streams.get(id);
    if (!stream) return;
    // A stream of gRPC messages may never end, so rules read the first.
    this.exchanges.showBody(stream.exchange, content, 0, content.length, ends || !whole || stream.grpc);
    if (side === Side.Client) {
      this.exchanges.extend(stream.exchange);
      return;
    }
    if (whole) stream.body.add(content, 0, content.length);
    else stream.body.spoil();
    if (ends) this.finish(id, stream, undefined);
    else this.goOn(id, stream);
  }

  reset(id: number, code: number): void {
    const stream = this.streams.get(id);
    if (!stream) return;
    this.streams.delete(id);
    const reason = RESET_REASONS[code] ?? "INTERNAL_ERROR";
    const { status } = stream;
    // Clients cancel a reply of which they have had enough.
    const harmless = status !== 0 && (reason === "NO_ERROR" || reason === "CANCEL");
    const outcome = harmless ? outcomeOf(status) : { status: reason, error: true };
    this.exchanges.finish(stream.exchange, stream.grpc ? resetCallOutcome(reason) : outcome);
  }

  /** The server will answer no stream after this one. */
  goAway(lastId: number): void {
    for (const [id, stream] of this.streams) {
      if (id <= lastId) continue;
      this.exchanges.abandon(stream.exchange);
      this.streams.delete(id);
    }
  }

  /** Frames of the server went unseen. They are likeliest to be of the reply that it was sending. */
  serverGap(): void {
    const stream = this.streams.get(this.replying);
    if (!stream) return;
    stream.body.spoil();
    stream.doubted = true;
    this.goOn(this.replying, stream);
  }

  private isGrpc(request: ListedRequest, whole: boolean, grpcFollows: boolean): boolean {
    const contentType = request.get("content-type");
    if (contentType !== undefined || whole) return /^application\/grpc(?:$|[+;])/.test(contentType ?? "");
    const marked = request.get("te") === "trailers" || request.get("grpc-timeout") !== undefined;
    return request.method === "POST" && (this.carriesGrpc || grpcFollows || marked);
  }

  private goOn(id: number, stream: Stream): void {
    this.replying = id;
    const sofar = stream.grpc ? callOutcome(undefined, stream.status) : outcomeOf(stream.status);
    // A call ends in trailers, which are short, last in their write, and so seen.
    if (stream.doubted && !stream.grpc) this.exchanges.settle(stream.exchange, sofar, PATIENCE_AFTER_GAP);
    else this.exchanges.extend(stream.exchange, sofar);
  }

  private finish(id: number, stream: Stream, grpcStatus: string | undefined): void {
    const token = stream.body.finish(NOTHING, 0, 0);
    const outcome: Outcome = stream.grpc
      ? callOutcome(grpcStatus, stream.status, token)
      : outcomeOf(stream.status, token);
    this.exchanges.finish(stream.exchange, outcome);
    this.streams.delete(id);
  }
}
