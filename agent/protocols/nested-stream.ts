import { type Decoder, LOST, MORE, type Side } from "./protocol.ts";

/** Bytes of an unfinished frame that are kept for the next envelope. */
const REST_LIMIT = 32_768;
const NOTHING = Buffer.alloc(0);

interface Direction {
  rest: Buffer;
  /** Bytes of the last frame that are still to pass. */
  skip: number;
  lost: boolean;
}

/** Feeds a decoder the stream that travels inside another protocol's envelopes: compressed packets, datagrams. */
export class NestedStream {
  private readonly directions: Direction[] = [0, 1].map(() => ({ rest: NOTHING, skip: 0, lost: false }));

  constructor(private readonly decoder: Decoder) {}

  /** `content` is what can be seen of an envelope's `length` bytes. */
  feed(side: Side, content: Buffer, length: number): void {
    const direction = this.directions[side];
    const bytes = direction.rest.length > 0 ? Buffer.concat([direction.rest, content]) : content;
    const unseen = Math.max(length - content.length, 0);
    const input = { side, bytes, start: direction.skip, end: bytes.length, cut: false };
    while (input.start < input.end) {
      if (direction.lost) {
        const found = this.decoder.seek(input);
        direction.lost = found === LOST;
        input.start = direction.lost ? input.end : found;
        if (direction.lost) break;
      }
      input.cut = unseen > 0 || input.end - input.start >= REST_LIMIT;
      const frame = this.decoder.frame(input);
      if (frame === MORE && !input.cut) break;
      direction.lost = frame <= 0;
      input.start += Math.max(frame, 1);
    }
    direction.rest = input.start < input.end ? Buffer.from(bytes.subarray(input.start)) : NOTHING;
    direction.skip = Math.max(input.start - input.end, 0) - unseen;
    if (direction.skip < 0) this.lose(side);
  }

  /** Bytes of that side are missing. */
  lose(side: Side): void {
    this.directions[side] = { rest: NOTHING, skip: 0, lost: true };
    this.decoder.gap?.(side, 0, false);
  }
}
