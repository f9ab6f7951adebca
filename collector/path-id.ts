/** Databases and exported traces hold these ids: how they are made never changes. */
import { hashPair } from "../proto/hash.ts";
import type { Span } from "./path.ts";

/** How many leading digits of an id give `startBitsOf`. */
export const TIME_DIGITS = 8;
export const ID_PERIOD = 2 ** 32;

const digits = Buffer.alloc(16);
const lanes = new Int32Array(3);

function absorb(value: number): void {
  lanes[0] = Math.imul(((lanes[0] << 5) | (lanes[0] >>> 27)) ^ value, 0x9e3779b1);
  lanes[1] = Math.imul(((lanes[1] << 13) | (lanes[1] >>> 19)) + value, 0x85ebca6b);
  lanes[2] = Math.imul((lanes[2] >>> 15) ^ lanes[2] ^ value, 0x01000193);
}

function absorbText(text: string): void {
  absorb(text.length);
  for (let at = 0; at < text.length; at++) absorb(text.charCodeAt(at));
}

function scramble(bits: number): number {
  const once = Math.imul(bits ^ (bits >>> 16), 0x7feb352d);
  const twice = Math.imul(once ^ (once >>> 16), 0x846ca68b);
  return (twice ^ (twice >>> 16)) >>> 0;
}

/** The low 32 bits of the start of the path whose id begins with `prefix`: `scramble`, undone. */
export function startBitsOf(prefix: string): number {
  const bits = Number.parseInt(prefix.slice(0, TIME_DIGITS), 16);
  const once = Math.imul(bits ^ (bits >>> 16), 0x43021123);
  const twice = Math.imul(once ^ (once >>> 16), 0x1d69e2a5);
  return (twice ^ (twice >>> 16)) >>> 0;
}

/**
 * 32 hex digits from what is known of a span when it starts, so that linking again gives the same id. The first
 * eight lead back to the start time, so a store in time order finds an id without an index.
 */
export function pathId(root: Span): string {
  const start = Math.round(root.start);
  lanes.fill(root.kind === "request" ? 1 : 2);
  absorb(start | 0);
  absorb(Math.floor(start / ID_PERIOD));
  absorb(root.key | 0);
  absorb(root.pid | 0);
  absorb((root.clientPort << 16) | root.serverPort);
  absorbText(root.host);
  absorbText(root.clientAddress);
  absorbText(root.serverAddress);
  absorbText(root.target);
  digits.writeUInt32BE(scramble(start | 0), 0);
  digits.writeUInt32BE(hashPair(lanes[0], lanes[1]), 4);
  digits.writeUInt32BE(hashPair(lanes[1], lanes[2]), 8);
  digits.writeUInt32BE(hashPair(lanes[2], lanes[0]), 12);
  return digits.toString("hex");
}
