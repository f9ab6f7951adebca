/** Finds and checks the first line of an HTTP/1 message. */

import { agrees } from "../bytes.ts";
import { type Input, LOST, MORE, Side } from "../protocol.ts";
import { STANDARD_METHODS } from "./semantics.ts";

export const LF = 0x0a;
export const CR = 0x0d;
export const SPACE = 0x20;
const SLASH = 0x2f;
const ZERO = 0x30;
const VERSION = "HTTP/1.";
const LONGEST_METHOD = 24;
/** Where the status ends in `HTTP/1.1 200`. */
const STATUS_END = 12;

const METHOD_BYTES = Uint8Array.from({ length: 256 }, (_, byte) =>
  Number(/[\w.!#$%&'*+^`|~-]/.test(String.fromCharCode(byte))),
);

let viewed: Buffer | undefined;
let view: DataView = new DataView(new ArrayBuffer(0));

/** The index of the next line feed, or `end`. `Buffer.indexOf` would search on past the end. */
export function lineEnd(bytes: Buffer, start: number, end: number): number {
  if (bytes !== viewed) {
    viewed = bytes;
    view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  }
  const words = view;
  let at = start;
  // Four bytes at a time: each line feed becomes a zero, and the lowest bit found marks the first zero.
  for (; at + 4 <= end; at += 4) {
    const word = words.getInt32(at, true) ^ 0x0a0a0a0a;
    const found = (word - 0x01010101) & ~word & 0x80808080;
    if (found !== 0) return at + 3 - (Math.clz32(found & -found) >> 3);
  }
  while (at < end && bytes[at] !== LF) at++;
  return at;
}

export function standardMethod(bytes: Buffer, start: number, end: number): string | undefined {
  for (const method of STANDARD_METHODS)
    if (method.length === end - start && agrees(bytes, start, end, method)) return method;
  return undefined;
}

/** The status of the status line at `start`; or `MORE`, or `LOST`. */
export function readStatus(bytes: Buffer, start: number, end: number): number {
  if (!agrees(bytes, start, end, VERSION)) return LOST;
  if (end - start < STATUS_END) return MORE;
  let status = 0;
  for (let at = start + STATUS_END - 3; at < start + STATUS_END; at++) {
    const digit = bytes[at] - ZERO;
    if (digit < 0 || digit > 9) return LOST;
    status = status * 10 + digit;
  }
  return bytes[start + STATUS_END - 4] === SPACE && status >= 100 ? status : LOST;
}

/** The parts of the request line last read. */
export const requestLine = { methodEnd: 0, targetEnd: 0, version: "" };

/**
 * Reads the request line at `start` into `requestLine`, and returns its length, `MORE` or `LOST`. Of a line that
 * is `cut`, a standard method and the start of a path will do.
 */
export function readRequestLine(bytes: Buffer, start: number, end: number, cut: boolean): number {
  let methodEnd = start;
  while (methodEnd < end && METHOD_BYTES[bytes[methodEnd]] === 1) {
    if (++methodEnd - start > LONGEST_METHOD) return LOST;
  }
  if (methodEnd === end) return MORE;
  if (methodEnd === start || bytes[methodEnd] !== SPACE) return LOST;
  requestLine.methodEnd = methodEnd;

  let feed = methodEnd + 1;
  while (feed < end && bytes[feed] >= SPACE) feed++;
  const textEnd = feed;
  if (feed < end && bytes[feed] === CR) feed++;
  if (feed === end) {
    if (!cut || methodEnd + 1 === end || bytes[methodEnd + 1] !== SLASH || !standardMethod(bytes, start, methodEnd))
      return MORE;
    let targetEnd = methodEnd + 1;
    while (targetEnd < end && bytes[targetEnd] > SPACE) targetEnd++;
    requestLine.targetEnd = targetEnd;
    requestLine.version = "";
    return end - start;
  }
  const version = textEnd - VERSION.length - 1;
  if (bytes[feed] !== LF || version <= methodEnd + 2) return LOST;
  if (bytes[version - 1] !== SPACE || !agrees(bytes, version, textEnd, VERSION)) return LOST;
  requestLine.targetEnd = version - 1;
  requestLine.version = bytes[textEnd - 1] === ZERO ? "1.0" : "1.1";
  return feed + 1 - start;
}

/** Whether a line that is not whole yet is worth waiting for: it opens in capitals, as methods do. */
export function mayBeRequest(bytes: Buffer, start: number, end: number): boolean {
  for (let at = start; at < end && bytes[at] !== SPACE; at++) {
    if ((bytes[at] < 0x41 || bytes[at] > 0x5a) && (at === start || bytes[at] !== 0x2d)) return false;
  }
  return true;
}

/** Where the next message of the input's side starts, or may start once more bytes have come; or `LOST`. */
export function findMessage({ side, bytes, start, end, cut }: Input): number {
  if (side === Side.Client && startsRequest(bytes, start, end, cut)) return start;
  if (side === Side.Server && !cut && readStatus(bytes, start, end) === MORE) return start;
  const view = bytes.subarray(0, end);
  for (let at = view.indexOf(VERSION, start); at >= 0; at = view.indexOf(VERSION, at + 1)) {
    if (side === Side.Server) {
      if (readStatus(bytes, at, end) > 0) return at;
    } else {
      const found = requestBefore(bytes, start, at, end);
      if (found !== LOST) return found;
    }
  }
  return LOST;
}

function startsRequest(bytes: Buffer, start: number, end: number, cut: boolean): boolean {
  const length = readRequestLine(bytes, start, end, cut);
  if (length !== MORE) return length !== LOST && mayBeRequest(bytes, start, end);
  return !cut && STANDARD_METHODS.some((method) => agrees(bytes, start, end, `${method} /`));
}

/** A body need not end in a line feed, so only a standard method shows where a request after it starts. */
function requestBefore(bytes: Buffer, start: number, version: number, end: number): number {
  if (bytes[version - 1] !== SPACE || (bytes[version + VERSION.length + 1] ?? 0) >= SPACE) return LOST;
  let space = version - 2;
  while (space > start && bytes[space] > SPACE) space--;
  for (const method of STANDARD_METHODS) {
    const at = space - method.length;
    if (at >= start && agrees(bytes, at, end, method) && readRequestLine(bytes, at, end, false) > 0) return at;
  }
  return LOST;
}
