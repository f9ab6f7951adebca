/** Reads many logs as one, by time. */
import { basename, resolve } from "node:path";
import { Failure } from "../../proto/failure.ts";
import { Masker, type SecretRule } from "../../proto/privacy/masking.ts";
import { Calendar, type Doubt, OrderSurvey, type TimeSettings } from "./calendar.ts";
import { type Entry, EntryReader } from "./entries.ts";
import { LineParser } from "./line-parser.ts";
import type { LogFile, Warn } from "./log-file.ts";

/** Further files wait for one to end, whatever their times. */
const MAX_OPEN_FILES = 128;
const MAX_NAME = 120;
/** Of the lines that are searched for a telling date, one in this many is read. */
const SURVEY_STRIDE = 16;

export interface ReadSettings extends TimeSettings {
  /** For lines that name none. */
  host?: string;
  service?: string;
  secrets: readonly SecretRule[];
  signal?: AbortSignal;
  warn: Warn;
}

/** An entry with its time, and with a host and a service whether it names them or not. */
export type OnEntry = (entry: Entry, time: number, file: string, namesHost: boolean) => void;

const DOUBTS: Record<Doubt, (assumed: string) => string> = {
  order: (order) => `has dates in which day and month cannot be told apart; read as ${order}, else pass --date-order`,
  year: (year) => `has times without a year; taken to begin in ${year}, else pass --year`,
  date: (date) => `has times without a date; taken to begin on ${date}, when it was last written`,
  zone: (zone) => `has times without a zone; read as ${zone}, else pass --timezone`,
};

class Cursor {
  entries: Entry[] = [];
  times: number[] = [];
  at = 0;
  lines = 0;
  private chunks: AsyncGenerator<Entry[]> | undefined;
  private calendar: Calendar | undefined;
  private last: number | undefined;
  private hasTimes = false;
  /** Known once the file has been opened. */
  private order: ReadSettings["dateOrder"];

  constructor(
    readonly file: LogFile,
    readonly host: string,
    private readonly settings: ReadSettings,
    private readonly doubt: (kind: string, text: string) => void,
  ) {
    this.order = settings.dateOrder;
  }

  /** Of the next entry; after `close`, of the first. */
  time = 0;

  get isOpen(): boolean {
    return this.chunks !== undefined;
  }

  /** False at the end of the file. After the signal, only a pipe gives what has been read from it. */
  async refill(): Promise<boolean> {
    if (this.settings.signal?.aborted && (this.file.canReadAgain || !this.chunks)) return false;
    this.chunks ??= this.read();
    for (let next = await this.chunks.next(); !next.done; next = await this.chunks.next()) {
      if (next.value.length === 0) continue;
      this.calendar ??= await this.begin(next.value);
      this.entries = next.value;
      this.times = this.timesOf(next.value, this.calendar);
      this.at = 0;
      this.time = this.times[0];
      return true;
    }
    return false;
  }

  async close(): Promise<void> {
    await this.chunks?.return(undefined);
    [this.chunks, this.calendar, this.last, this.entries, this.times] = [undefined, undefined, undefined, [], []];
  }

  private async *read(): AsyncGenerator<Entry[]> {
    const { secrets, warn, signal } = this.settings;
    const reader = new EntryReader(new Masker(secrets), true);
    let held: Entry[] = [];
    for await (const lines of this.file.lines(warn, signal)) {
      // The first entries come together, so that a small file is judged as a whole.
      const entries = held.concat(reader.add(lines));
      this.lines = reader.lines;
      held = !this.calendar && entries.length < 100 ? entries : [];
      if (held.length === 0) yield entries;
    }
    yield held.concat(reader.finish());
  }

  private async begin(entries: Entry[]): Promise<Calendar> {
    const { file, settings } = this;
    const first = entries.findIndex(({ stamp }) => stamp);
    this.hasTimes = first >= 0;
    // What precedes the first time is a banner.
    if (first > 0 && first <= entries.length / 2 + 10) entries.splice(0, first);
    if (first < 0)
      this.doubt("time", `${file.name} has no timestamps; its lines get the time when it was last written`);
    const doubt = (kind: Doubt, assumed: string): void => this.doubt(kind, `${file.name} ${DOUBTS[kind](assumed)}`);
    const modified = file.modified;
    if (!this.order) {
      const survey = new OrderSurvey(modified);
      for (const { stamp } of entries) if (stamp) survey.add(stamp);
      if (survey.orders.length > 1 && file.canReadAgain) await this.surveyAll(survey);
      if (survey.isOpen) doubt("order", survey.orders[0]);
      this.order = survey.orders[0] ?? "mdy";
    }
    this.last = undefined;
    return new Calendar(settings, this.order, modified, doubt);
  }

  private async surveyAll(survey: OrderSurvey): Promise<void> {
    const parser = new LineParser();
    for await (const lines of this.file.lines(() => {}, this.settings.signal)) {
      for (let at = lines.length - 1; at >= 0; at -= SURVEY_STRIDE) {
        const { stamp } = parser.parse(lines[at]);
        if (stamp) survey.add(stamp);
      }
      if (survey.orders.length === 1) return;
    }
  }

  private timesOf(entries: readonly Entry[], calendar: Calendar): number[] {
    return entries.map(({ stamp, number }) => {
      const time = stamp && calendar.timeOf(stamp);
      if (stamp && time === undefined) {
        const remedy = stamp.numbers ? "; check --date-order" : "";
        this.doubt(
          "bad",
          `${this.file.name}:${number} has an impossible date, and gets the time of the line before${remedy}`,
        );
      }
      this.last = time ?? (this.last === undefined ? this.file.modified : this.last + Number(!this.hasTimes));
      return this.last;
    });
  }
}

export class Timeline {
  private readonly cursors: Cursor[];

  constructor(
    files: readonly LogFile[],
    private readonly settings: ReadSettings,
  ) {
    const said = new Set<string>();
    const doubt = (kind: string, text: string): void => {
      if (!said.has(kind)) settings.warn(text);
      said.add(kind);
    };
    // Logs that were gathered from several hosts mostly lie in a folder for each.
    const byFolder = new Set(files.map(({ folder }) => folder)).size > 1;
    const hostOf = ({ folder }: LogFile): string => settings.host ?? (byFolder ? basename(resolve(folder)) : "logs");
    this.cursors = files
      .toSorted((a, b) => Number(a.path > b.path) - Number(a.path < b.path))
      .map((file) => new Cursor(file, hostOf(file).slice(0, MAX_NAME), settings, doubt));
  }

  get lines(): number {
    return this.cursors.reduce((sum, { lines }) => sum + lines, 0);
  }

  /** `pause` is awaited whenever a file has to be read on. */
  async read(onEntry: OnEntry, pause: () => Promise<void>): Promise<void> {
    const open: Cursor[] = [];
    try {
      const waiting = await this.byFirstTime();
      if (waiting.length === 0 && !this.settings.signal?.aborted)
        throw new Failure("the logs have no lines", "check the files");
      while (waiting.length + open.length > 0) {
        const next = waiting.at(-1);
        const canOpen = next !== undefined && open.length < MAX_OPEN_FILES;
        if (canOpen && (open.length === 0 || next.time <= open[0].time)) {
          waiting.pop();
          if (next.isOpen || (await next.refill())) place(open, next);
          continue;
        }
        const cursor = open.shift() as Cursor;
        const until = Math.min(
          open[0]?.time ?? Number.POSITIVE_INFINITY,
          canOpen ? next.time : Number.POSITIVE_INFINITY,
        );
        if (this.pass(cursor, until, onEntry)) place(open, cursor);
        else {
          if (!this.settings.signal?.aborted) await pause();
          if (await cursor.refill()) place(open, cursor);
          else await cursor.close();
        }
      }
    } finally {
      for (const cursor of this.cursors) await cursor.close();
    }
  }

  /** The latest first. Every file is tried before anything is stored. */
  private async byFirstTime(): Promise<Cursor[]> {
    const cursors: Cursor[] = [];
    for (const cursor of this.cursors) {
      if (await cursor.refill()) cursors.push(cursor);
      if (cursor.file.canReadAgain && this.cursors.length > 8) await cursor.close();
    }
    return cursors.sort((a, b) => a.time - b.time).reverse();
  }

  /** Passes on a file's entries up to a time. False if it has run out of them. */
  private pass(cursor: Cursor, until: number, onEntry: OnEntry): boolean {
    const { entries, times, file } = cursor;
    do {
      const entry = entries[cursor.at];
      const namesHost = entry.host !== "";
      entry.host = namesHost ? entry.host.slice(0, MAX_NAME) : cursor.host;
      entry.service = (this.settings.service ?? (entry.service || file.stem)).slice(0, MAX_NAME);
      onEntry(entry, times[cursor.at++], file.name, namesHost);
    } while (cursor.at < entries.length && times[cursor.at] <= until);
    cursor.time = times[cursor.at];
    return cursor.at < entries.length;
  }
}

function place(open: Cursor[], cursor: Cursor): void {
  const later = open.findIndex(({ time }) => time > cursor.time);
  open.splice(later < 0 ? open.length : later, 0, cursor);
}
