import { read16, read32 } from "./packet.ts";

/** What a header says comes next: an EtherType, or one of our own numbers below the EtherTypes' range. */
export const Layer = {
  None: 0,
  /** IPv4 or IPv6, as its first four bits say. */
  Ip: 1,
  Ppp: 2,
  Snap: 3,
  Cooked: 4,
  Cooked2: 5,
  Loopback: 6,
  Hdlc: 7,
  Nflog: 8,
  Pflog: 9,
  Radiotap: 10,
  Wifi: 11,
  Ppi: 12,
  Pktap: 13,
  Fddi: 14,
  Ipv4: 0x0800,
  Erspan3: 0x22eb,
  Ethernet: 0x6558,
  Vlan: 0x8100,
  Ipv6: 0x86dd,
  PppInGre: 0x880b,
  Mpls: 0x8847,
  MplsMulticast: 0x8848,
  Pppoe: 0x8864,
  ProviderVlan: 0x88a8,
  Erspan2: 0x88be,
  VnTag: 0x8926,
  OldProviderVlan: 0x9100,
} as const;

const FIRST_ETHER_TYPE = 0x0600;

/** By the numbers of the tcpdump.org registry. */
export const LINK_TYPES: ReadonlyMap<number, number> = new Map([
  [0, Layer.Loopback],
  [1, Layer.Ethernet],
  [9, Layer.Ppp],
  [10, Layer.Fddi],
  [12, Layer.Ip],
  [14, Layer.Ip],
  [50, Layer.Ppp],
  [51, Layer.Pppoe],
  [101, Layer.Ip],
  [104, Layer.Hdlc],
  [105, Layer.Wifi],
  [108, Layer.Loopback],
  [113, Layer.Cooked],
  [117, Layer.Pflog],
  [127, Layer.Radiotap],
  [149, Layer.Pktap],
  [192, Layer.Ppi],
  [228, Layer.Ip],
  [229, Layer.Ip],
  [239, Layer.Nflog],
  [258, Layer.Pktap],
  [276, Layer.Cooked2],
]);

/** A position among the nested headers of a frame. Reads past the frame's end give junk, which `at` then reveals. */
export interface Cursor {
  bytes: Buffer;
  at: number;
  end: number;
}

function etherType(bytes: Buffer, at: number): number {
  const type = read16(bytes, at);
  return type >= FIRST_ETHER_TYPE ? type : Layer.Snap;
}

function little16(bytes: Buffer, at: number): number {
  return bytes[at] | (bytes[at + 1] << 8);
}

function skip(cursor: Cursor, length: number, next: number): number {
  cursor.at += length;
  return next;
}

/** Steps over one header below IP, and returns the layer that follows. */
export function skipLinkHeader(layer: number, cursor: Cursor): number {
  const { bytes, at } = cursor;
  switch (layer) {
    case Layer.Ethernet:
      return skip(cursor, 14, etherType(bytes, at + 12));
    case Layer.Cooked:
      return skip(cursor, 16, etherType(bytes, at + 14));
    case Layer.Cooked2:
      return skip(cursor, 20, etherType(bytes, at));
    case Layer.Loopback:
      return skip(cursor, 4, Layer.Ip);
    case Layer.Vlan:
    case Layer.ProviderVlan:
    case Layer.OldProviderVlan:
    case Layer.Hdlc:
      return skip(cursor, 4, etherType(bytes, at + 2));
    case Layer.VnTag:
      return skip(cursor, 6, etherType(bytes, at + 4));
    case Layer.Fddi:
      return skip(cursor, 13, Layer.Snap);
    case Layer.Snap:
      return read16(bytes, at) === 0xaaaa ? skip(cursor, 8, etherType(bytes, at + 6)) : Layer.None;
    case Layer.Mpls:
    case Layer.MplsMulticast:
      if ((bytes[at + 2] & 1) === 0) return skip(cursor, 4, layer);
      // A pseudowire puts a control word, which starts with four zero bits, before an Ethernet frame.
      return bytes[at + 4] >> 4 === 0 ? skip(cursor, 8, Layer.Ethernet) : skip(cursor, 4, Layer.Ip);
    case Layer.Pppoe:
      return skip(cursor, 6, Layer.Ppp);
    case Layer.Ppp:
    case Layer.PppInGre:
      return skipPpp(cursor);
    case Layer.Erspan2:
      return skip(cursor, 8, Layer.Ethernet);
    case Layer.Erspan3:
      return skip(cursor, bytes[at + 11] & 1 ? 20 : 12, Layer.Ethernet);
    case Layer.Nflog:
      return skipNflog(cursor);
    case Layer.Pflog:
      return skip(cursor, (bytes[at] + 3) & ~3, Layer.Ip);
    case Layer.Radiotap:
      return skip(cursor, little16(bytes, at + 2), Layer.Wifi);
    case Layer.Wifi:
      return skipWifi(cursor);
    case Layer.Ppi:
      return skip(cursor, little16(bytes, at + 2), LINK_TYPES.get(little16(bytes, at + 4)) ?? Layer.None);
    case Layer.Pktap:
      return skip(cursor, little16(bytes, at), LINK_TYPES.get(little16(bytes, at + 8)) ?? Layer.None);
    default:
      return Layer.None;
  }
}

function skipPpp(cursor: Cursor): number {
  const { bytes } = cursor;
  if (read16(bytes, cursor.at) === 0xff03) cursor.at += 2;
  const compressed = bytes[cursor.at] & 1;
  const protocol = compressed ? bytes[cursor.at] : read16(bytes, cursor.at);
  if (protocol === 0x0281) return skip(cursor, 2, Layer.Mpls);
  return skip(cursor, compressed ? 1 : 2, protocol === 0x21 || protocol === 0x57 ? Layer.Ip : Layer.None);
}

function skipNflog(cursor: Cursor): number {
  const payloadAttribute = 9;
  const { bytes } = cursor;
  for (cursor.at += 4; cursor.at + 4 <= cursor.end; ) {
    // Attributes are in the capturing host's byte order, and their types are small.
    const read = bytes[cursor.at + 3] === 0 ? little16 : read16;
    if (read(bytes, cursor.at + 2) === payloadAttribute) return skip(cursor, 4, Layer.Ip);
    cursor.at += Math.max(4, (read(bytes, cursor.at) + 3) & ~3);
  }
  return Layer.None;
}

function skipWifi(cursor: Cursor): number {
  const { bytes, at } = cursor;
  const isData = (bytes[at] & 0x0c) === 0x08;
  const encrypted = bytes[at + 1] & 0x40;
  if (!isData || encrypted) return Layer.None;
  const fourthAddress = (bytes[at + 1] & 3) === 3 ? 6 : 0;
  const qualityOfService = bytes[at] & 0x80 ? (bytes[at + 1] & 0x80 ? 6 : 2) : 0;
  const length = 24 + fourthAddress + qualityOfService;
  // Some drivers pad the header to four bytes.
  return skip(cursor, bytes[at + length] === 0xaa ? length : length + 2, Layer.Snap);
}

/** Steps over a GRE header. */
export function skipGre(cursor: Cursor): number {
  const flags = read16(cursor.bytes, cursor.at);
  const next = etherType(cursor.bytes, cursor.at + 2);
  const numbered = flags & 0x1000;
  const length = 4 + (flags & 0x8000 ? 4 : 0) + (flags & 0x2000 ? 4 : 0) + (numbered ? 4 : 0) + (flags & 0x80 ? 4 : 0);
  // The first version of ERSPAN has no header of its own, and no sequence number.
  return skip(cursor, length, next === Layer.Erspan2 && !numbered ? Layer.Ethernet : next);
}

/** Steps over the header of a tunnel in UDP. Gives `Layer.None`, and stays, if the payload is no tunnel. */
export function skipUdpTunnel(port: number, cursor: Cursor): number {
  const { bytes, at } = cursor;
  switch (port) {
    // VXLAN: the standard's port, and Linux's.
    case 4789:
    case 8472:
      return bytes[at] & 0x08 ? skip(cursor, 8, Layer.Ethernet) : Layer.None;
    // Geneve.
    case 6081:
      return bytes[at] >> 6 === 0 ? skip(cursor, 8 + 4 * bytes[at], etherType(bytes, at + 2)) : Layer.None;
    // GTP-U, carrying a packet.
    case 2152:
      return (read32(bytes, at) & 0xf0ff0000) === 0x30ff0000 ? skipGtp(cursor) : Layer.None;
    default:
      return Layer.None;
  }
}

function skipGtp(cursor: Cursor): number {
  const { bytes } = cursor;
  const flags = bytes[cursor.at];
  cursor.at += flags & 7 ? 12 : 8;
  while (flags & 4 && cursor.at < cursor.end && bytes[cursor.at - 1] !== 0) cursor.at += 4 * (bytes[cursor.at] || 1);
  return Layer.Ip;
}
