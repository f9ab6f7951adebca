/** Finds a line's timestamp, in the spellings that loggers use. */

/** A time as it was written. What it lacks is for a `Calendar` to supply. */
export interface Stamp {
  /** 0 if the line has none, as are `month` and `day`. */
  year: number;
  month: number;
  day: number;
  /** The three numbers of a date that does not say which is the month. */
  numbers: [number, number, number] | undefined;
  /** What stands between those numbers. */
  separator: string;
  /** Microseconds since midnight. */
  clock: number;
  /** Minutes east of UTC. */
  offset: number | undefined;
  start: number;
  end: number;
}

const MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];
const MONTH = `((?:${MONTHS.join("|")})[a-z]{0,6})\\.?`;
const WEEKDAY = "(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]{0,6},? +)?";
const DAY = "(\\d\\d?)(?:st|nd|rd|th)?";
const ZONE = "(Z\\b| ?(?:UTC|GMT)?[+-](?:0\\d|1[0-4])(?::?[0-5]\\d)?(?![\\w.])| (?:UTC|GMT)\\b)?";
const FRACTION = "(?:([.,:])(\\d{1,9}))?";
const TIME = `(\\d\\d?)[:.](\\d\\d?)(?:[:.](\\d\\d?)${FRACTION})?(?!\\d)(?:[ \u202f]?([ap])m\\b)?${ZONE}`;
const FULL_TIME = `(\\d\\d?):(\\d\\d):(\\d\\d)${FRACTION}(?!\\d)(?: ?([ap])m\\b)?${ZONE}`;
const PACKED_TIME = `(\\d\\d)(\\d\\d)(\\d\\d)${FRACTION}(?!\\d)()${ZONE}`;
const THEN = "(?:[T_:@-]|,? {1,2}(?:at |- )?)";
/** Abbreviations such as CST name several zones, so they are passed over. */
const ZONE_NAME = /(?: (?:[ECMP][SD]T|[CEW]ES?T|[BIJK]ST|MSK|A[ECW][SD]T|NZ[SD]T|HKT|SGT)\b)?/y;
const TRAILING_YEAR = / ((?:19|20)\d\d)(?=[\s\]]|$)/y;
const EPOCH = /(1\d{9})(?:\.(\d{1,9})|(\d{3}|\d{6}|\d{9}))?(?![\w.:-])/y;
/** A time that follows one of these is part of a sentence. */
const IN_SENTENCE = /(?:^|\s)(?:at|on|since|until|from|to|by|of|is|was|for|after|before|and|expires):? $/i;
const MAX_FIELDS_BEFORE = 6;
const MAX_OFFSET = 200;
const PLACES = [100_000, 10_000, 1000, 100, 10, 1];
const DAY_LENGTH = 86_400e6;

interface Spelling {
  pattern: RegExp;
  /** What its first three groups are; `?` where only the values can tell. */
  order: "ymd" | "dmy" | "mdy" | "?";
  /** So little sets it apart from other numbers that it must come first, or after a level. */
  leading?: boolean;
}

function spelling(order: Spelling["order"], date: string, time: string, leading = false): Spelling {
  return { pattern: new RegExp(date + time, "iy"), order, leading };
}

const SPELLINGS: readonly Spelling[] = [
  spelling("ymd", `${WEEKDAY}(\\d{4})[-/.](\\d\\d?)[-/.](\\d\\d?)${THEN}`, TIME),
  spelling("mdy", `${WEEKDAY}${MONTH}[ /-]{1,2}${DAY}(?:(?:,? |[/-])(\\d{4}))?${THEN}`, TIME),
  spelling("dmy", `${WEEKDAY}${DAY}\\.?[-/ ]?${MONTH}(?:(?:[-/]|,? )?(\\d{4}|\\d\\d))?${THEN}`, TIME),
  spelling("?", `${WEEKDAY}(\\d\\d?)[-/.](\\d\\d?)[-/.](\\d{4}|\\d\\d)${THEN}`, TIME),
  spelling("ymd", `(\\d{4})[-/ ]${MONTH}[-/ ]{1,2}(\\d\\d?)${THEN}`, TIME),
  spelling("ymd", "(\\d{4})年(\\d\\d?)月(\\d\\d?)日 ?", TIME),
  spelling("ymd", "(\\d{4}|\\d\\d)(\\d\\d)(\\d\\d)[T _-]{1,2}", TIME),
  spelling("ymd", "((?:19|20)\\d\\d)(\\d\\d)(\\d\\d)[T _-]?", PACKED_TIME, true),
  spelling("ymd", "(\\d\\d)(\\d\\d)(\\d\\d)[T _-]", PACKED_TIME, true),
  spelling("mdy", "(\\d\\d?)[-/.](\\d\\d?)() ", FULL_TIME, true),
  spelling("mdy", "[IWEF](\\d\\d)(\\d\\d)() ", FULL_TIME, true),
  spelling("ymd", "()()()", FULL_TIME, true),
];

function offsetOf(zone: string | undefined): number | undefined {
  if (zone === undefined) return undefined;
  const parts = zone.length > 1 ? /([+-])(\d\d):?(\d\d)?/.exec(zone) : null;
  return parts ? (parts[1] === "-" ? -1 : 1) * (Number(parts[2]) * 60 + Number(parts[3] ?? 0)) : 0;
}

function microsecondsOf(digits: string | undefined): number {
  return digits === undefined ? 0 : Math.floor((Number(digits) * 1e6) / 10 ** digits.length);
}

export function fullYear(year: number): number {
  return year >= 100 ? year : year + (year < 70 ? 2000 : 1900);
}

function stampAt(line: string, start: number, { pattern, order }: Spelling): Stamp | undefined {
  pattern.lastIndex = start;
  const match = pattern.exec(line);
  if (!match) return undefined;
  let hour = Number(match[4]);
  const minute = Number(match[5]);
  const second = Number(match[6] ?? 0);
  if (hour > 24 || minute > 59 || second > 60) return undefined;
  if (match[9]) hour = (hour % 12) + (match[9].toLowerCase() === "p" ? 12 : 0);
  // After a colon come milliseconds, which are not always padded.
  const fraction = match[7] === ":" && match[8].length < 3 ? Number(match[8]) * 1000 : microsecondsOf(match[8]);
  const stamp: Stamp = {
    year: 0,
    month: 0,
    day: 0,
    numbers: undefined,
    separator: "",
    clock: ((hour * 60 + minute) * 60 + second) * 1e6 + fraction,
    offset: offsetOf(match[10]),
    start,
    end: pattern.lastIndex,
  };
  if (stamp.offset === undefined && line.charCodeAt(stamp.end + 1) > 64) {
    ZONE_NAME.lastIndex = stamp.end;
    if (ZONE_NAME.test(line)) stamp.end = ZONE_NAME.lastIndex;
  }
  if (order === "?") {
    stamp.numbers = [Number(match[1]), Number(match[2]), Number(match[3])];
    stamp.separator = /\d([-/.])/.exec(match[0])?.[1] ?? "";
    return stamp;
  }
  if (match[1] === "") return stamp;
  const month = match[order === "mdy" ? 1 : 2];
  let year: string | undefined = match[order === "ymd" ? 1 : 3];
  stamp.month = Number(month) || MONTHS.indexOf(month.slice(0, 3).toLowerCase()) + 1;
  stamp.day = Number(match[order === "ymd" ? 3 : order === "dmy" ? 1 : 2]);
  if (year === undefined) {
    TRAILING_YEAR.lastIndex = stamp.end;
    year = TRAILING_YEAR.exec(line)?.[1];
    if (year) stamp.end = TRAILING_YEAR.lastIndex;
  }
  if (year) stamp.year = fullYear(Number(year));
  else if (stamp.month > 12) [stamp.month, stamp.day] = [stamp.day, stamp.month];
  return stamp.month >= 1 && stamp.month <= 12 && stamp.day >= 1 && stamp.day <= 31 ? stamp : undefined;
}

/** For microseconds since the epoch. */
export function stampOf(time: number, start = 0, end = 0): Stamp {
  const date = new Date(Math.floor(time / 1000));
  return {
    year: date.getUTCFullYear(),
    month: date.getUTCMonth() + 1,
    day: date.getUTCDate(),
    numbers: undefined,
    separator: "",
    clock: time % DAY_LENGTH,
    offset: 0,
    start,
    end,
  };
}

function epochAt(line: string, start: number): Stamp | undefined {
  EPOCH.lastIndex = start;
  const match = EPOCH.exec(line);
  return match
    ? stampOf(Number(match[1]) * 1e6 + microsecondsOf(match[2] ?? match[3]), start, EPOCH.lastIndex)
    : undefined;
}

const OPENERS = Uint8Array.from({ length: 128 }, (_, code) =>
  Number(' \t[(<>|",;'.includes(String.fromCharCode(code))),
);

/** Where the field after the one at `from` begins; -1 if there is none nearby. */
function nextField(line: string, from: number): number {
  const end = Math.min(line.length, MAX_OFFSET);
  let at = from;
  while (at < end && OPENERS[line.charCodeAt(at)] !== 1) at++;
  while (at < end && OPENERS[line.charCodeAt(at)] === 1) at++;
  return at < end ? at : -1;
}

/** It tries first the spelling that it found last, so use one for each source of lines. */
export class StampFinder {
  private usual = SPELLINGS[0];

  /** The last stamp that was parsed in full, with the text before and after the digits of its fraction. */
  private last: { stamp: Stamp; before: string; after: string; digits: number; wholeSeconds: number } | undefined;

  find(line: string): Stamp | undefined {
    const again = this.inSameSecond(line);
    if (again) return again;
    const stamp = this.parse(line);
    if (stamp && stamp.start <= 1) this.remember(line, stamp);
    return stamp;
  }

  private remember(line: string, stamp: Stamp): void {
    const [, before, fraction = ""] = /^(.*?:\d\d:\d\d(?:[.,](?=\d))?)(\d{1,9})?/.exec(line.slice(0, stamp.end)) ?? [];
    const after = before && line.slice(before.length + fraction.length, stamp.end + 1);
    const wholeSeconds = stamp.clock - microsecondsOf(fraction || undefined);
    this.last = after ? { stamp, before, after, digits: fraction.length, wholeSeconds } : undefined;
  }

  /** In a busy log, most lines differ from the one before only in the fraction. */
  private inSameSecond(line: string): Stamp | undefined {
    if (!this.last) return undefined;
    const { stamp, before, after, digits, wholeSeconds } = this.last;
    if (!line.startsWith(before) || !line.startsWith(after, before.length + digits)) return undefined;
    let fraction = 0;
    for (let at = 0; at < digits; at++) {
      const digit = line.charCodeAt(before.length + at) - 48;
      if (!(digit >= 0 && digit <= 9)) return undefined;
      if (at < 6) fraction += digit * PLACES[at];
    }
    const { year, month, day, numbers, separator, offset, start, end } = stamp;
    return { year, month, day, numbers, separator, clock: wholeSeconds + fraction, offset, start, end };
  }

  private parse(line: string): Stamp | undefined {
    const first = OPENERS[line.charCodeAt(0)] === 1 ? nextField(line, 0) : 0;
    if (first < 0) return undefined;
    // An indented line goes on from the one before, whatever times it names.
    const fields = line.charCodeAt(0) <= 32 ? 0 : MAX_FIELDS_BEFORE;
    const usual = this.search(line, first, fields, this.usual);
    if (usual?.start === first) return usual;
    if (usual) return this.atStart(line, first) ?? usual;
    for (const spelling of SPELLINGS) {
      const stamp = this.search(line, first, fields, spelling);
      if (!stamp) continue;
      this.usual = spelling;
      return stamp.start === first ? stamp : (this.atStart(line, first) ?? stamp);
    }
    // Seconds since the epoch look like any id, so they count only among fields that are no sentence.
    const most = /^[\d<-]/.test(line) ? MAX_FIELDS_BEFORE : 0;
    for (let at = first, field = 0; at >= 0 && field <= most; at = nextField(line, at), field++) {
      const stamp = epochAt(line, at);
      if (stamp) return stamp;
    }
    return undefined;
  }

  private atStart(line: string, first: number): Stamp | undefined {
    for (const spelling of SPELLINGS) {
      const stamp = stampAt(line, first, spelling);
      if (!stamp) continue;
      this.usual = spelling;
      return stamp;
    }
    return undefined;
  }

  private search(line: string, first: number, fields: number, spelling: Spelling): Stamp | undefined {
    const most = spelling.leading ? Math.min(fields, /^\W?[A-Z]+\b/.test(line) ? 1 : 0) : fields;
    for (let at = first, field = 0; at >= 0 && field <= most; at = nextField(line, at), field++) {
      const stamp = stampAt(line, at, spelling);
      if (stamp) return field > 0 && IN_SENTENCE.test(line.slice(0, at)) ? undefined : stamp;
    }
    return undefined;
  }
}
