import type { Side } from "../../../protocols/protocol.ts";
import type { Moment } from "../../../streams/moment.ts";
import type { Conversation } from "../../../streams/streams.ts";

/** `length` bytes, of which the first `head` and the last `tail` lie together in `bytes` from `payloadAt`. */
export interface Plaintext {
  readonly bytes: Buffer;
  readonly payloadAt: number;
  readonly head: number;
  readonly tail: number;
  readonly length: number;
}

/** A message whose head spans more records than this may get a wrong key. */
const ANCHORS = 16;
const NO_BYTES = Buffer.alloc(0);

/**
 * One direction's plaintext. A byte's wire key is the sequence number of the record that carried it, plus its place in
 * that record. Both ends agree on that, and so does an end that sees only ciphertext, for the first message of a turn.
 */
export class ClearStream {
  private offset = 0;
  private readonly offsets: number[] = [];
  private readonly sequences: number[] = [];

  constructor(
    private readonly conversation: Conversation,
    private readonly side: Side,
  ) {}

  /** The next byte is the first of the record with this sequence number. */
  anchor(sequence: number): void {
    if (this.offsets.length >= ANCHORS) {
      this.offsets.shift();
      this.sequences.shift();
    }
    this.offsets.push(this.offset);
    this.sequences.push(sequence);
  }

  locate(offset: number): number {
    let index = this.offsets.length - 1;
    if (index < 0) return 0;
    while (index > 0 && ((offset - this.offsets[index]) | 0) < 0) index--;
    return (this.sequences[index] + offset - this.offsets[index]) >>> 0;
  }

  lose(count: number, moment: Moment): void {
    // A loss shows as a jump, so the conversation must know where the stream stood.
    this.pass(NO_BYTES, 0, 0, 0, moment);
    this.offset = (this.offset + count) >>> 0;
  }

  /** Passes on bytes [from, to) of the plaintext. */
  feed({ bytes, payloadAt, head, tail, length }: Plaintext, from: number, to: number, moment: Moment): void {
    const tailStart = length - tail;
    const split = Math.max(from, Math.min(to, tailStart));
    if (from < split) {
      this.pass(bytes, payloadAt + Math.min(from, head), payloadAt + Math.min(split, head), split - from, moment);
    }
    const tailAt = payloadAt + head - tailStart;
    if (split < to) this.pass(bytes, tailAt + split, tailAt + to, to - split, moment);
  }

  private pass(bytes: Buffer, start: number, end: number, length: number, moment: Moment): void {
    this.conversation.data(this.side, this.offset, bytes, start, end, length, moment);
    this.offset = (this.offset + length) >>> 0;
  }
}
