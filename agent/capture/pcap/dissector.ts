import type { Frame } from "./format.ts";
import { Fragments } from "./fragments.ts";
import { type Cursor, Layer, LINK_TYPES, skipGre, skipLinkHeader, skipUdpTunnel } from "./link-layers.ts";
import {
  ADDRESS_WORDS,
  DESTINATION,
  FIRST_UNPRIVILEGED_PORT,
  IPV4_MAPPED,
  Packet,
  read16,
  read32,
  SOURCE,
} from "./packet.ts";

const MAX_HEADERS = 32;
const MAX_UNKNOWN_LINK_TYPES = 16;
/** Linux sends no more at once, even with BIG TCP. */
const MAX_OFFLOADED_BYTES = 512 * 1024;

/** IP's protocol numbers, moved clear of the link layers'. */
const IN_IP = 0x1_0000;
const Ip = {
  HopByHop: IN_IP + 0,
  Ipv4: IN_IP + 4,
  Tcp: IN_IP + 6,
  Udp: IN_IP + 17,
  Ipv6: IN_IP + 41,
  Routing: IN_IP + 43,
  Fragment: IN_IP + 44,
  Gre: IN_IP + 47,
  Authentication: IN_IP + 51,
  DestinationOptions: IN_IP + 60,
} as const;
const FOUND = -1;

/** Finds the innermost TCP segment or UDP datagram of each frame. Checksums are ignored: offloading spoils them. */
export class Dissector implements Cursor {
  readonly packet = new Packet();
  readonly unknownLinkTypes = new Set<number>();
  /** Packets whose IP or transport header the snap length cut. */
  cutHeaders = 0;
  /** Fragmented datagrams that never became whole. */
  brokenDatagrams = 0;
  bytes: Buffer = Buffer.alloc(0);
  at = 0;
  end = 0;
  /** Where the current layer would end, had it all been copied. */
  #wireEnd = 0;
  #linkType = -1;
  #firstLayer: number = Layer.None;
  readonly #fragments = new Fragments(() => this.brokenDatagrams++);

  /** Says whether it filled `packet`, whose `time` and `file` the caller has set. */
  dissect(frame: Frame): boolean {
    if (frame.linkType !== this.#linkType) this.#chooseLinkType(frame.linkType);
    this.bytes = frame.bytes;
    this.at = frame.start;
    this.end = frame.end;
    this.#wireEnd = frame.end + frame.uncopied;
    let layer = this.#firstLayer;
    for (let headers = 0; headers < MAX_HEADERS && layer > Layer.None && this.at <= this.end; headers++) {
      layer = this.#step(layer);
    }
    if (layer !== FOUND) return false;
    if (!this.packet.tcp) this.packet.place = this.#place(frame);
    return true;
  }

  close(): void {
    this.#fragments.close();
  }

  #chooseLinkType(linkType: number): void {
    this.#linkType = linkType;
    this.#firstLayer = LINK_TYPES.get(linkType) ?? Layer.None;
    if (this.#firstLayer === Layer.None && this.unknownLinkTypes.size < MAX_UNKNOWN_LINK_TYPES) {
      this.unknownLinkTypes.add(linkType);
    }
  }

  #place(frame: Frame): number {
    let place = (this.packet.file << 20) ^ (frame.device << 8) ^ this.packet.hopLimit;
    if (this.#firstLayer === Layer.Ip) return place;
    const end = Math.min(frame.end, frame.start + 14);
    for (let at = frame.start; at < end; at++) place = Math.imul(place ^ frame.bytes[at], 0x01000193);
    return place;
  }

  #step(layer: number): number {
    const { bytes, at } = this;
    switch (layer) {
      case Layer.Ipv4:
      case Layer.Ipv6:
      case Layer.Ip:
      case Ip.Ipv4:
      case Ip.Ipv6:
        return bytes[at] >> 4 === 4 ? this.#ipv4() : bytes[at] >> 4 === 6 ? this.#ipv6() : Layer.None;
      case Ip.Tcp:
        return this.#tcp();
      case Ip.Udp:
        return this.#udp();
      case Ip.HopByHop:
      case Ip.Routing:
      case Ip.DestinationOptions:
        this.at += 8 + 8 * bytes[at + 1];
        return IN_IP + bytes[at];
      case Ip.Authentication:
        this.at += 8 + 4 * bytes[at + 1];
        return IN_IP + bytes[at];
      case Ip.Fragment:
        if (!this.#has(8)) return Layer.None;
        this.at += 8;
        return this.#defragment(read32(bytes, at + 4), bytes[at], read16(bytes, at + 2) & ~7, bytes[at + 3] & 1);
      case Ip.Gre:
        return skipGre(this);
      default:
        return skipLinkHeader(layer, this);
    }
  }

  #has(length: number): boolean {
    if (this.at + length <= this.end) return true;
    if (this.at + length <= this.#wireEnd) this.cutHeaders++;
    return false;
  }

  /** Drops padding and trailers. A segment that the network card is yet to split may have no length filled in. */
  #limit(length: number): void {
    this.#wireEnd = length === 0 ? Math.min(this.#wireEnd, this.at + MAX_OFFLOADED_BYTES) : this.at + length;
    if (this.end > this.#wireEnd) this.end = this.#wireEnd;
  }

  #ipv4(): number {
    const { bytes, at, packet } = this;
    const headLength = 4 * (bytes[at] & 15);
    this.#limit(read16(bytes, at + 2));
    if (headLength < 20 || !this.#has(headLength)) return Layer.None;
    const { addresses } = packet;
    addresses[SOURCE] = addresses[SOURCE + 1] = addresses[DESTINATION] = addresses[DESTINATION + 1] = 0;
    addresses[SOURCE + 2] = addresses[DESTINATION + 2] = IPV4_MAPPED;
    addresses[SOURCE + 3] = read32(bytes, at + 12);
    addresses[DESTINATION + 3] = read32(bytes, at + 16);
    packet.id = read16(bytes, at + 4);
    packet.hopLimit = bytes[at + 8];
    this.at += headLength;
    const fragment = read16(bytes, at + 6);
    return this.#defragment(packet.id, bytes[at + 9], 8 * (fragment & 0x1fff), fragment & 0x2000);
  }

  #ipv6(): number {
    const { bytes, at, packet } = this;
    if (!this.#has(40)) return Layer.None;
    for (let word = 0; word < 2 * ADDRESS_WORDS; word++) packet.addresses[word] = read32(bytes, at + 8 + 4 * word);
    packet.id = 0;
    packet.hopLimit = bytes[at + 7];
    this.at += 40;
    this.#limit(read16(bytes, at + 4));
    return IN_IP + bytes[at + 6];
  }

  #defragment(id: number, protocol: number, offset: number, more: number): number {
    if (offset === 0 && !more) return IN_IP + protocol;
    const { bytes, at: start, end } = this;
    const fragment = { id, protocol, offset, more: more !== 0, bytes, start, end, length: this.#wireEnd - start };
    const whole = this.#fragments.add(this.packet, fragment);
    if (!whole) return Layer.None;
    this.bytes = whole.bytes;
    this.at = 0;
    this.end = whole.bytes.length;
    this.#wireEnd = whole.length;
    return IN_IP + protocol;
  }

  #tcp(): number {
    const { bytes, at, packet } = this;
    if (!this.#has(14)) return Layer.None;
    const headLength = 4 * (bytes[at + 12] >> 4);
    if (headLength < 20 || at + headLength > this.#wireEnd) return Layer.None;
    packet.sequence = read32(bytes, at + 4);
    packet.acknowledged = read32(bytes, at + 8);
    packet.flags = bytes[at + 13];
    packet.options = at + 20;
    return this.#found(true, at, at + headLength);
  }

  #udp(): number {
    const { bytes, at } = this;
    if (!this.#has(8)) return Layer.None;
    const length = read16(bytes, at + 4);
    if (length >= 8 && at + length < this.#wireEnd) this.#limit(length);
    this.at += 8;
    // A server's answer may go to a client whose port happens to be a tunnel's.
    const mayTunnel = this.at + 8 <= this.end && read16(bytes, at) >= FIRST_UNPRIVILEGED_PORT;
    const inner = mayTunnel ? skipUdpTunnel(read16(bytes, at + 2), this) : Layer.None;
    return inner === Layer.None ? this.#found(false, at, at + 8) : inner;
  }

  #found(tcp: boolean, head: number, payload: number): number {
    const { bytes, packet } = this;
    packet.tcp = tcp;
    packet.sourcePort = read16(bytes, head);
    packet.destinationPort = read16(bytes, head + 2);
    packet.bytes = bytes;
    packet.start = Math.min(payload, this.end);
    packet.end = this.end;
    packet.length = this.#wireEnd - payload;
    return FOUND;
  }
}
