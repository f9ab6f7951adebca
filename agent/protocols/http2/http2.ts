import { agrees, NOTHING } from "../bytes.ts";
import { SMALL_BODY_BYTES } from "../http/semantics.ts";
import { type Decoder, type Exchanges, type Input, LOST, MORE, type Protocol, Side } from "../protocol.ts";
import { viewEnd, WAIT } from "../view.ts";
import {
  contentEnd,
  contentStart,
  endsStream,
  Flag,
  findFrame,
  flagsAt,
  HEADER_BYTES,
  holdsGrpcMessage,
  isFrame,
  lengthAt,
  nextFrame,
  PREFACE,
  recogniseHttp2,
  streamAt,
  Type,
  typeAt,
} from "./frames.ts";
import { Hpack } from "./hpack.ts";
import { OpenStreams } from "./streams.ts";

class Http2Decoder implements Decoder {
  private readonly tables: readonly Hpack[];
  /** Frames of that side went unseen since its last header block. */
  private readonly interrupted = [false, false];
  private readonly streams: OpenStreams;

  constructor(exchanges: Exchanges, late: boolean) {
    this.tables = [new Hpack(late), new Hpack(late)];
    this.streams = new OpenStreams(exchanges, late);
  }

  frame(input: Input): number {
    const { side, bytes, start, end } = input;
    if (side === Side.Client && agrees(bytes, start, end, PREFACE))
      return end - start < PREFACE.length ? MORE : PREFACE.length;
    if (end - start < HEADER_BYTES) return MORE;
    if (!isFrame(bytes, start)) return LOST;
    const length = HEADER_BYTES + lengthAt(bytes, start);
    switch (typeAt(bytes, start)) {
      case Type.Data:
        return this.readData(input, length);
      case Type.Headers:
      case Type.PushPromise:
        return this.readHeaders(input);
      case Type.Reset:
      case Type.GoAway:
        return this.readEnding(input, length);
      default:
        return length;
    }
  }

  seek(input: Input): number {
    this.interrupted[input.side] = true;
    if (input.side === Side.Server) this.streams.serverInterrupted();
    return findFrame(input, (stream) => this.streams.has(stream));
  }

  gap(side: Side): void {
    if (side === Side.Server) this.streams.serverGap();
  }

  private readData(input: Input, length: number): number {
    const { side, bytes, start, end } = input;
    const id = streamAt(bytes, start);
    const wanted = (side === Side.Server && length <= HEADER_BYTES + SMALL_BODY_BYTES) || this.streams.wantsBody(id);
    if (wanted && viewEnd(input, length, length) === WAIT) return MORE;
    const content = wanted ? bytes.subarray(contentStart(bytes, start), contentEnd(bytes, start, end)) : NOTHING;
    this.streams.data(side, id, content, wanted && start + length <= end, endsStream(bytes, start));
    return length;
  }

  private readEnding({ side, bytes, start, end }: Input, length: number): number {
    if (end - start < HEADER_BYTES + 4) return MORE;
    const number = bytes.readUInt32BE(start + HEADER_BYTES);
    if (typeAt(bytes, start) === Type.Reset) this.streams.reset(streamAt(bytes, start), number);
    else if (side === Side.Server) this.streams.goAway(number);
    return length;
  }

  /** Takes a header block with all its CONTINUATION frames as one frame. */
  private readHeaders({ side, bytes, start, end, cut }: Input): number {
    let last = start;
    let next = nextFrame(bytes, last);
    while (!(flagsAt(bytes, last) & Flag.EndHeaders) && next + HEADER_BYTES <= end) {
      if (typeAt(bytes, next) !== Type.Continuation || !isFrame(bytes, next)) return LOST;
      last = next;
      next = nextFrame(bytes, last);
    }
    const whole = next <= end && (flagsAt(bytes, last) & Flag.EndHeaders) !== 0;
    if (!whole && !cut) return MORE;

    const id = streamAt(bytes, start);
    const table = this.tables[side];
    if (this.interrupted[side] && this.streams.mayHaveMissedHeaders(side, id)) table.forget();
    this.interrupted[side] = false;
    const joined = last === start ? undefined : joinFragments(bytes, start, last, end);
    const block = joined
      ? table.decode(joined, 0, joined.length)
      : table.decode(bytes, contentStart(bytes, start), contentEnd(bytes, start, end));
    if (!whole) {
      table.forget();
      block.whole = false;
    }
    if (typeAt(bytes, start) === Type.PushPromise) return next - start;
    if (side === Side.Client)
      this.streams.clientHeaders(id, block, endsStream(bytes, start), holdsGrpcMessage(bytes, next, end));
    else this.streams.serverHeaders(id, block, endsStream(bytes, start));
    return next - start;
  }
}

function joinFragments(bytes: Buffer, first: number, last: number, end: number): Buffer {
  const fragments = [];
  for (let at = first; at <= last; at = nextFrame(bytes, at)) {
    fragments.push(bytes.subarray(contentStart(bytes, at), contentEnd(bytes, at, end)));
  }
  return Buffer.concat(fragments);
}

/** HTTP/2 in the clear, and gRPC over it. */
export const http2: Protocol = {
  name: "http2",
  transports: ["tcp", "unix"],
  recognise: recogniseHttp2,
  open: (exchanges, _transport, late) => new Http2Decoder(exchanges, late),
};
