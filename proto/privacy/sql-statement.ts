import type { Token } from "../records.ts";
import { type Dialect, ELLIPSIS, maskSql, SQL_READ_LIMIT } from "./sql-mask.ts";

/** What may leave the host of one SQL statement. */
export interface Statement {
  /** The normalised text, shortened to a line. */
  readonly name: string;
  /** The table that it reads or changes first, or empty. */
  readonly table: string;
  readonly attributes: Readonly<Record<string, string>>;
  /** It speaks of credentials. */
  readonly secret?: boolean;
}

const NAME_LIMIT = 160;
/** A longer name first loses its list of columns. */
const SHORT_NAME = 80;
const TEXT_LIMIT = 2048;
/** Masked texts remembered per dialect. */
const CACHE_LIMIT = 1024;

const caches = { postgresql: new Map<string, Statement>(), mysql: new Map<string, Statement>() };

const VALUE = String.raw`(?:\?(?:::[\w ]{1,32})?|NULL|DEFAULT)`;
const LIST = `${VALUE}(?: ?, ?${VALUE})*`;
/** The rest of a list that was cut short. */
const UNREAD = `(?: ?,)?(?= ${ELLIPSIS})`;
const ROW = String.raw`\((?:[^()]|\((?:[^()]|\([^()]*\))*\))*\)`;

/** Applied in order, so that statements which differ only in their values read the same. */
const FOLDS: readonly (readonly [RegExp, string])[] = [
  [/(?<![\w$])(?:[bnxe]|u&|_[a-z\d]+ ?)\?/gi, "?"],
  [/(?<![\w$."`]|\bIS |\bIS NOT )(?:TRUE|FALSE)\b/gi, "?"],
  [/([=<>(,[] ?)[-+] ?\?/g, "$1?"],
  [/\b(PASSWORD|IDENTIFIED BY) (?:"[^"]*"|`[^`]*`)/gi, "$1 ?"],
  [/\b(SAVEPOINT|DEALLOCATE(?: PREPARE)?) (?!ALL\b)[\w"`]+/gi, "$1 ?"],
  [/(?<=\w)(?:\d{4,}(?:_\d+)*|(?<=_)[\da-f]{16,})/gi, "?"],
  [new RegExp(String.raw`\b(IN|VALUES?) ?\( ?${LIST}(?: ?\)|${UNREAD})`, "gi"), "$1 (?)"],
  [new RegExp(String.raw`\b(ARRAY) ?\[ ?${LIST}(?: ?\]|${UNREAD})`, "gi"), "$1[?]"],
  [new RegExp(String.raw`\b(VALUES? ?${ROW}|IN ?\( ?${ROW})(?: ?, ?${ROW})*(?: ?,[^;]*(?= ${ELLIPSIS}))?`, "gi"), "$1"],
  [/ ?;$/, ""],
];

const SECRET = /passw|secret|\bIDENTIFIED\b/i;

const WORD = /(?:"[^"]*"|`[^`]*`|[\w$?\u0080-\u2025\u2027-\uffff]+|\.)+|[();]/y;
const MAIN_VERBS = new Set(["SELECT", "INSERT", "UPDATE", "DELETE", "MERGE"]);
/** The word that a verb's table follows. */
const BEFORE_TABLE = new Map([
  ...["SELECT", "DELETE"].map((verb) => [verb, "FROM"] as const),
  ...["INSERT", "REPLACE", "MERGE"].map((verb) => [verb, "INTO"] as const),
  ...["CREATE", "ALTER", "DROP", "LOAD"].map((verb) => [verb, "TABLE"] as const),
  ...["UPDATE", "COPY", "TRUNCATE"].map((verb) => [verb, verb] as const),
]);
const MODIFIERS = new Set(["ONLY", "IF", "NOT", "EXISTS", "IGNORE", "LOW_PRIORITY", "TABLE", "LATERAL"]);

interface Word {
  readonly text: string;
  readonly upper: string;
  readonly at: number;
  readonly depth: number;
}

/** The words and opening brackets of the text's first statement. */
function wordsOf(text: string): Word[] {
  const words: Word[] = [];
  let depth = 0;
  for (let at = 0; at < text.length; ) {
    WORD.lastIndex = at;
    const word = WORD.exec(text)?.[0];
    if (word === ";") break;
    if (word === ")") depth--;
    else if (word !== undefined) words.push({ text: word, upper: word.toUpperCase(), at, depth });
    if (word === "(") depth++;
    at += word?.length ?? 1;
  }
  return words;
}

/** The first word after `from` that is at its depth and passes the test. */
function following(words: Word[], from: Word, test: (word: Word) => boolean): Word | undefined {
  return words.find((word) => word.at >= from.at && word.depth === from.depth && test(word));
}

function tableOf(words: Word[], verb: Word): string {
  const marker = following(words, verb, (word) => word.upper === BEFORE_TABLE.get(verb.upper));
  const table = marker && following(words, marker, (word) => word !== marker && !MODIFIERS.has(word.upper));
  if (table?.text !== "(") return table?.text.replace(/["`]/g, "").slice(0, NAME_LIMIT) ?? "";
  const inner = words[words.indexOf(table) + 1];
  return inner?.upper === "SELECT" ? tableOf(words, inner) : "";
}

function shorten(text: string, limit: number): string {
  return text.length > limit ? `${text.slice(0, limit - 2).replace(/[ \ud800-\udbff]$/, "")} ${ELLIPSIS}` : text;
}

function nameOf(text: string, words: Word[], verb: Word | undefined): string {
  const from = verb?.upper === "SELECT" && following(words, verb, (word) => word.upper === "FROM");
  if (!from || text.length <= SHORT_NAME) return shorten(text, NAME_LIMIT);
  return shorten(`${text.slice(0, verb.at + verb.text.length)} ${ELLIPSIS} ${text.slice(from.at)}`, NAME_LIMIT);
}

function describe(masked: string, system: string): Statement {
  const text = FOLDS.reduce((folded, [pattern, replacement]) => folded.replace(pattern, replacement), masked).trim();
  const words = wordsOf(text);
  let verb = words.find((word) => word.text !== "(");
  if (verb?.upper === "WITH") verb = following(words, verb, (word) => MAIN_VERBS.has(word.upper)) ?? verb;
  const table = verb ? tableOf(words, verb) : "";
  const attributes: Record<string, string> = { "db.system.name": system };
  if (text) attributes["db.query.text"] = shorten(text, TEXT_LIMIT);
  if (verb && /^[A-Z]{1,16}$/.test(verb.upper)) attributes["db.operation.name"] = verb.upper;
  if (table) attributes["db.collection.name"] = table;
  return { name: nameOf(text, words, verb) || "(empty query)", table, attributes, secret: SECRET.test(text) };
}

/** Normalises `sql`, which is all of the statement if `whole`. Its id-like literals are added to `tokens`. */
export function readStatement(sql: Buffer, whole: boolean, dialect: Dialect, tokens: Token[]): Statement {
  const tooLong = sql.length > SQL_READ_LIMIT;
  const masked = maskSql(tooLong ? sql.subarray(0, SQL_READ_LIMIT) : sql, whole && !tooLong, dialect, tokens);
  const cache = caches[dialect.system];
  let statement = cache.get(masked);
  if (statement === undefined) {
    if (cache.size >= CACHE_LIMIT) cache.clear();
    statement = describe(masked, dialect.system);
    cache.set(masked, statement);
  }
  // Not even the hash of a password leaves the host.
  if (statement.secret) tokens.length = 0;
  return statement;
}

/** Stands for a command of the protocol that has no SQL, or whose SQL was not seen. */
export function command(system: string, name: string, more?: Record<string, string>): Statement {
  return { name, table: "", attributes: { "db.system.name": system, "db.operation.name": name, ...more } };
}

/** The round trip that prepares a statement without running it. */
export function preparationOf(statement: Statement): Statement {
  const attributes = { ...statement.attributes, "db.operation.name": "PREPARE" };
  return { name: `PREPARE ${statement.name}`, table: statement.table, attributes };
}

const VERBS = `SELECT INSERT UPDATE DELETE WITH BEGIN START COMMIT ROLLBACK END ABORT SET RESET SHOW USE CALL DO REPLACE
  MERGE CREATE ALTER DROP TRUNCATE RENAME GRANT REVOKE SAVEPOINT RELEASE PREPARE EXECUTE DEALLOCATE DECLARE FETCH CLOSE
  COPY LOAD LOCK UNLOCK EXPLAIN DESCRIBE DESC ANALYZE VACUUM LISTEN UNLISTEN NOTIFY DISCARD FLUSH KILL VALUES TABLE XA`;
const OPENING = new RegExp(String.raw`^[\s(]*(?:/\*|--|(?:${VERBS.split(/\s+/).join("|")})\b)`, "i");
/** How many bytes `opensStatement` looks at. */
export const OPENING_LENGTH = 64;

/** Whether the bytes begin as SQL does: evidence of a message where none is known to start. */
export function opensStatement(bytes: Buffer, start: number, end: number): boolean {
  return OPENING.test(bytes.toString("latin1", start, Math.min(end, start + OPENING_LENGTH)));
}
