/** All output goes through here, where text from the wire loses its power over a terminal. */
import { once } from "node:events";
import { fstatSync } from "node:fs";
import { escaped, printable, shorten } from "../collector/wording/text.ts";

export { printable, shorten };

const UNSAFE_IN_JSON = /[\u007f-\u009f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069]/g;
const COLOURS = { bold: 1, dim: 2, red: 31, yellow: 33, cyan: 36 } as const;
const MAX_LINE = 2000;
export type Colour = keyof typeof COLOURS;

/** Takes a progress bar off its line. */
export const ERASE_LINE = "\r\x1b[K";

export function jsonLine(value: unknown): string {
  return `${JSON.stringify(value).replace(UNSAFE_IN_JSON, escaped)}\n`;
}

export function isTerminal(stream: NodeJS.WriteStream): boolean {
  return stream.isTTY === true && process.env.TERM !== "dumb";
}

export function paint(text: string, colour: Colour | undefined): string {
  if (!colour || process.env.NO_COLOR || !isTerminal(process.stdout)) return text;
  return `\x1b[${COLOURS[colour]}m${text}\x1b[0m`;
}

/** Writes a result, and waits while the reader is behind. */
export async function print(text: string): Promise<void> {
  if (!process.stdout.write(text)) await once(process.stdout, "drain");
}

/** The journal takes a line's priority from its start. */
function priorityOf(line: string): string {
  if (!process.env.JOURNAL_STREAM || !line.startsWith("warning:")) return "";
  const { dev, ino } = fstatSync(2);
  return process.env.JOURNAL_STREAM === `${dev}:${ino}` ? "<4>" : "";
}

/** Writes one line that is not a result. */
export function say(line: string): void {
  process.stderr.write(`${priorityOf(line)}pathloom: ${shorten(printable(line), MAX_LINE)}\n`);
}
