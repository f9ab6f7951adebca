/**
 * Hashes for tokens and wire keys. Agents of different versions must agree on them, and databases hold them:
 * they never change. They are written out because node:crypto costs about a microsecond a call.
 */

function avalanche(value: number): number {
  let mixed = Math.imul(value ^ (value >>> 16), 0x85ebca6b);
  mixed = Math.imul(mixed ^ (mixed >>> 13), 0xc2b2ae35);
  return (mixed ^ (mixed >>> 16)) >>> 0;
}

/** 48 bits for `bytes[start, end)`. */
export function hashToken(bytes: Uint8Array, start: number, end: number): number {
  let low = 0x811c9dc5;
  let high = 0x2545f491;
  for (let at = start; at < end; at++) {
    low = Math.imul(low ^ bytes[at], 0x01000193);
    high = Math.imul(((high << 5) | (high >>> 27)) ^ bytes[at], 0x9e3779b1);
  }
  return (avalanche(high ^ (end - start)) >>> 16) * 0x1_0000_0000 + avalanche(low);
}

/** Equals `hashToken` of the text's UTF-8 bytes. */
export function hashText(text: string): number {
  const bytes = Buffer.from(text);
  return hashToken(bytes, 0, bytes.length);
}

/** 32 bits for two 32-bit numbers, in order. */
export function hashPair(first: number, second: number): number {
  return avalanche(avalanche(first) ^ Math.imul(second, 0x9e3779b1));
}
