import { type Packet, TcpFlag } from "./packet.ts";

/** How long bytes that need no retransmission may still turn up, as taps and multi-queue cards reorder packets. */
export const REORDER_WAIT = 200_000;
/** How long a hole that nobody has acknowledged waits for its retransmission. */
const RETRANSMIT_WAIT = 10e6;
export const MAX_HELD_SEGMENTS = 4096;
/** What a held segment costs beside its bytes. */
const SEGMENT_OVERHEAD = 200;
/** No window reaches this far, so such a segment belongs to a new connection whose handshake was missed. */
const MAX_BEHIND = 2 ** 25;
const MAX_AHEAD = 2 ** 30;

type Segment = Pick<Packet, "time" | "sequence" | "acknowledged" | "flags" | "bytes" | "start" | "end" | "length">;
type HeldSegment = Segment & { since: number };

/** Takes a connection's bytes in order. `from` is 0 or 1, and a jump in `sequence` is a loss. */
export interface StreamSink {
  data(from: number, sequence: number, bytes: Buffer, start: number, end: number, length: number, time: number): void;
  end(from: number, time: number): void;
  /** Bytes that were reported lost come next after all. Happens once a direction at most. */
  rewind(time: number): void;
}

class Direction {
  /** Without a SYN, not until the first segments have waited for any that they overtook. */
  started = false;
  ended = false;
  first: number | undefined;
  /** The next number that the sink expects. */
  next = 0;
  /** The end of the last real bytes. Behind `next` once bytes were given up only because they were acknowledged. */
  delivered = 0;
  /** The most that the other side has acknowledged. */
  acknowledged: number | undefined;
  /** In order of sequence. */
  readonly held: HeldSegment[] = [];
}

/** Orders the segments of one connection: each direction by sequence, and neither ahead of what it acknowledges. */
export class TcpReassembler {
  /** The memory taken by segments that wait. */
  heldBytes = 0;
  readonly #directions = [new Direction(), new Direction()];
  readonly #sink: StreamSink;
  #trustsAcknowledgements = true;

  constructor(sink: StreamSink) {
    this.#sink = sink;
  }

  /** The time of the earliest segment that waits. */
  get oldestHeld(): number {
    let oldest = Number.POSITIVE_INFINITY;
    for (const { held } of this.#directions) for (const segment of held) oldest = Math.min(oldest, segment.time);
    return oldest;
  }

  /** Whether the sequence number can belong to this connection. */
  fits(from: number, sequence: number): boolean {
    const own = this.#directions[from];
    if (!own.started && own.held.length === 0) return true;
    const distance = (sequence - (own.started ? own.next : own.held[0].sequence)) | 0;
    return distance > -MAX_BEHIND && distance < (own.ended ? 2 : MAX_AHEAD);
  }

  /** Whether the direction has yet to start, and can start at this number. */
  canStart(from: number, sequence: number): boolean {
    const own = this.#directions[from];
    return !own.started && (own.held.length === 0 || (own.held[0].sequence - sequence) >>> 0 < MAX_BEHIND);
  }

  /** The number of the direction's first byte, once it has started. */
  firstOf(from: number): number | undefined {
    return this.#directions[from].first;
  }

  /** The handshake gave the number of the direction's first byte. */
  start(from: number, sequence: number): void {
    const own = this.#directions[from];
    own.started = true;
    own.first = own.next = own.delivered = sequence;
  }

  /** `now` is the capture's clock, which unlike the segment's time never goes back. */
  add(from: number, segment: Segment, now: number): void {
    const own = this.#directions[from];
    const other = this.#directions[from ^ 1];
    if (
      segment.flags & TcpFlag.Ack &&
      (other.acknowledged === undefined || ((segment.acknowledged - other.acknowledged) | 0) > 0)
    ) {
      other.acknowledged = segment.acknowledged;
    }
    if (segment.length === 0 && !(segment.flags & TcpFlag.Fin)) return;
    if (own.started ? isOld(own, segment) : isKeepAlive(segment)) return;
    if (own.next !== own.delivered && ((segment.sequence - own.next) | 0) < 0 && segment.length > 0) {
      // The bytes came after all: one direction lags in this capture, or its acknowledgements are wrong.
      own.next = ((segment.sequence - own.delivered) | 0) > 0 ? segment.sequence : own.delivered;
      this.#trustsAcknowledgements = false;
      this.#sink.rewind(segment.time);
    }
    if (own.held.length === 0 && this.#isReady(from, segment)) this.#deliver(from, segment);
    else this.#hold(own, segment, now);
    if (this.heldBytes === 0) return;
    this.#drain();
    while (own.held.length > MAX_HELD_SEGMENTS) this.#giveUp(this.#firstInLine());
  }

  /** Stops waiting for what is overdue at `now`; at infinity, for everything. */
  release(now: number): void {
    this.#drain();
    while (this.heldBytes > 0) {
      const from = this.#firstInLine();
      const own = this.#directions[from];
      const [{ sequence, since }] = own.held;
      const wasReceived = own.acknowledged !== undefined && ((own.acknowledged - sequence) | 0) >= 0;
      const awaitsRetransmission = own.started && ((sequence - own.next) | 0) > 0 && !wasReceived;
      if (now < since + (awaitsRetransmission ? RETRANSMIT_WAIT : REORDER_WAIT)) return;
      this.#giveUp(from);
    }
  }

  #isReady(from: number, segment: Segment): boolean {
    const own = this.#directions[from];
    return own.started && ((segment.sequence - own.next) | 0) <= 0 && !this.#followsUnseen(from, segment);
  }

  /** Whether its sender had read bytes that the sink has not. */
  #followsUnseen(from: number, segment: Segment): boolean {
    const other = this.#directions[from ^ 1];
    if (!(segment.flags & TcpFlag.Ack) || !this.#trustsAcknowledgements || other.ended) return false;
    if (!other.started && other.held.length === 0) return false;
    const unseen = (segment.acknowledged - (other.started ? other.next : other.held[0].sequence)) | 0;
    return unseen > 0 && unseen < MAX_AHEAD;
  }

  #hold(own: Direction, segment: Segment, since: number): void {
    const { time, sequence, acknowledged, flags, length } = segment;
    const { held } = own;
    let at = held.length;
    while (at > 0 && ((held[at - 1].sequence - sequence) | 0) > 0) at--;
    const before = at > 0 ? held[at - 1] : undefined;
    if (before?.sequence === sequence && before.length === length && before.flags === flags) return;
    const bytes = Buffer.from(segment.bytes.subarray(segment.start, segment.end));
    held.splice(at, 0, { time, sequence, acknowledged, flags, bytes, start: 0, end: bytes.length, length, since });
    this.heldBytes += bytes.length + SEGMENT_OVERHEAD;
  }

  #drain(): void {
    while (this.heldBytes > 0) {
      const first = this.#firstInLine();
      if (this.#isHeadReady(first)) this.#deliverHead(first);
      else if (this.#isHeadReady(first ^ 1)) this.#deliverHead(first ^ 1);
      else return;
    }
  }

  #isHeadReady(from: number): boolean {
    const own = this.#directions[from];
    return own.held.length > 0 && (this.#isReady(from, own.held[0]) || (own.started && isOld(own, own.held[0])));
  }

  /** The direction whose first held segment was sent before the other's. */
  #firstInLine(): number {
    const [{ held: first }, { held: second }] = this.#directions;
    if (first.length === 0 || second.length === 0) return first.length === 0 ? 1 : 0;
    const firstFollows = acknowledges(first[0], second[0]);
    if (firstFollows !== acknowledges(second[0], first[0])) return firstFollows ? 1 : 0;
    return first[0].time <= second[0].time ? 0 : 1;
  }

  #giveUp(from: number): void {
    const own = this.#directions[from];
    const other = this.#directions[from ^ 1];
    const [head] = own.held;
    if (!own.started) this.start(from, head.sequence);
    if (other.started && this.#followsUnseen(from, head)) {
      const overtakes = other.held.length > 0 && acknowledges(head, other.held[0]);
      const lostUpTo = overtakes ? other.held[0].sequence : head.acknowledged;
      // Told now, a decoder knows that the lost bytes preceded this segment. A single lost number is likely a FIN.
      if (((lostUpTo - other.next) | 0) > 1) {
        other.next = lostUpTo;
        this.#sink.data(from ^ 1, lostUpTo, head.bytes, 0, 0, 0, head.time);
      }
    }
    this.#deliverHead(from);
    this.#drain();
  }

  #deliverHead(from: number): void {
    const own = this.#directions[from];
    const head = own.held.shift() as HeldSegment;
    this.heldBytes -= head.bytes.length + SEGMENT_OVERHEAD;
    if (!isOld(own, head)) this.#deliver(from, head);
  }

  #deliver(from: number, segment: Segment): void {
    const own = this.#directions[from];
    const { sequence, length, end, time } = segment;
    const seen = Math.min(Math.max(0, (own.next - sequence) | 0), length);
    if (seen < length || ((sequence - own.next) | 0) > 0) {
      const start = Math.min(segment.start + seen, end);
      this.#sink.data(from, (sequence + seen) | 0, segment.bytes, start, end, length - seen, time);
    }
    own.next = own.delivered = (sequence + length) | 0;
    if (segment.flags & TcpFlag.Fin) {
      own.ended = true;
      this.#sink.end(from, time);
    }
  }
}

function isOld(own: Direction, segment: Segment): boolean {
  const fresh = (segment.sequence + segment.length - own.delivered) | 0;
  return own.ended || fresh < 0 || (fresh === 0 && !(segment.flags & TcpFlag.Fin));
}

/** A probe that repeats the last number with one byte of filler. */
function isKeepAlive(segment: Segment): boolean {
  return segment.length === 1 && !(segment.flags & (TcpFlag.Push | TcpFlag.Fin));
}

function acknowledges(segment: Segment, other: Segment): boolean {
  return (segment.flags & TcpFlag.Ack) !== 0 && ((segment.acknowledged - other.sequence) | 0) > 0;
}
