import { SocketAddress } from "node:net";
import { hashToken } from "../../../proto/hash.ts";

const CACHE_LIMIT = 4096;
const texts = new Map<number, string>();

function isIpv4(bytes: Buffer, at: number): boolean {
  return bytes.readInt32LE(at) === 0 && bytes.readInt32LE(at + 4) === 0 && bytes.readUInt32BE(at + 8) === 0xffff;
}

function ipv6Text(bytes: Buffer, at: number): string {
  const groups = Array.from({ length: 8 }, (_, index) => bytes.readUInt16BE(at + 2 * index).toString(16));
  return new SocketAddress({ address: groups.join(":"), family: "ipv6" }).address;
}

/** The 16 bytes at `at`. An IPv4 address reads as one even on an IPv6 socket, as it does at the other end. */
export function addressText(bytes: Buffer, at: number): string {
  const ipv4 = isIpv4(bytes, at);
  const key = ipv4 ? bytes.readInt32LE(at + 12) : hashToken(bytes, at, at + 16) + 2 ** 32;
  let text = texts.get(key);
  if (text === undefined) {
    text = ipv4 ? bytes.subarray(at + 12, at + 16).join(".") : ipv6Text(bytes, at);
    if (texts.size >= CACHE_LIMIT) texts.clear();
    texts.set(key, text);
  }
  return text;
}
