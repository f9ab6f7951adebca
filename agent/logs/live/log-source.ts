import { SECOND } from "../../../proto/clock.ts";
import { addEvidence } from "../../../proto/privacy/evidence.ts";
import { Masker, type SecretRule } from "../../../proto/privacy/masking.ts";
import { RecordFlag, type Token } from "../../../proto/records.ts";
import type { Logged } from "../../streams/recorder.ts";
import { isTraceLine, LineParser } from "../line-parser.ts";
import type { Stamp } from "../timestamps.ts";
import { type Holdings, LineCutter } from "./line-cutter.ts";

/** Characters of a line with its stack trace. Half of what is read, so that a secret is not cut before it is masked. */
const MAX_TEXT = 8192;
/** Every time zone is a multiple of this from UTC, so a timestamp's age needs neither its zone nor its date. */
const QUARTER_HOUR = 900 * SECOND;
const MAX_AGE = 300 * SECOND;
/** How long before its write a line with no timestamp is taken to be logged, unless it came from a buffer. */
const USUAL_AGE = 2000;
/** A write of so many lines and characters is a buffer's, whatever their timestamps say. */
const FLUSH = { lines: 8, characters: 3500 } as const;
const MAX_WORDS = 64;
const WORD = /[\w-]{2,}/g;
// biome-ignore lint/suspicious/noControlCharactersInRegex: a terminal's colours begin with one
const COLOURS = /\x1b\[[\d;]*m/g;

function cut(text: string): string {
  return text.length > MAX_TEXT ? `${text.slice(0, MAX_TEXT - 1).replace(/[\ud800-\udbff]$/, "")}…` : text;
}

/** Cut and hashed as those on the wire are, the longest first. */
function idsIn(text: string): Token[] {
  const tokens: Token[] = [];
  const words = (text.match(WORD) ?? []).filter((word) => /\d/.test(word)).slice(0, MAX_WORDS);
  for (const word of words.sort((a, b) => b.length - a.length)) addEvidence(tokens, Buffer.from(word), 0, word.length);
  return tokens;
}

/** One process's standard output, standard error, journal or file. Its lines come out masked. */
export class LogSource {
  readonly cutter: LineCutter;
  private readonly parser = new LineParser();
  private readonly masker: Masker;
  /** Of its finest timestamp so far, in microseconds. */
  private resolution = SECOND;
  private wroteAt = 0;

  constructor(
    private readonly name: string,
    secrets: readonly SecretRule[],
    holdings: Holdings,
  ) {
    this.masker = new Masker(secrets);
    this.cutter = new LineCutter(holdings, (first, second) => {
      const mask = (text: string): string => new Masker(secrets).mask(text);
      return mask(first + second) !== mask(first) + mask(second);
    });
  }

  /** Takes the lines that one write completed, and joins each stack trace to its line. */
  read(lines: readonly string[], time: number): Logged[] {
    const entries: Logged[] = [];
    let characters = 0;
    for (const raw of lines) {
      const text = this.masker.mask(raw.includes("\x1b") ? raw.replace(COLOURS, "") : raw).trimEnd();
      if (text === "" || text.includes("\0")) continue;
      characters += text.length;
      const { stamp, level, context, message } = this.parser.parse(text);
      const open = entries.at(-1);
      const isPlain = !stamp && !text.startsWith('{"');
      const continues = isPlain && !level && isTraceLine(text);
      // Java's own logger puts the time on one line, and the level and message on the next.
      const completes = isPlain && open !== undefined && open.flags & RecordFlag.Stamped && !(level && open.level);
      if (open && (continues || completes)) {
        if (open.text.length < MAX_TEXT) open.text = cut(`${open.text}\n${text}`);
        if (!open.level && level) open.tokens = idsIn(message);
        open.level ||= level;
        continue;
      }
      if (open) open.flags |= RecordFlag.Followed;
      const age = stamp && this.ageOf(stamp, time);
      entries.push({
        text: cut(text),
        level,
        source: this.name,
        flags: (continues ? RecordFlag.Continues : 0) | (age === undefined ? 0 : RecordFlag.Stamped),
        age: age ?? USUAL_AGE,
        within: age === undefined ? USUAL_AGE : this.resolution,
        tokens: idsIn(`${context} ${message}`),
      });
    }
    if (this.wereBuffered(entries, characters)) for (const entry of entries) this.markBuffered(entry, time);
    if (entries.length > 0) this.wroteAt = time;
    return entries;
  }

  private ageOf({ clock }: Stamp, time: number): number | undefined {
    // A logger that rounds its clock can be a little ahead.
    const age = ((time - clock + SECOND) % QUARTER_HOUR) - SECOND;
    if (age > MAX_AGE) return undefined;
    while (clock % this.resolution !== 0 && this.resolution > 1) this.resolution /= 10;
    return Math.max(age, 0);
  }

  private wereBuffered(entries: readonly Logged[], characters: number): boolean {
    if (entries.length >= FLUSH.lines && characters >= FLUSH.characters) return true;
    const stamped = entries.filter(({ flags }) => flags & RecordFlag.Stamped);
    return (
      stamped.length > 1 && stamped[0].age - stamped[stamped.length - 1].age > Math.max(this.resolution, USUAL_AGE)
    );
  }

  private markBuffered(entry: Logged, time: number): void {
    entry.flags |= RecordFlag.Buffered;
    if (!(entry.flags & RecordFlag.Stamped))
      entry.age = entry.within = Math.min(Math.max(time - this.wroteAt, 0), MAX_AGE);
  }
}
