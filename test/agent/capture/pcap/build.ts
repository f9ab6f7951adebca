/** Writes packets and capture files for tests. */

export const Flag = { Fin: 1, Syn: 2, Reset: 4, Push: 8, Ack: 16 };
export const START = 1_700_000_000_000_000;

export interface End {
  address: string;
  port: number;
}

/** An IP packet, or a frame, and its time in microseconds. */
export interface Timed {
  time: number;
  bytes: Buffer;
}

export function hex(text: string): Buffer {
  return Buffer.from(text.replaceAll(" ", ""), "hex");
}

/** Unsigned numbers of `size` bytes each. */
export function numbers(size: number, values: number[], littleEndian = false): Buffer {
  const bytes = Buffer.alloc(size * values.length);
  for (const [index, value] of values.entries()) {
    bytes[littleEndian ? "writeUIntLE" : "writeUIntBE"](value >>> 0, size * index, size);
  }
  return bytes;
}

export function join(...parts: (Buffer | string)[]): Buffer {
  return Buffer.concat(parts.map((part) => Buffer.from(part)));
}

interface IpOptions {
  id?: number;
  /** The flags and offset field. */
  fragment?: number;
  hops?: number;
}

/** IPv6 addresses are written as 32 hex digits. */
export function ip(from: string, to: string, protocol: number, payload: Buffer, options: IpOptions = {}): Buffer {
  const { id = 0, fragment = 0, hops = 64 } = options;
  if (!from.includes(".")) {
    return join(numbers(2, [0x6000, 0, payload.length, (protocol << 8) | hops]), hex(from + to), payload);
  }
  const head = numbers(2, [0x4500, 20 + payload.length, id, fragment, (hops << 8) | protocol, 0]);
  return join(head, Buffer.from(`${from}.${to}`.split(".").map(Number)), payload);
}

export function udp(from: number, to: number, payload: Buffer): Buffer {
  return join(numbers(2, [from, to, 8 + payload.length, 0]), payload);
}

export function ethernet(packet: Buffer, type = packet[0] >> 4 === 6 ? 0x86dd : 0x0800): Buffer {
  return join(Buffer.alloc(12, 2), numbers(2, [type]), packet);
}

/** The packets of one TCP connection, in the order in which its methods are called. */
export class Talk {
  readonly packets: Timed[] = [];
  readonly next: number[];
  readonly ends: End[];
  time: number;

  constructor(options: { client?: End; server?: End; time?: number; first?: number[] } = {}) {
    const { client = { address: "10.0.0.1", port: 40_000 }, server = { address: "10.0.0.2", port: 80 } } = options;
    this.ends = [client, server];
    this.time = options.time ?? START;
    this.next = [...(options.first ?? [0x1234_0000 + 7919 * client.port, 0x7654_0000 + 104_729 * client.port])];
  }

  send(from: number, flags: number, data: Buffer | string = "", after = 100): this {
    const [source, destination] = [this.ends[from], this.ends[from ^ 1]];
    const segment = join(
      numbers(2, [source.port, destination.port]),
      numbers(4, [this.next[from], flags & Flag.Ack ? this.next[from ^ 1] : 0]),
      numbers(2, [0x5000 | flags, 65_535, 0, 0]),
      data,
    );
    this.next[from] += Buffer.byteLength(data) + (flags & (Flag.Syn | Flag.Fin) ? 1 : 0);
    this.time += after;
    const bytes = ip(source.address, destination.address, 6, segment, { id: (this.packets.length + 1) & 0xffff });
    this.packets.push({ time: this.time, bytes });
    return this;
  }

  say(from: number, data: Buffer | string, after = 100): this {
    return this.send(from, Flag.Ack | Flag.Push, data, after);
  }

  connect(): this {
    return this.send(0, Flag.Syn)
      .send(1, Flag.Syn | Flag.Ack)
      .send(0, Flag.Ack);
  }

  get(path: string, status = 200, duration = 1000): this {
    return this.say(0, request(path)).say(1, reply(status), duration);
  }

  close(): this {
    return this.send(0, Flag.Fin | Flag.Ack)
      .send(1, Flag.Fin | Flag.Ack)
      .send(0, Flag.Ack);
  }
}

export function request(path: string): string {
  return `GET ${path} HTTP/1.1\r\nAccept: */*\r\n\r\n`;
}

export function reply(status: number, body = "ok"): string {
  return `HTTP/1.1 ${status} X\r\nContent-Length: ${body.length}\r\n\r\n${body}`;
}

export function byTime(...lists: Timed[][]): Timed[] {
  return lists.flat().sort((a, b) => a.time - b.time);
}

interface PcapOptions {
  /** Raw IP by default. */
  linkType?: number;
  magic?: number;
  littleEndian?: boolean;
  snapLength?: number;
}

export function pcap(packets: Timed[], options: PcapOptions = {}): Buffer {
  const { linkType = 101, magic = 0xa1b2c3d4, littleEndian = true, snapLength = 262_144 } = options;
  const words = (...values: number[]) => numbers(4, values, littleEndian);
  const records = packets.flatMap(({ time, bytes }) => [
    words(Math.floor(time / 1e6), (time % 1e6) * (magic === 0xa1b23c4d ? 1000 : 1)),
    words(Math.min(bytes.length, snapLength), bytes.length),
    Buffer.alloc(magic === 0xa1b2cd34 ? 8 : 0),
    bytes.subarray(0, snapLength),
  ]);
  return Buffer.concat([words(magic), numbers(2, [2, 4], littleEndian), words(0, 0, snapLength, linkType), ...records]);
}

/** One section with one raw-IP interface, whose clock has `10 ** digits` ticks a second and starts at `offset` s. */
export function pcapng(packets: Timed[], { littleEndian = true, digits = 6, offset = 0 } = {}): Buffer {
  const words = (...values: number[]) => numbers(4, values, littleEndian);
  const halves = (...values: number[]) => numbers(2, values, littleEndian);
  const block = (type: number, ...parts: Buffer[]) => {
    const body = join(...parts);
    const padded = Buffer.concat([body], (body.length + 3) & ~3);
    return join(words(type, padded.length + 12), padded, words(padded.length + 12));
  };
  const seconds = littleEndian ? words(offset, 0) : words(0, offset);
  return join(
    block(0x0a0d0d0a, words(0x1a2b3c4d), halves(1, 0), words(-1, -1)),
    block(1, halves(101, 0), words(0), halves(9, 1), Buffer.of(digits, 0, 0, 0), halves(14, 8), seconds),
    ...packets.map(({ time, bytes }) => {
      const ticks = (BigInt(time - offset * 1e6) * 10n ** BigInt(digits)) / 1_000_000n;
      return block(6, words(0, Number(ticks >> 32n), Number(ticks & 0xffffffffn), bytes.length, bytes.length), bytes);
    }),
  );
}
