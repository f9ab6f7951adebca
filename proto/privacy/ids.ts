import { hashToken } from "../hash.ts";
import type { Token } from "../records.ts";

const Class = { Other: 0, Digit: 1, HexLetter: 2, Letter: 3, Joiner: 4, Escape: 5 } as const;

const CLASSES = Uint8Array.from({ length: 256 }, (_, byte) => {
  const character = String.fromCharCode(byte);
  if (/\d/.test(character)) return Class.Digit;
  if (/[a-f]/i.test(character)) return Class.HexLetter;
  if (/[g-z]/i.test(character)) return Class.Letter;
  if (/[-_]/.test(character)) return Class.Joiner;
  return byte < 0x21 || byte > 0x7e || /[@%=]/.test(character) ? Class.Escape : Class.Other;
});

/** No name that a programmer chose is longer. */
const LONGEST_WORD = 48;
/** The most tokens that one path or key gives. */
const MOST_IDS = 6;

/**
 * Whether a word names one thing among many (`42`, `order-7`, `9f86d081`, a UUID, an e-mail address), and not a
 * kind of thing (`orders`, `v2`, `oauth2`, `v1beta1`).
 */
export function isId(bytes: Uint8Array, start: number, end: number): boolean {
  const length = end - start;
  if (length > LONGEST_WORD) return true;
  let digits = 0;
  let numbers = 0;
  let letters = 0;
  let hexLetters = 0;
  let numbered = false;
  let previous: number = Class.Other;
  for (let at = start; at < end; at++) {
    const current = CLASSES[bytes[at]];
    if (current === Class.Escape) return true;
    if (current === Class.HexLetter) hexLetters++;
    else if (current === Class.Letter) letters++;
    else if (current === Class.Digit) {
      digits++;
      if (previous !== Class.Digit) numbers++;
      if (previous === Class.Joiner) numbered = true;
    }
    previous = current;
  }
  if (digits === 0) return letters === 0 && hexLetters >= 12;
  if (letters === 0 && (hexLetters === 0 || length >= 6)) return true;
  return digits >= 3 || (numbers >= 2 && length >= 10) || (numbered && previous === Class.Digit);
}

/** Evidence that a message carried this value. Give the value alone, without quotes or its name. */
export function evidence(bytes: Uint8Array, start: number, end: number): Token {
  return { hash: hashToken(bytes, start, end), within: 0 };
}

const DOT = 0x2e;
const AT_SIGN = 0x40;
const DELIMITERS = Uint8Array.from({ length: 256 }, (_, byte) =>
  Number("/:;,|{}()".includes(String.fromCharCode(byte))),
);

/** Where a word ends without an extension such as `.json`. */
function stemEnd(bytes: Uint8Array, start: number, end: number): number {
  for (let at = end - 1; at > start && at >= end - 6; at--) {
    if (CLASSES[bytes[at]] === Class.Escape) return end;
    if (bytes[at] !== DOT) continue;
    if (at === end - 1 || CLASSES[bytes[at + 1]] === Class.Digit) return end;
    return bytes.subarray(start, at).includes(AT_SIGN) ? end : at;
  }
  return end;
}

/**
 * Replaces the ids in a path or key with `{id}`: `/orders/{id}.json`, `user:{id}:cart`. Each is added to `tokens`.
 * `text` is `bytes[start, end)` as Latin-1, for callers that have it already.
 */
export function foldIds(
  bytes: Buffer,
  start: number,
  end: number,
  tokens?: Token[],
  text = bytes.toString("latin1", start, end),
): string {
  let folded = "";
  let copied = start;
  let ids = 0;
  for (let word = start; word < end; ) {
    let wordEnd = word;
    while (wordEnd < end && DELIMITERS[bytes[wordEnd]] === 0) wordEnd++;
    const idEnd = stemEnd(bytes, word, wordEnd);
    if (isId(bytes, word, idEnd)) {
      folded += `${text.slice(copied - start, word - start)}{id}`;
      copied = idEnd;
      if (ids++ < MOST_IDS) tokens?.push(evidence(bytes, word, idEnd));
    }
    word = wordEnd + 1;
  }
  return ids === 0 ? text : folded + text.slice(copied - start);
}
