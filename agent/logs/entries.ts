/** Joins the lines of a file into entries. */
import type { Masker } from "../../proto/privacy/masking.ts";
import type { Fields } from "./fields.ts";
import { isTraceLine, LineParser } from "./line-parser.ts";
import type { ParsedLine } from "./parsed-line.ts";

/** Characters in the message of an entry. */
const MAX_ENTRY = 8192;
const MAX_JOURNAL_FIELDS = 128;
const JOURNAL_START = /^__(?:CURSOR|REALTIME_TIMESTAMP)=/;
const JOURNAL_FIELD = /^([A-Z_][A-Z\d_]*)(?:=(.*))?$/s;
/** The journal writes a field with line ends in it as its name, its length in eight bytes, and its value. */
const LENGTH_BYTES = 8;

/** What a program logged at one go: a line, with its stack trace if it has one. */
export interface Entry extends ParsedLine {
  /** Of its first line, from 1. */
  number: number;
  lines: number;
}

export class EntryReader {
  /** How many it has been given. */
  lines = 0;
  private readonly parser = new LineParser();
  private open: Entry | undefined;
  private journal: Fields | undefined;
  private journalFrom = 1;
  private inLongField = false;

  /** Unless `joinsAll`, a line with no timestamp goes on from the one before only if it looks like a stack trace. */
  constructor(
    private readonly masker: Masker,
    private readonly joinsAll: boolean,
  ) {}

  /** The entries that these lines complete. Blank lines belong to none. */
  add(lines: readonly string[]): Entry[] {
    const entries: Entry[] = [];
    for (const unmasked of lines) {
      const line = this.masker.mask(unmasked);
      if (this.lines++ === 0 && JOURNAL_START.test(line)) this.journal = [];
      if (this.journal) this.addToJournal(this.journal, line, entries);
      else this.addPlain(line.charCodeAt(0) === 0 ? line.replace(/^\0+/, "") : line, entries);
    }
    return entries;
  }

  finish(): Entry[] {
    const entries = this.open ? [this.open] : [];
    if (this.journal) this.closeJournal(this.journal, this.lines + 1, entries);
    this.open = undefined;
    return entries;
  }

  private addPlain(line: string, entries: Entry[]): void {
    const text = line.trimEnd();
    if (text === "") return;
    const parsed = this.parser.parse(text);
    const { open } = this;
    const isBare = !parsed.stamp && !parsed.level && !text.startsWith('{"');
    if (open && isBare && ((this.joinsAll && open.stamp) || isTraceLine(text))) {
      open.lines = this.lines - open.number + 1;
      if (open.message.length < MAX_ENTRY) open.message = `${open.message}\n${text}`.slice(0, MAX_ENTRY);
      return;
    }
    if (open) entries.push(open);
    this.open = entryOf(parsed, this.lines, 1);
  }

  private addToJournal(fields: Fields, line: string, entries: Entry[]): void {
    const field = JOURNAL_FIELD.exec(line);
    const last = fields.at(-1);
    if (line === "" && !(this.inLongField && last && last[1].length <= LENGTH_BYTES)) {
      this.closeJournal(fields, this.lines, entries);
    } else if (this.inLongField && last && field?.[2] === undefined) {
      last[1] = `${last[1]}\n${line}`.slice(0, MAX_ENTRY);
    } else if (field && fields.length < MAX_JOURNAL_FIELDS) {
      this.endLongField(last);
      if (fields.length === 0) this.journalFrom = this.lines;
      fields.push([field[1], field[2] ?? ""]);
      this.inLongField = field[2] === undefined;
    }
  }

  private endLongField(field: Fields[number] | undefined): void {
    if (field && this.inLongField) field[1] = field[1].slice(LENGTH_BYTES + 1);
    this.inLongField = false;
  }

  private closeJournal(fields: Fields, next: number, entries: Entry[]): void {
    this.endLongField(fields.at(-1));
    if (fields.length === 0) return;
    const kept = fields
      .splice(0)
      .filter(([name]) => !name.startsWith("_") || /^__REAL|^_(?:PID|HOSTNAME|COMM)$/.test(name));
    entries.push(entryOf(this.parser.parseFields(kept), this.journalFrom, next - this.journalFrom));
  }
}

function entryOf(line: ParsedLine, number: number, lines: number): Entry {
  const { stamp, level, host, service, source, pid, thread } = line;
  const [context, message] = [line.context.slice(0, MAX_ENTRY / 2), line.message.slice(0, MAX_ENTRY)];
  return { stamp, level, host, service, source, pid, thread, context, message, number, lines };
}
