import type { Token } from "../records.ts";
import { addEvidence } from "./evidence.ts";

export interface Dialect {
  readonly system: "postgresql" | "mysql";
  /** Whether a backslash escapes a quote in an ordinary string: a setting of the session, unknown until seen. */
  backslashEscapes: boolean | undefined;
}

/** How many bytes of a statement are read. */
export const SQL_READ_LIMIT = 16_384;
/** How many bytes of masked text are kept. */
const MASKED_LIMIT = 4096;
/** Ends a text whose rest was not read. */
export const ELLIPSIS = "…";

const code = (character: string): number => character.charCodeAt(0);
const SPACE = code(" ");
const QUOTE = code("'");
const DOUBLE_QUOTE = code('"');
const BACKTICK = code("`");
const BACKSLASH = code("\\");
const DOLLAR = code("$");
const DOT = code(".");
const MINUS = code("-");
const PLUS = code("+");
const SLASH = code("/");
const STAR = code("*");
const HASH = code("#");
const BANG = code("!");
const PLACEHOLDER = code("?");
const LETTER_E = code("e");
const LETTER_M = code("M");
const LOWER_CASE = 0x20;
const LINE_FEED = code("\n");
const CARRIAGE_RETURN = code("\r");
/** From the scanners below: the token's end is out of sight or in doubt, so nothing after it is safe to show. */
const UNSURE = -1;

const masked = Buffer.alloc(MASKED_LIMIT);

const isDigit = (byte: number): boolean => byte >= 0x30 && byte <= 0x39;
const isLetter = (byte: number): boolean => (byte | LOWER_CASE) >= 0x61 && (byte | LOWER_CASE) <= 0x7a;
const isWordStart = (byte: number): boolean => isLetter(byte) || byte === 0x5f || byte >= 0x80;

function wordEnd(sql: Buffer, from: number): number {
  let at = from;
  while (isWordStart(sql[at]) || isDigit(sql[at]) || sql[at] === DOLLAR) at++;
  return at;
}

/** Covers decimals, exponents, 0x, 0o and 0b forms, and digits grouped by underscores. */
function numberEnd(sql: Buffer, from: number): number {
  let at = from + 1;
  for (; ; at++) {
    const byte = sql[at];
    const signsExponent = (byte === MINUS || byte === PLUS) && (sql[at - 1] | LOWER_CASE) === LETTER_E;
    if (!(isDigit(byte) || isWordStart(byte) || byte === DOT || (signsExponent && isDigit(sql[at + 1])))) return at;
  }
}

function quotedEnd(sql: Buffer, from: number, backslashEscapes: boolean | undefined): number {
  const quote = sql[from];
  for (let at = from + 1; at < sql.length; at++) {
    if (sql[at] !== quote) continue;
    let run = at;
    while (backslashEscapes !== false && sql[run - 1] === BACKSLASH) run--;
    // In GBK and Shift JIS, the byte of a backslash may be the second half of a character.
    if (run < at && sql[run - 1] >= 0x80) return UNSURE;
    if ((at - run) % 2 === 1) {
      if (backslashEscapes === undefined) return UNSURE;
    } else if (sql[at + 1] === quote) at++;
    else return at + 1;
  }
  return UNSURE;
}

/** The end of the `$tag$` that opens a dollar-quoted string, or `from` if there is none. */
function dollarTagEnd(sql: Buffer, from: number): number {
  let at = from + 1;
  while (isWordStart(sql[at]) || isDigit(sql[at])) at++;
  return sql[at] === DOLLAR ? at + 1 : from;
}

function blockCommentEnd(sql: Buffer, from: number, nests: boolean): number {
  let depth = 1;
  for (let at = from + 2; at < sql.length; at++) {
    if (sql[at] === STAR && sql[at + 1] === SLASH) {
      if (--depth === 0) return at + 2;
      at++;
    } else if (nests && sql[at] === SLASH && sql[at + 1] === STAR) {
      depth++;
      at++;
    }
  }
  return sql.length;
}

/** The end of the white space or comment at `from`, or `from` if there is none. */
function blankEnd(sql: Buffer, from: number, mysql: boolean): number {
  const byte = sql[from];
  if (byte <= SPACE || byte === 0x7f) return from + 1;
  const next = sql[from + 1];
  if (byte === SLASH && next === STAR) {
    // MySQL runs what stands in /*!50001 … */ and MariaDB in /*M! … */, so only their markers are blank.
    let at = from + (sql[from + 2] === LETTER_M ? 3 : 2);
    if (!mysql || sql[at++] !== BANG) return blockCommentEnd(sql, from, !mysql);
    while (isDigit(sql[at])) at++;
    return at;
  }
  if (mysql && byte === STAR && next === SLASH && sql[from + 2] !== STAR) return from + 2;
  const dashes = byte === MINUS && next === MINUS && !(mysql && sql[from + 2] > SPACE);
  if (!dashes && !(mysql && byte === HASH)) return from;
  let at = from;
  while (at < sql.length && sql[at] !== LINE_FEED && (mysql || sql[at] !== CARRIAGE_RETURN)) at++;
  return at;
}

/**
 * The text with `?` for each literal and parameter, and one space for each run of comments and white space.
 * `whole` says that the statement ends where `sql` does. Id-like literals are added to `tokens`, as hashes.
 */
export function maskSql(sql: Buffer, whole: boolean, dialect: Dialect, tokens: Token[]): string {
  const mysql = dialect.system === "mysql";
  let length = 0;
  let spaceDue = false;
  // E'…' turns escapes on, also in the quoted pieces that continue it.
  let escapeString = false;
  let at = 0;
  while (at < sql.length) {
    const afterBlank = blankEnd(sql, at, mysql);
    if (afterBlank > at) {
      spaceDue = length > 0;
      at = afterBlank;
      continue;
    }
    const byte = sql[at];
    const tagEnd = byte === DOLLAR ? dollarTagEnd(sql, at) : at;
    let end = at + 1;
    let literal = true;
    if (byte === QUOTE || (mysql && byte === DOUBLE_QUOTE)) {
      end = quotedEnd(sql, at, escapeString || dialect.backslashEscapes);
      if (end !== UNSURE) addEvidence(tokens, sql, at + 1, end - 1);
    } else if (byte === DOLLAR && isDigit(sql[at + 1])) {
      while (isDigit(sql[end])) end++;
    } else if (tagEnd > at) {
      const close = sql.indexOf(sql.subarray(at, tagEnd), tagEnd);
      end = close < 0 ? UNSURE : close + tagEnd - at;
      // MySQL before 8.1 takes $a$ for a name, so there the closing tag may lie inside a string.
      if (mysql) end = UNSURE;
    } else if (isDigit(byte) || (byte === DOT && isDigit(sql[at + 1]))) {
      end = numberEnd(sql, at);
      addEvidence(tokens, sql, at, end);
    } else {
      literal = false;
      if (byte === (mysql ? BACKTICK : DOUBLE_QUOTE)) end = quotedEnd(sql, at, false);
      else if (isWordStart(byte)) end = wordEnd(sql, at);
    }
    if (byte !== QUOTE)
      escapeString = !mysql && (byte | LOWER_CASE) === LETTER_E && end === at + 1 && sql[end] === QUOTE;
    const cutShort = !whole && end === sql.length && !literal;
    if (length + (literal ? 1 : end - at) >= MASKED_LIMIT || cutShort) break;
    if (spaceDue) masked[length++] = SPACE;
    spaceDue = false;
    if (literal) masked[length++] = PLACEHOLDER;
    else for (let from = at; from < end; from++) masked[length++] = sql[from];
    if (end === UNSURE) break;
    at = end;
  }
  const text = masked.toString("utf8", 0, length);
  return whole && at >= sql.length ? text : `${text.trimEnd()} ${ELLIPSIS}`;
}
