/** Supplies what timestamps leave out: the order of day and month, the year, the date and the zone. */
import { Misuse } from "../../proto/misuse.ts";
import { fullYear, type Stamp } from "./timestamps.ts";

export const DATE_ORDERS = ["dmy", "mdy", "ymd"] as const;
export type DateOrder = (typeof DATE_ORDERS)[number];

export interface TimeSettings {
  dateOrder?: DateOrder;
  /** Of the first line. */
  year?: number;
  timezone?: string;
}

/** What had to be assumed. */
export type Doubt = "order" | "year" | "date" | "zone";

const MINUTE = 60e6;
const DAY = 1440 * MINUTE;
const HALF_YEAR = 183 * DAY;
/** Every zone changes its offset on a multiple of this. */
const QUARTER = 15 * MINUTE;
/** The store's times end in 2112. */
const LAST_YEAR = 2099;

/** Minutes east of UTC at a moment. With no name, of this machine's zone. */
export function zoneOf(name: string | undefined): (time: number) => number {
  if (name === undefined) return (time) => -new Date(time / 1000).getTimezoneOffset();
  const fixed = /^(?:UTC|GMT)?([+-])(0?\d|1[0-4])(?::?([0-5]\d))?$/i.exec(name);
  if (fixed) return () => (fixed[1] === "-" ? -1 : 1) * (Number(fixed[2]) * 60 + Number(fixed[3] ?? 0));
  let format: Intl.DateTimeFormat;
  try {
    format = new Intl.DateTimeFormat("en-US", { timeZone: name, timeZoneName: "longOffset" });
  } catch {
    throw new Misuse(`"${name}" is no time zone`, "write it like UTC, +02:00 or Europe/Berlin");
  }
  return (time) => zoneOf(/GMT([+-]\d\d:\d\d)/.exec(format.format(time / 1000))?.[1] ?? "+0")(time);
}

function dateIn(
  order: DateOrder,
  [a, b, c]: readonly number[],
): [year: number, month: number, day: number] | undefined {
  const [year, month, day] = order === "ymd" ? [a, b, c] : order === "dmy" ? [c, b, a] : [c, a, b];
  return month >= 1 && month <= 12 && day >= 1 && day <= 31 ? [fullYear(year), month, day] : undefined;
}

/** Narrows down the order of a file's dates. */
export class OrderSurvey {
  /** The likeliest first. Empty until it has seen a date that needs one. */
  orders: DateOrder[] = [];
  /** The orders read some date differently. */
  private differ = false;

  constructor(private readonly modified: number) {}

  get isOpen(): boolean {
    return this.orders.length > 1 && this.differ;
  }

  add({ numbers, separator }: Stamp): void {
    if (!numbers) return;
    if (this.orders.length === 0) {
      if (separator === ".") this.orders = ["dmy", "ymd"];
      else this.orders = numbers[2] > 31 ? ["mdy", "dmy"] : ["ymd", "mdy", "dmy"];
    }
    const dates = this.orders.map((order) => dateIn(order, numbers));
    const isPast = dates.map(
      (date) => date && Date.UTC(date[0], date[1] - 1, date[2]) * 1000 <= this.modified + 2 * DAY,
    );
    const possible = this.orders.filter((_, index) => (isPast.includes(true) ? isPast[index] : dates[index]));
    if (possible.length > 0) this.orders = possible;
    this.differ ||= new Set(this.orders.map((order) => String(dateIn(order, numbers)))).size > 1;
  }
}

/** For the stamps of one file, in their order. */
export class Calendar {
  private readonly zone: (time: number) => number;
  private year: number | undefined;
  private last: number | undefined;
  private midnight = { date: -1, time: 0 };
  private offset = { quarter: -1, minutes: 0 };

  constructor(
    private readonly settings: TimeSettings,
    private readonly order: DateOrder,
    /** When the file was last written. */
    private readonly modified: number,
    private readonly onDoubt: (doubt: Doubt, assumed: string) => void,
  ) {
    this.zone = zoneOf(settings.timezone);
    this.year = settings.year;
  }

  /** Microseconds since the epoch; undefined for a date that cannot be. */
  timeOf(stamp: Stamp): number | undefined {
    const wall = this.wallTimeOf(stamp);
    if (wall === undefined) return undefined;
    this.last = wall;
    const time = wall - (stamp.offset ?? this.offsetAt(wall)) * MINUTE;
    return time >= 0 ? time : undefined;
  }

  private wallTimeOf({ numbers, year, month, day, clock }: Stamp): number | undefined {
    if (numbers) {
      const date = dateIn(this.order, numbers);
      return date && this.at(...date, clock);
    }
    if (year > 0) return this.at(year, month, day, clock);
    if (month > 0) return this.inLikelyYear(month, day, clock);
    if (this.last === undefined) this.onDoubt("date", new Date(this.modified / 1000).toISOString().slice(0, 10));
    const near = this.last ?? this.modified;
    const time = near - (near % DAY) + clock;
    return this.last !== undefined && time < near - DAY / 2 ? time + DAY : time;
  }

  /** The first line is in the last year that puts it before the file was written. Later ones stay near it. */
  private inLikelyYear(month: number, day: number, clock: number): number | undefined {
    if (this.year === undefined) {
      const written = new Date(this.modified / 1000).getUTCFullYear();
      this.year = written - Number((this.at(written, month, day, clock) ?? 0) > this.modified + 2 * DAY);
      this.onDoubt("year", String(this.year));
    }
    const time = this.at(this.year, month, day, clock);
    if (time === undefined || this.last === undefined) return time;
    if (time < this.last - HALF_YEAR) return this.at(++this.year, month, day, clock);
    // A straggler from December, after the first line of January.
    return time > this.last + 2 * HALF_YEAR - 7 * DAY ? this.at(--this.year, month, day, clock) : time;
  }

  private at(year: number, month: number, day: number, clock: number): number | undefined {
    if (year < 1970 || year > LAST_YEAR) return undefined;
    const date = (year * 16 + month) * 32 + day;
    if (date !== this.midnight.date) this.midnight = { date, time: Date.UTC(year, month - 1, day) * 1000 };
    return this.midnight.time + clock;
  }

  private offsetAt(wall: number): number {
    const quarter = Math.floor(wall / QUARTER);
    if (quarter !== this.offset.quarter) {
      if (this.offset.quarter < 0 && this.settings.timezone === undefined) {
        this.onDoubt("zone", Intl.DateTimeFormat().resolvedOptions().timeZone ?? "UTC");
      }
      this.offset = { quarter, minutes: this.zone(wall - this.zone(wall) * MINUTE) };
    }
    return this.offset.minutes;
  }
}
