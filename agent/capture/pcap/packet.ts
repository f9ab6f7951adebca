import { RecentMap } from "../../protocols/recent-map.ts";

export const TcpFlag = { Fin: 1, Syn: 2, Reset: 4, Push: 8, Ack: 16 } as const;

/** An address takes four words. An IPv4 address is mapped into IPv6, as in ::ffff:10.0.0.1. */
export const ADDRESS_WORDS = 4;
export const SOURCE = 0;
export const DESTINATION = ADDRESS_WORDS;
export const FIRST_UNPRIVILEGED_PORT = 1024;
export const IPV4_MAPPED = 0xffff;

/** A TCP segment or a UDP datagram with the payload `bytes[start, end)`. A dissector reuses one instance. */
export class Packet {
  time = 0;
  /** Which of the run's files it came from. */
  file = 0;
  /** Differs between two sightings of one packet: a hash of the interface, the link header and the hop limit. */
  place = 0;
  readonly addresses = new Int32Array(2 * ADDRESS_WORDS);
  hopLimit = 0;
  /** The IPv4 identification; 0 in IPv6. */
  id = 0;
  tcp = false;
  sourcePort = 0;
  destinationPort = 0;
  /** Sequence numbers are kept as signed 32-bit numbers, so that `(a - b) | 0` is their distance. */
  sequence = 0;
  acknowledged = 0;
  flags = 0;
  bytes: Buffer = Buffer.alloc(0);
  /** Where the TCP options start; they end at `start`. */
  options = 0;
  start = 0;
  end = 0;
  /** The payload's length on the wire. */
  length = 0;
}

export function read16(bytes: Buffer, at: number): number {
  return (bytes[at] << 8) | bytes[at + 1];
}

export function read32(bytes: Buffer, at: number): number {
  return (bytes[at] << 24) | (bytes[at + 1] << 16) | (bytes[at + 2] << 8) | bytes[at + 3];
}

/** Many connections share few addresses. */
const ipv4Texts = new RecentMap<number, string>(1024);

/** The address at `words[at]` in its usual text form (RFC 5952). */
export function addressText(words: ArrayLike<number>, at: number): string {
  const last = words[at + 3];
  if (words[at] === 0 && words[at + 1] === 0 && words[at + 2] === IPV4_MAPPED) {
    return (
      ipv4Texts.get(last) ??
      ipv4Texts.set(last, [last >>> 24, (last >>> 16) & 255, (last >>> 8) & 255, last & 255].join("."))
    );
  }
  const groups: string[] = [];
  let zerosEnd = 0;
  let mostZeros = 1;
  for (let group = 0, zeros = 0; group < 8; group++) {
    const value = (words[at + (group >> 1)] >>> (group & 1 ? 0 : 16)) & 0xffff;
    groups.push(value.toString(16));
    zeros = value === 0 ? zeros + 1 : 0;
    if (zeros > mostZeros) [mostZeros, zerosEnd] = [zeros, group + 1];
  }
  if (zerosEnd === 0) return groups.join(":");
  return `${groups.slice(0, zerosEnd - mostZeros).join(":")}::${groups.slice(zerosEnd).join(":")}`;
}
