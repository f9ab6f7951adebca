/** Finds the amounts and the hosts among a line's words. */
import type { Id } from "./ids.ts";
import { FILLERS, UNITS } from "./vocabulary.ts";
import { Word, type Words } from "./words.ts";

export interface Value {
  /** The word before it, or else after it. */
  name: string;
  /** In `unit`. */
  amount: number;
  /** `B`, `s`, `%`, or empty. */
  unit: string;
}

/** The hosts that a line names; empty where it names none. */
export interface Ends {
  from: string;
  to: string;
}

const AMOUNT = /^([-+]?\d+(?:\.\d+)?(?:e[-+]?\d{1,2})?)([A-Za-zµ%]{0,12})$/;
const UNIT_IN_NAME = /(?:[_.-]([a-z]+)|[a-z]([A-Z][a-z]+))$/;
const HOST =
  /^(?:[a-z]+:\/\/|[\w.-]*\/(?=\d+\.))?(\d{1,3}(?:\.\d{1,3}){3}|[A-Za-z][\w.-]*(?=:\d{2,5}(?:\/|$))|[A-Za-z][\w-]*(?:\.[\w-]+)*\.[a-z]{2,6}|[\da-f]*:[\da-f:]*:[\da-f]{1,4}$|localhost)(?::\d+)?(?:[:/].*)?$/;
const NOT_A_HOST = /\.(?:log|txt|xml|json|jar|conf|html|php|py|js|so|exe|dll|java|go|tmp|csv|gz)$|^\d\d?:\d\d:\d\d$/;
const DIRECTIONS = new Map<string, keyof Ends>([
  ...["from", "src", "source", "client", "rhost", "remote"].map((word): [string, "from"] => [word, "from"]),
  ...["to", "dest", "dst", "destination", "upstream", "target"].map((word): [string, "to"] => [word, "to"]),
]);
/** How many words before a host may say which way the work goes. */
const REACH = 5;
const MAX_DURATION_SECONDS = 86_400;
const MAX_HOST_LENGTH = 255;

function nameAt(words: Words, index: number): string {
  const word = index >= 0 && index < words.count && words.kinds[index] === Word.Constant ? words.at(index) : "";
  return FILLERS.has(word.toLowerCase()) ? "" : word;
}

/** `ids` are the line's, which are no amounts. */
export function findValues(words: Words, ids: readonly Id[]): Value[] {
  const values: Value[] = [];
  for (let index = 0; index < words.count; index++) {
    const match = words.kinds[index] === Word.Variable ? AMOUNT.exec(words.at(index)) : null;
    if (!match || (match[2] && !UNITS.has(match[2]))) continue;
    const hasUnit = index + 1 < words.count && words.kinds[index + 1] === Word.Unit;
    const before = nameAt(words, index - 1);
    if (!hasUnit && ids.some(({ text }) => text === match[0] && (before || text.length >= 8))) continue;
    const inName = UNIT_IN_NAME.exec(before);
    const written = match[2] || (hasUnit ? words.at(index + 1) : (inName?.[1] ?? inName?.[2] ?? "").toLowerCase());
    const [unit, factor] = UNITS.get(written) ?? ["", 1];
    const after = hasUnit ? index + 2 : index + 1;
    const follows =
      after < words.count && words.starts[after] - words.ends[after - 1] === 1 ? nameAt(words, after) : "";
    const isTime = unit === "s" && index > 0 && words.at(index - 1) === "in";
    const name = before || (!isTime && follows) || { B: "size", s: "time" }[unit] || "value";
    values.push({ name: name.toLowerCase(), amount: Number((Number(match[1]) * factor).toPrecision(15)), unit });
  }
  return values;
}

/** The microseconds that a line says some work took, with a unit; else 0. */
export function findDuration(words: Words): number {
  const isDuration = ({ name, unit }: Value): boolean =>
    unit === "s" && /^(?:took|duration|elapsed|latency|(?:response|request)?_?time)(?:_?[mun]?s)?$/.test(name);
  const amount = findValues(words, []).find(isDuration)?.amount ?? 0;
  return amount > 0 && amount <= MAX_DURATION_SECONDS ? Math.round(amount * 1e6) : 0;
}

function hostAt(words: Words, index: number): string {
  const word = words.at(index);
  const isCalledHost =
    index > 0 && words.ends[index - 1] - words.starts[index - 1] === 4 && words.at(index - 1) === "host";
  const host = HOST.exec(word)?.[1] ?? (isCalledHost && /^[\w.-]+$/.test(word) && !FILLERS.has(word) ? word : "");
  return host.length > MAX_HOST_LENGTH || NOT_A_HOST.test(host) ? "" : host;
}

/** Whether a line of this template can name a flow at all. */
export function speaksOfFlow(templateWords: readonly string[]): boolean {
  return templateWords.some((word) => DIRECTIONS.has(word.toLowerCase()));
}

export function findEnds(words: Words): Ends | undefined {
  const ends = { from: "", to: "" };
  let direction: keyof Ends | undefined;
  let since = 0;
  for (let index = 0; index < words.count; index++) {
    const isConstant = words.kinds[index] === Word.Constant;
    const turn = isConstant ? DIRECTIONS.get(words.at(index).toLowerCase()) : undefined;
    if (turn) [direction, since] = [turn, index];
    else if (direction && index - since <= REACH && !ends[direction] && (!isConstant || index > since + 1)) {
      ends[direction] = hostAt(words, index);
    }
  }
  if (!ends.from && !ends.to) return undefined;
  // `10.0.0.1:50010 served block 7 to 10.0.0.2`
  const speaker = words.kinds[0] === Word.Variable ? hostAt(words, 0) : "";
  return { from: ends.from || speaker, to: ends.to || speaker };
}
