import { hashPair, hashToken } from "../../../proto/hash.ts";
import { type Packet, read32, TcpFlag } from "./packet.ts";

const Option = { End: 0, Padding: 1, Timestamps: 8 } as const;
/** Few enough that captures with different snap lengths mostly agree. */
const HASHED_DATAGRAM_BYTES = 512;

/**
 * 48 bits that every sighting of a packet shares: on any interface, on any host, and for TCP across NAT.
 * Datagrams with equal contents share it too, and differ in their IP id.
 */
export function fingerprint(packet: Packet): number {
  const ports = (packet.sourcePort << 16) | packet.destinationPort;
  if (!packet.tcp) {
    const content = hashToken(packet.bytes, packet.start, Math.min(packet.end, packet.start + HASHED_DATAGRAM_BYTES));
    const head = hashPair(hashPair(ports, packet.length), hashAddresses(packet));
    return (content + head * 0x1_0000) % 2 ** 48;
  }
  // Lengths are left out, because offloading cuts a stream differently at each end.
  const kind =
    (packet.flags & (TcpFlag.Syn | TcpFlag.Reset)) | (packet.length > 0 ? 0x100 : packet.flags & TcpFlag.Fin);
  const at = findTimestamps(packet);
  const identity =
    at < 0 ? hashPair(ports, packet.id) : hashPair(read32(packet.bytes, at), read32(packet.bytes, at + 4));
  const route = isDistinctive(packet) ? 0 : hashAddresses(packet);
  const low = hashPair(hashPair(packet.sequence, packet.acknowledged), identity ^ kind ^ route);
  return (hashPair(packet.sequence, identity) >>> 16) * 2 ** 32 + low;
}

/** Whether the segment's numbers alone are too unlikely to recur in another connection. */
export function isDistinctive(packet: Packet): boolean {
  return packet.tcp && packet.sequence >>> 16 !== 0;
}

function hashAddresses({ addresses }: Packet): number {
  return hashPair(addresses[3], addresses[7]);
}

function findTimestamps({ bytes, options, start }: Packet): number {
  for (let at = options; at + 10 <= start && bytes[at] !== Option.End; ) {
    if (bytes[at] === Option.Timestamps) return at + 2;
    at += bytes[at] === Option.Padding ? 1 : Math.max(2, bytes[at + 1]);
  }
  return -1;
}
