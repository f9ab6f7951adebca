import type { Stamp } from "./timestamps.ts";

export type Level = "" | "trace" | "debug" | "info" | "warn" | "error" | "fatal";

/** A line, taken apart. What it does not say is empty. */
export interface ParsedLine {
  stamp: Stamp | undefined;
  level: Level;
  host: string;
  /** The program. */
  service: string;
  /** The logger, class or file. */
  source: string;
  pid: number;
  thread: string;
  /** The rest of the header, or the other fields as `name=value`. It may hold ids and values. */
  context: string;
  message: string;
}

export function bareLine(message: string, stamp?: Stamp): ParsedLine {
  return { stamp, level: "", host: "", service: "", source: "", pid: 0, thread: "", context: "", message };
}

const SPELLINGS: Record<Exclude<Level, "">, string> = {
  trace: "trace trc finest finer verbose",
  debug: "debug dbg fine",
  info: "info inf information informational notice note log",
  warn: "warn wrn warning",
  error: "error err eror severe",
  fatal: "fatal ftl crit critical alert emerg emergency panic",
};
const LEVELS = new Map(
  Object.entries(SPELLINGS).flatMap(([level, words]) =>
    words
      .split(" ")
      .flatMap((word) => [word, word.toUpperCase(), word[0].toUpperCase() + word.slice(1)])
      .map((word) => [word, level as Level]),
  ),
);
const LETTERS: Record<string, Level> = { V: "trace", D: "debug", I: "info", W: "warn", E: "error", F: "fatal" };
const PRIORITIES: Level[] = ["fatal", "fatal", "fatal", "error", "warn", "info", "info", "debug"];

export function levelOfWord(word: string): Level {
  return LEVELS.get(word) ?? "";
}

export function levelOfLetter(letter: string): Level {
  return letter.length === 1 ? (LETTERS[letter] ?? "") : "";
}

/** Of syslog, with or without the facility. */
export function levelOfPriority(priority: number): Level {
  return PRIORITIES[priority % 8] ?? "";
}
