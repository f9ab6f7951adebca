import { decompress } from "../decompress.ts";
import { NestedStream } from "../nested-stream.ts";
import { type Decoder, type Exchanges, type Input, LOST, MORE, type Protocol, Side } from "../protocol.ts";
import { viewEnd, WAIT } from "../view.ts";
import { COMPRESSED_HEADER, isWrappedCommand, payloadLength, recognise } from "./packets.ts";
import { NAME, SessionDecoder } from "./session.ts";

/** How much of a compressed packet is read. */
const COMPRESSED_VIEW = 32_768;

/** Unwraps the compressed protocol, where a session uses it. */
class MysqlDecoder implements Decoder {
  private readonly session: SessionDecoder;
  private inner: NestedStream | undefined;

  constructor(exchanges: Exchanges) {
    this.session = new SessionDecoder(exchanges);
  }

  frame(input: Input): number {
    if (!this.session.compressed) return this.session.frame(input);
    const { side, bytes, start } = input;
    if (input.end - start < COMPRESSED_HEADER) return MORE;
    const length = COMPRESSED_HEADER + payloadLength(bytes, start);
    const end = viewEnd(input, length, COMPRESSED_VIEW);
    if (end === WAIT) return MORE;
    const payload = bytes.subarray(start + COMPRESSED_HEADER, end);
    const plainLength = payloadLength(bytes, start + 4);
    this.inner ??= new NestedStream(this.session);
    if (plainLength === 0) this.inner.feed(side, payload, length - COMPRESSED_HEADER);
    else this.inner.feed(side, decompress(payload[0] === 0x28 ? "zstd" : "zlib", payload), plainLength);
    return length;
  }

  seek(input: Input): number {
    const { side, bytes, start, end } = input;
    if (side === Side.Client && isWrappedCommand(bytes, start, end)) this.session.compressed = true;
    if (!this.session.compressed) return this.session.seek(input);
    const fillsInput =
      end - start > COMPRESSED_HEADER && start + COMPRESSED_HEADER + payloadLength(bytes, start) === end;
    return fillsInput ? start : LOST;
  }

  gap(side: Side): void {
    if (this.inner) this.inner.lose(side);
    else this.session.gap(side);
  }

  end(side: Side): void {
    this.session.end(side);
  }
}

export const mysql: Protocol = {
  name: NAME,
  transports: ["tcp", "unix"],
  recognise,
  open: (exchanges) => new MysqlDecoder(exchanges),
};
