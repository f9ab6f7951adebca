/** What the commands that ask about many paths share. */

import type { ListedStep } from "../collector/analysis/answers.ts";
import { named } from "../collector/wording/phrases.ts";
import { type Cell, counted, lines } from "./format.ts";
import { type Colour, jsonLine, paint, print, printable, say, shorten } from "./terminal.ts";

export { formatPercent, formatTimes } from "../collector/wording/figures.ts";
export { describeTier, named } from "../collector/wording/phrases.ts";

const MAX_INDENT = 16;
/** Enough for `show` to find the path at once. */
const ID_DIGITS = 16;

const NO_PATHS = "no path matches; loosen the filter, or see `pathloom status`";

/** Prints an answer as JSON or as text. If the text is empty, it says `otherwise`. */
export async function printAnswer<Answer extends object>(
  answer: Answer & { sampled?: boolean },
  json: boolean | undefined,
  text: (answer: Answer) => string[],
  otherwise = NO_PATHS,
): Promise<void> {
  if (json) return print(jsonLine(answer));
  const texts = text(answer);
  if (texts.length === 0) return say(otherwise);
  await print(lines(answer.sampled ? [...texts, "", line("Some figures are estimated from a sample.", "dim")] : texts));
}

/** A line that may hold text from the wire. */
export function line(text: string, colour?: Colour): string {
  return paint(printable(text), colour);
}

export function indented(texts: readonly string[], depth = 1): string[] {
  return texts.map((text) => text && "  ".repeat(depth) + text);
}

export function stepCells({ depth, kind, service, operation }: ListedStep): Cell[] {
  return [
    shorten(service, 32),
    `${" ".repeat(Math.min(depth, MAX_INDENT))}${kind === "call" ? "→ " : ""}${named(operation)}`,
  ];
}

export function shortId(id: string): string {
  return id.slice(0, ID_DIGITS);
}

/** To end a line with. */
export function seeAlso(ids: readonly string[]): string {
  return ids.length > 0 ? `; see ${ids.map(shortId).join(", ")}` : "";
}

export function leftOutLines(paths: number): string[] {
  return paths > 0 ? [line(`Left out as incomplete or unsure: ${counted(paths, "path")}.`, "yellow")] : [];
}

export function omittedLines(count: number, noun: string): string[] {
  return count > 0 ? [line(`${counted(count, `more ${noun}`)}; raise --limit, or filter.`, "dim")] : [];
}
