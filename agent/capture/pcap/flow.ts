import { Side } from "../../protocols/protocol.ts";
import type { Moment } from "../../streams/moment.ts";
import type { Conversation, Streams } from "../../streams/streams.ts";
import {
  ADDRESS_WORDS,
  addressText,
  DESTINATION,
  FIRST_UNPRIVILEGED_PORT,
  type Packet,
  SOURCE,
  TcpFlag,
} from "./packet.ts";
import { REORDER_WAIT, type StreamSink, TcpReassembler } from "./tcp-reassembler.ts";

const NO_BYTES = Buffer.alloc(0);
/** A connect is recorded if bytes follow this soon, which is before the watermark can have passed it. */
const PROMPT_USE = 900_000;

/** Shared by all flows, as a `Moment` is only lent. */
const moment: Moment = { time: 0, process: undefined, thread: 0, goroutine: 0, polls: 0, cpu: 0 };

export function momentAt(time: number): Moment {
  moment.time = time;
  return moment;
}

/** One TCP connection, or the datagrams between two UDP ports. Its ends are 0, which sent the first packet, and 1. */
export class Flow implements StreamSink {
  /** The capture's clock at its latest packet. */
  seenAt = 0;
  /** It has closed, and is kept only to recognise stragglers. */
  closed = false;
  /** Itself, unless it turns out to be another flow under translated addresses; `flip` is 1 if their ends are swapped. */
  original: Flow = this;
  flip = 0;
  /** For the `FlowTable`. */
  bucket = 0;
  nextInBucket: Flow | undefined;
  /** Counts a run's flows. */
  readonly number: number;
  /** As its first packet had them. */
  readonly addresses: number[] = new Array(2 * ADDRESS_WORDS);
  readonly sourcePort: number;
  readonly destinationPort: number;
  readonly reassembler: TcpReassembler | undefined;
  readonly #streams: Streams;
  /** By end, where another host's capture has shown a truer address. */
  #renamed: { address: string; port: number }[] | undefined;
  #conversation: Conversation | undefined;
  #client: number;
  #rolesKnown = false;
  #syn: { sequence: number; file: number } | undefined;
  /** When the SYN came, until that is recorded along with the first bytes. */
  #connectTime: number | undefined;
  #accepted = false;
  #used = false;
  #ends = 0;
  #reset: { time: number; due: number; refused: boolean } | undefined;
  #time = 0;

  constructor(number: number, packet: Packet, streams: Streams) {
    const { sourcePort, destinationPort } = packet;
    this.#streams = streams;
    this.number = number;
    for (let word = 0; word < 2 * ADDRESS_WORDS; word++) this.addresses[word] = packet.addresses[word];
    this.sourcePort = sourcePort;
    this.destinationPort = destinationPort;
    this.reassembler = packet.tcp ? new TcpReassembler(this) : undefined;
    // A guess, until a handshake or the protocol says better: servers have the lower ports.
    const fromServer = sourcePort < destinationPort && (packet.tcp || sourcePort < FIRST_UNPRIVILEGED_PORT);
    this.#client = fromServer ? 1 : 0;
  }

  /** Some of it has been passed on. */
  get used(): boolean {
    return this.#used;
  }

  get heldBytes(): number {
    return this.reassembler ? this.reassembler.heldBytes : 0;
  }

  /** It needs `release` to be called as time passes. */
  get waits(): boolean {
    return this.#reset !== undefined || this.heldBytes > 0;
  }

  /** The earliest time that it may yet report. */
  get oldestHeld(): number {
    const never = Number.POSITIVE_INFINITY;
    return Math.min(this.#connectTime ?? never, this.#reset?.time ?? never, this.reassembler?.oldestHeld ?? never);
  }

  /** Whether the packet belongs to a later connection between the same ports. */
  isSupersededBy(packet: Packet, from: number): boolean {
    const { reassembler } = this;
    if (!reassembler) return false;
    if (!(packet.flags & TcpFlag.Syn)) return packet.length > 0 && !reassembler.fits(from, packet.sequence);
    const first = (packet.sequence + 1) | 0;
    if (packet.flags & TcpFlag.Ack) return this.closed ? !reassembler.fits(from, first) : false;
    if (this.#syn?.sequence === packet.sequence) return this.closed && this.#used && this.#syn.file === packet.file;
    return this.closed || !(reassembler.canStart(from, first) || reassembler.firstOf(from) === first);
  }

  /** Takes one end's address from a packet that was seen nearer to that end, before or after a translation. */
  rename(end: number, packet: Packet, asSource: boolean): void {
    this.#renamed ??= [];
    this.#renamed[end] = {
      address: addressText(packet.addresses, asSource ? SOURCE : DESTINATION),
      port: asSource ? packet.sourcePort : packet.destinationPort,
    };
  }

  add(packet: Packet, from: number, now: number): void {
    const { reassembler } = this;
    this.seenAt = now;
    if (this.#connectTime !== undefined && now - this.#connectTime > PROMPT_USE) this.#connectTime = undefined;
    if (!reassembler) {
      this.data(from, 0, packet.bytes, packet.start, packet.end, packet.length, packet.time);
    } else if (packet.flags & TcpFlag.Reset) {
      // Bytes that were already on their way still count, so closing waits for them.
      const refused = this.#syn !== undefined && !this.#accepted && from !== this.#client;
      if (!this.closed) this.#reset ??= { time: packet.time, due: now + REORDER_WAIT, refused };
    } else {
      if (packet.flags & TcpFlag.Syn) this.#handshake(reassembler, packet, from);
      reassembler.add(from, packet, now);
    }
  }

  release(now: number): void {
    if (this.#reset && now >= this.#reset.due) this.close(this.#reset.time);
    else this.reassembler?.release(now);
  }

  close(time: number): void {
    this.reassembler?.release(Number.POSITIVE_INFINITY);
    if (this.#reset?.refused && !this.#used && !this.#accepted) {
      this.#open(this.#time).close(this.#moment(this.#reset.time), "ECONNREFUSED");
      this.#conversation = undefined;
    }
    this.#finish(this.#reset?.time ?? time);
  }

  data(from: number, sequence: number, bytes: Buffer, start: number, end: number, length: number, time: number): void {
    if (!this.#conversation && this.closed && length === 0) return;
    const conversation = this.#conversation ?? this.#open(time);
    this.#used = true;
    conversation.data(this.#side(from), sequence >>> 0, bytes, start, end, length, this.#moment(time));
  }

  end(from: number, time: number): void {
    this.#conversation?.end(this.#side(from), this.#moment(time));
    if (++this.#ends === 2) this.#finish(time);
  }

  rewind(time: number): void {
    this.#conversation?.close(this.#moment(time));
    this.#conversation = undefined;
  }

  #handshake(reassembler: TcpReassembler, packet: Packet, from: number): void {
    const accepts = (packet.flags & TcpFlag.Ack) !== 0;
    if (accepts) this.#accepted = true;
    else if (!this.#syn) {
      this.#syn = { sequence: packet.sequence, file: packet.file };
      if (!this.#used) this.#connectTime = packet.time;
    }
    // A SYN takes one number, and any bytes that it carries come after.
    packet.sequence = (packet.sequence + 1) | 0;
    if (reassembler.canStart(from, packet.sequence)) reassembler.start(from, packet.sequence);
    if (accepts && reassembler.canStart(from ^ 1, packet.acknowledged))
      reassembler.start(from ^ 1, packet.acknowledged);
    if (this.#used || this.#rolesKnown) return;
    this.#client = accepts ? from ^ 1 : from;
    this.#rolesKnown = true;
  }

  #open(time: number): Conversation {
    const client = this.#client;
    const server = client ^ 1;
    const handshaken = this.#rolesKnown && !this.#used;
    this.closed = false;
    this.#conversation = this.#streams.open(
      {
        transport: this.reassembler ? "tcp" : "udp",
        clientAddress: this.#addressOf(client),
        clientPort: this.#portOf(client),
        serverAddress: this.#addressOf(server),
        serverPort: this.#portOf(server),
      },
      { fromStart: handshaken || !this.reassembler, rolesKnown: this.#rolesKnown },
    );
    if (this.#connectTime !== undefined) this.#conversation.opened(this.#moment(this.#connectTime));
    this.#connectTime = undefined;
    // Knowing where each side starts, the conversation notices when the very first bytes are lost.
    for (let from = 0; handshaken && from < 2; from++) {
      const first = this.reassembler?.firstOf(from);
      if (first !== undefined)
        this.#conversation.data(this.#side(from), first >>> 0, NO_BYTES, 0, 0, 0, this.#moment(time));
    }
    return this.#conversation;
  }

  #addressOf(end: number): string {
    return this.#renamed?.[end]?.address ?? addressText(this.addresses, end * ADDRESS_WORDS);
  }

  #portOf(end: number): number {
    return this.#renamed?.[end]?.port ?? (end === 0 ? this.sourcePort : this.destinationPort);
  }

  #finish(time: number): void {
    this.#conversation?.close(this.#moment(time));
    this.#conversation = undefined;
    this.#reset = undefined;
    this.closed = true;
  }

  #side(from: number): Side {
    return from === this.#client ? Side.Client : Side.Server;
  }

  /** Bytes count from when they could be read, which is not before those ahead of them. */
  #moment(time: number): Moment {
    if (time > this.#time) this.#time = time;
    return momentAt(this.#time);
  }
}
