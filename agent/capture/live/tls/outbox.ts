import { ProbeLimit } from "../events.ts";
import type { Plaintext } from "./clear-stream.ts";

const WRITE_LIMIT = 4096;
const TOTAL_WRITE_LIMIT = 65_536;
const BYTE_LIMIT = 16 * 1024 * 1024;
const PART_LIMIT = ProbeLimit.Copy / ProbeLimit.Head;
const NO_BYTES = Buffer.alloc(0);

export interface PendingWrite extends Plaintext {
  /** How many of its bytes have been seen on the wire, and how many will be. */
  sent: number;
  taken: number;
}

/** What all outboxes hold. */
export interface OutboxBudget {
  bytes: number;
  writes: number;
}

/** What a program has handed to its TLS library, until the records that carry it are written to the socket. */
export class Outbox {
  lastTime = 0;
  private readonly writes: PendingWrite[] = [];
  private readonly parts: Buffer[] = [];
  private partsLength = 0;
  private last: PendingWrite | undefined;
  /** Bytes that went out although the library reported them as not taken. The program will offer them again. */
  private ahead = 0;

  constructor(private readonly budget: OutboxBudget) {}

  get first(): PendingWrite | undefined {
    return this.writes[0];
  }

  /** Takes a write, or a part of one that `continues`. Returns false if a limit kept it from holding the bytes. */
  add(text: Plaintext, continues: boolean, time: number): boolean {
    const { budget, parts } = this;
    const { bytes, payloadAt, head, tail } = text;
    this.lastTime = time;
    this.last = undefined;
    if (continues && parts.length < PART_LIMIT) {
      parts.push(Buffer.from(bytes.subarray(payloadAt, payloadAt + head)));
      this.partsLength += text.length;
      return true;
    }
    const earlier = parts.splice(0);
    const length = this.partsLength + text.length;
    this.partsLength = 0;
    if (this.writes.length >= WRITE_LIMIT || budget.writes >= TOTAL_WRITE_LIMIT) return false;

    const sent = Math.min(this.ahead, length);
    this.ahead -= sent;
    const write = { bytes: NO_BYTES, payloadAt: 0, head: 0, tail: 0, length, sent, taken: length };
    this.last = write;
    if (sent === length) return true;
    const copy = Buffer.concat([...earlier, bytes.subarray(payloadAt, payloadAt + head + tail)]);
    const isUnbroken = copy.length - head - tail === length - text.length;
    const fits = budget.bytes + copy.length <= BYTE_LIMIT;
    if (fits && isUnbroken) Object.assign(write, { bytes: copy, head: copy.length - tail, tail });
    this.writes.push(write);
    budget.bytes += write.bytes.length;
    budget.writes++;
    return fits;
  }

  /** The library took only so many bytes of the last write. */
  shorten(taken: number): void {
    const { last } = this;
    if (!last) return;
    this.last = undefined;
    this.ahead += Math.max(0, last.sent - taken);
    last.taken = Math.min(taken, last.length);
    if (last.sent >= last.taken && this.writes.at(-1) === last) this.release(this.writes.pop());
  }

  /** So many more bytes of the first write have gone out. */
  advance(count: number): void {
    const write = this.writes[0];
    write.sent += count;
    if (write.sent >= write.taken) this.release(this.writes.shift());
  }

  clear(): void {
    while (this.writes.length > 0) this.release(this.writes.pop());
    this.last = undefined;
    this.ahead = 0;
  }

  private release(write: PendingWrite | undefined): void {
    this.budget.bytes -= write?.bytes.length ?? 0;
    this.budget.writes--;
  }
}
