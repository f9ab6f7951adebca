import { type Input, LOST, MORE } from "../protocol.ts";

const code = (character: string): number => character.charCodeAt(0);

export const Type = {
  Array: code("*"),
  Push: code(">"),
  Set: code("~"),
  Map: code("%"),
  Attribute: code("|"),
  Bulk: code("$"),
  Verbatim: code("="),
  BulkError: code("!"),
  Error: code("-"),
  Integer: code(":"),
} as const;

const LINE_TYPES = new Set([..."+-:_#,("].map(code));
export const isLine = (type: number): boolean => LINE_TYPES.has(type);
export const isBlob = (type: number): boolean =>
  type === Type.Bulk || type === Type.Verbatim || type === Type.BulkError;

/** How many values follow for each that the header counts; 0 if the type is no aggregate. */
export function widthOf(type: number): number {
  if (type === Type.Array || type === Type.Push || type === Type.Set) return 1;
  return type === Type.Map || type === Type.Attribute ? 2 : 0;
}

/** A type, a sign, ten digits and the end of the line. */
const HEADER_LIMIT = 14;
const COUNT_LIMIT = 2 ** 31;

/** The index after the header `<type><count>\r\n` at `at`, or `MORE` or `LOST`. */
export function headerEnd(bytes: Buffer, at: number, end: number): number {
  const digits = at + 1 < end && bytes[at + 1] === 0x2d ? at + 2 : at + 1;
  for (let next = digits; next < at + HEADER_LIMIT; next++) {
    if (next >= end) return MORE;
    if (bytes[next] >= 0x30 && bytes[next] <= 0x39) continue;
    if (bytes[next] !== 0x0d || next === digits) return LOST;
    if (next + 1 >= end) return MORE;
    return bytes[next + 1] === 0x0a && countOf(bytes, at) < COUNT_LIMIT ? next + 2 : LOST;
  }
  return LOST;
}

/** The count in a header that `headerEnd` accepted; -1 for null. */
export function countOf(bytes: Buffer, at: number): number {
  if (bytes[at + 1] === 0x2d) return -1;
  let count = 0;
  for (let next = at + 1; bytes[next] !== 0x0d; next++) count = count * 10 + bytes[next] - 0x30;
  return count;
}

/** How much of a command or a delivery is read, in bytes and in strings. */
export const HEAD_VIEW = 2048;
const WORD_LIMIT = 12;

/** The first strings of an array. */
export interface Head {
  /** The last may lack its tail. */
  readonly words: Buffer[];
  /** The whole length of the last word. */
  lastLength: number;
  /** Bytes up to the end of the last word. */
  length: number;
  /** Values of the array that come after it. */
  remaining: number;
}

export function readHead(input: Input): Head | typeof MORE | typeof LOST {
  const { bytes, start } = input;
  const end = Math.min(input.end, start + HEAD_VIEW);
  const complete = input.cut || end === start + HEAD_VIEW;
  let at = headerEnd(bytes, start, end);
  if (at <= 0) return at === MORE ? MORE : LOST;
  const head: Head = { words: [], lastLength: 0, length: 0, remaining: Math.max(countOf(bytes, start), 0) };
  while (head.remaining > 0 && head.words.length < WORD_LIMIT) {
    if (at < end && bytes[at] !== Type.Bulk) break;
    const word = headerEnd(bytes, at, end);
    if (word === MORE && !complete) return MORE;
    if (word <= 0 || countOf(bytes, at) < 0) break;
    head.lastLength = countOf(bytes, at);
    at = word + head.lastLength + 2;
    if (at > end && !complete) return MORE;
    if (at <= end && bytes[at - 1] !== 0x0a) return LOST;
    head.words.push(bytes.subarray(word, Math.min(end, at - 2)));
    head.remaining--;
  }
  head.length = at - start;
  return head;
}

const INLINE_WORD = /"((?:[^"\\]|\\.)*)"?|'((?:[^'\\]|\\.)*)'?|[^\s"']+/g;

/** Splits a command that was typed as one line. */
export function inlineHead(bytes: Buffer, start: number, end: number): Head {
  const words = [...bytes.toString("latin1", start, end).matchAll(INLINE_WORD)].map(([plain, double, single]) =>
    Buffer.from((double ?? single)?.replace(/\\(["'\\])/g, "$1") ?? plain, "latin1"),
  );
  return { words, lastLength: words.at(-1)?.length ?? 0, length: end - start, remaining: 0 };
}
