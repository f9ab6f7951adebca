import { hashText } from "../hash.ts";
import type { Token } from "../records.ts";
import { evidence, isId } from "./ids.ts";

/** The most tokens that the values of one database request give. */
const TOKEN_LIMIT = 8;
/** Single digits are everywhere, so they are evidence of nothing. */
const SHORTEST = 2;
const LONGEST = 48;

const PLAIN = Uint8Array.from({ length: 256 }, (_, byte) => Number(/[\w-]/.test(String.fromCharCode(byte))));

/** Adds the hash of a value if it looks like an id. Free text and addresses are not even hashed. */
export function addEvidence(tokens: Token[], bytes: Uint8Array, start: number, end: number): void {
  if (tokens.length >= TOKEN_LIMIT || end - start < SHORTEST || end - start > LONGEST) return;
  for (let at = start; at < end; at++) if (!PLAIN[bytes[at]]) return;
  if (isId(bytes, start, end)) tokens.push(evidence(bytes, start, end));
}

/** For an id that travelled in binary: `text` is how a URL would spell it. */
export function addTextEvidence(tokens: Token[], text: string): void {
  if (tokens.length < TOKEN_LIMIT && text.length >= SHORTEST) tokens.push({ hash: hashText(text), within: 0 });
}

export function addIntegerEvidence(tokens: Token[], value: number | bigint): void {
  if (value > 0 && (typeof value === "bigint" || Number.isSafeInteger(value))) addTextEvidence(tokens, `${value}`);
}
