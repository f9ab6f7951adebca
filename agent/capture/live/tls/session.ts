import { Side } from "../../../protocols/protocol.ts";
import type { Moment } from "../../../streams/moment.ts";
import type { Conversation } from "../../../streams/streams.ts";
import { ClearStream, type Plaintext } from "./clear-stream.ts";
import { Handshake } from "./handshake.ts";
import type { Outbox } from "./outbox.ts";
import { Overhead } from "./overhead.ts";
import { Content, HEADER_BYTES, RecordSplitter, type TlsRecord } from "./records.ts";

/** Records that wait for their plaintext. */
const RECORD_LIMIT = 2048;
/** With no plaintext after so many turns, none is coming. */
const PATIENT_TURNS = 6;
/** A shorter record that does not end a write is the library's own: a ticket, an alert or a key update. */
const SHORTEST_FRAGMENT = 512;

export interface SessionHost {
  /** Changes whenever the ring loses events. */
  readonly losses: number;
  /** Finds the unbound outbox whose next bytes the test accepts, and binds it to the session. */
  claim(session: TlsSession, accepts: (outbox: Outbox) => boolean): Outbox | undefined;
}

interface Withheld {
  readonly side: Side;
  readonly record: TlsRecord;
  readonly moment: Moment;
}

/**
 * A TLS connection of a process whose library is probed. The conversation gets the handshake as it is on the wire.
 * Later records are withheld: once plaintext matches one of them, it gets plaintext instead, and if none does, it
 * gets them after all.
 */
export class TlsSession {
  outbox: Outbox | undefined;
  lastWriteTime = 0;
  private readonly splitters = [new RecordSplitter(), new RecordSplitter()];
  private readonly handshake = new Handshake();
  private readonly overhead = new Overhead();
  private readonly remote: Side;
  private clear: ClearStream[] | undefined;
  private withheld: Withheld[] = [];
  private readonly withholding = [false, false];
  private opaque = false;
  private turns = 0;
  private clientSpoke = false;
  private missedStart = false;
  /** Records received whose plaintext has not been read; then the one being read, and how much of it has been. */
  private readonly inbox: TlsRecord[] = [];
  private reading: TlsRecord | undefined;
  private readCount = 0;
  private readonly lossesSeen: number[];

  constructor(
    private readonly conversation: Conversation,
    private readonly local: Side,
    private readonly host: SessionHost,
  ) {
    this.remote = local === Side.Client ? Side.Server : Side.Client;
    this.lossesSeen = [host.losses, host.losses];
  }

  /** The time of the oldest record withheld. */
  get withheldSince(): number | undefined {
    return this.withheld[0]?.moment.time;
  }

  /** Takes the bytes on the wire, as `Conversation.data` does. */
  data(side: Side, sequence: number, bytes: Buffer, start: number, end: number, length: number, moment: Moment): void {
    const splitter = this.splitters[side];
    let records = splitter.split(sequence, bytes, start, end, length);
    if (!this.clear) {
      if (splitter.broken) this.giveUp();
      const first = records.findIndex((record) => this.handshake.isPast(side, record) || this.withholding[side]);
      if (this.handshake.isTls13) this.overhead.assumeTls13();
      const before = first < 0 ? length : Math.max(0, (records[first].sequence - sequence) | 0);
      if (before > 0 && !this.withholding[side]) {
        this.conversation.data(side, sequence, bytes, start, Math.min(end, start + before), before, moment);
      }
      records = first < 0 ? [] : records.slice(first);
      if (splitter.broken && first >= 0) this.conversation.data(side, sequence, bytes, start, end, length, moment);
      else if (first >= 0) this.withholding[side] = true;
    }
    for (const record of records) {
      if (side === this.local) this.send(record, record === records.at(-1), moment);
      else if (this.inbox.push(record) > RECORD_LIMIT) this.inbox.shift();
      if (!this.clear && !splitter.broken) this.withhold(side, record, moment);
    }
  }

  /** Takes what the library decrypted. `filled`: the record may hold more. Returns whether it is this connection's. */
  read(text: Plaintext, filled: boolean, moment: Moment, certain: boolean): boolean {
    const count = text.length;
    const continues = this.reading !== undefined && this.holds(this.reading, this.readCount + count, filled, true);
    const index = continues ? -1 : this.findInInbox(count, filled);
    if (!continues && index < 0 && !certain) return false;
    if (!this.clear && !this.mayStartWith(this.remote)) return false;

    const stream = this.startClear(this.inbox[index], moment)[this.remote];
    if (!continues) {
      const passed = this.inbox.splice(0, index + 1);
      this.reading = passed.pop();
      this.readCount = 0;
      this.passOver(this.remote, passed, moment);
      if (this.reading) stream.anchor(this.reading.sequence);
    }
    this.readCount += count;
    if (this.reading && !filled) this.overhead.learn(this.reading, this.readCount);
    if (this.reading && (!filled || this.readCount >= this.overhead.capacity(this.reading))) this.reading = undefined;
    stream.feed(text, 0, count, moment);
    return true;
  }

  /** Whether a record that waits for its plaintext could hold a read of `count` bytes. */
  hasUnread(count: number, filled: boolean): boolean {
    return this.withheld.length > 0 && this.findInInbox(count, filled) >= 0;
  }

  /** Gives the conversation the records withheld so far. Their headers are all that it needs. */
  release(): void {
    const header = Buffer.of(0, 3, 3, 0, 0);
    for (const { side, record, moment } of this.withheld.splice(0)) {
      const seen = record.type === Content.Unseen ? 0 : HEADER_BYTES;
      header[0] = record.type;
      header.writeUInt16BE(record.length & 0xffff, 3);
      this.conversation.data(side, record.sequence, header, 0, seen, seen + record.length, moment);
      if (side === Side.Client) this.missedStart = true;
    }
  }

  private giveUp(): void {
    this.opaque = true;
    this.release();
    if (this.splitters.some(({ broken }) => broken)) this.withholding.fill(false);
  }

  private withhold(side: Side, record: TlsRecord, moment: Moment): void {
    if (side !== this.withheld.at(-1)?.side) this.turns++;
    if (side === Side.Client) this.clientSpoke = true;
    this.withheld.push({ side, record, moment: { ...moment } });
    if (this.opaque || this.turns >= PATIENT_TURNS || this.withheld.length >= RECORD_LIMIT) this.giveUp();
  }

  /** A reply in the clear is of no use if its request was missed: that exchange stays encrypted. */
  private mayStartWith(side: Side): boolean {
    if (side === Side.Client) return true;
    return this.handshake.seen && (this.local === Side.Server ? !this.missedStart : !this.clientSpoke);
  }

  /** `first` is the first record whose plaintext is known. */
  private startClear(first: TlsRecord | undefined, moment: Moment): ClearStream[] {
    if (this.clear) return this.clear;
    const clear = [Side.Client, Side.Server].map((side) => new ClearStream(this.conversation, side));
    const index = this.withheld.findIndex(({ record }) => record === first);
    if (index >= 0) this.withheld.length = index;
    // A server may write before it reads what has come, as in HTTP/2.
    else while (this.local === Side.Server && this.withheld.at(-1)?.side === Side.Client) this.withheld.pop();
    // Exchanges from before the uprobes were in place.
    const missed = this.missedStart || this.withheld.some(({ side }) => side === Side.Client);
    if (missed) this.release();
    this.withheld = [];
    this.conversation.restart(moment.time, this.handshake.seen && !missed, (side, at) => clear[side].locate(at));
    this.clear = clear;
    return clear;
  }

  /** Whether `count` bytes can have been read from the record. */
  private holds(record: TlsRecord, count: number, filled: boolean, loosely: boolean): boolean {
    if (filled) return record.type === Content.Data && count <= this.overhead.capacity(record);
    return loosely ? this.overhead.mayFit(record, count) : this.overhead.fits(record, count);
  }

  private findInInbox(count: number, filled: boolean): number {
    const exact = this.inbox.findIndex((record) => this.holds(record, count, filled, false));
    return exact >= 0 ? exact : this.inbox.findIndex((record) => this.holds(record, count, filled, true));
  }

  /** Records without plaintext are the library's own, unless the ring has lost events meanwhile. */
  private passOver(side: Side, records: TlsRecord[], moment: Moment): void {
    if (this.lossesSeen[side] === this.host.losses) return;
    this.lossesSeen[side] = this.host.losses;
    for (const record of records) this.clear?.[side].lose(Math.max(1, this.overhead.capacity(record)), moment);
  }

  /** How many bytes of the outbox's first write the record carries. */
  private carried(record: TlsRecord, outbox: Outbox, mayGuess: boolean): number {
    const write = outbox.first;
    if (!write || record.type !== Content.Data) return 0;
    const left = write.taken - write.sent;
    const capacity = this.overhead.capacity(record);
    if (this.overhead.fits(record, left)) return left;
    if (left > capacity) return record.length >= SHORTEST_FRAGMENT ? capacity : 0;
    return mayGuess || write.sent > 0 ? left : 0;
  }

  private send(record: TlsRecord, isLast: boolean, moment: Moment): void {
    this.lastWriteTime = moment.time;
    if (!this.outbox && (this.clear || this.mayStartWith(this.local))) {
      this.outbox = this.host.claim(this, (outbox) => this.carried(record, outbox, false) > 0);
    }
    const { outbox } = this;
    if (!outbox) return;
    const stream = this.startClear(record, moment)[this.local];
    let count = record.type === Content.Unseen ? record.length : this.carried(record, outbox, isLast);
    if (count === 0 || !outbox.first) this.passOver(this.local, [record], moment);
    else stream.anchor(record.sequence);
    for (let write = outbox.first; write && count > 0; write = outbox.first) {
      const part = Math.min(count, write.taken - write.sent);
      if (part === write.length) this.overhead.learn(record, part);
      stream.feed(write, write.sent, write.sent + part, moment);
      outbox.advance(part);
      count -= part;
    }
  }
}
