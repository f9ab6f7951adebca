import { NOTHING } from "../protocols/bytes.ts";
import type { Input, Side } from "../protocols/protocol.ts";
import { copyMoment, emptyMoment, type Moment } from "./moment.ts";
import type { OpenExchange } from "./open-exchange.ts";
import type { Shared } from "./shared.ts";

const SMALLEST_BUFFER = 256;

/** One side's bytes: where its stream stands, and the partial frame that waits for the rest. */
export class Direction implements Input {
  bytes: Buffer = NOTHING;
  start = 0;
  end = 0;
  cut = false;
  /** The sequence number that follows the last byte seen; -1 before the first. */
  nextSequence = -1;
  /** No frame boundary is known. */
  lost = false;
  ended = false;
  /** Bytes still to come of a frame that has been read. */
  skip = 0;
  /** The exchanges that the current frame belongs to. */
  readonly exchanges: OpenExchange[] = [];
  held: Buffer = NOTHING;
  heldLength = 0;
  /** When the first of the held bytes came. */
  heldSince = 0;
  /** When the last of them came. */
  heldMoment: Moment | undefined;

  constructor(
    public side: Side,
    private readonly shared: Shared,
  ) {}

  append(bytes: Buffer, start: number, end: number): void {
    const length = this.heldLength + end - start;
    if (length > this.held.length) {
      // Not from Node's pool, where a few bytes would keep a whole slab alive.
      const larger = Buffer.allocUnsafeSlow(Math.max(SMALLEST_BUFFER, length, 2 * this.heldLength));
      this.held.copy(larger, 0, 0, this.heldLength);
      this.shared.heldBytes += larger.length - this.held.length;
      this.held = larger;
    }
    bytes.copy(this.held, this.heldLength, start, end);
    this.heldLength = length;
  }

  /** Keeps `bytes[start, end)` and nothing else. They may be the end of what is held. */
  hold(bytes: Buffer, start: number, end: number, moment: Moment): void {
    if (bytes !== this.held || start > 0) {
      this.release();
      this.append(bytes, start, end);
    }
    this.heldMoment ??= emptyMoment();
    copyMoment(moment, this.heldMoment);
  }

  release(): void {
    this.shared.heldBytes -= this.held.length;
    this.held = NOTHING;
    this.bytes = NOTHING;
    this.start = 0;
    this.end = 0;
    this.heldLength = 0;
  }
}
