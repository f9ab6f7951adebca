/** Chooses the stretches of time that a question about many paths goes through. */
import type { Filter, Stretch } from "../path-store.ts";
import { MINUTE } from "../schema.ts";
import { joined } from "../stretches.ts";
import type { Query } from "./blocking.ts";
import { covering, MAX_RANGES, minutesOf, periodAt, zonesOf } from "./conditions.ts";
import { type Sql, sql } from "./sql.ts";

/** Up to this many rows are counted, and beyond it as many as this stand for all. */
export const MAX_ROWS = 3_000_000;

/** Each path in the ranges stands for `scale`. */
export interface Scope {
  ranges: Stretch[];
  scale: number;
}

/** A count that grows evenly through each of some stretches, which are in order. */
class Tally {
  private readonly before = [0];

  constructor(private readonly parts: readonly (Stretch & { count: number })[]) {
    for (const { count } of parts) this.before.push(this.total + count);
  }

  get total(): number {
    return this.before[this.before.length - 1];
  }

  readonly within = ({ first, last }: Stretch): number => this.until(last + 1) - this.until(first);

  until(time: number): number {
    const at = this.firstWhere((index) => this.parts[index].last >= time);
    const { first, last, count } = this.parts[at];
    return this.before[at] + count * Math.min(Math.max((time - first) / (last + 1 - first), 0), 1);
  }

  /** When the count gets this far. */
  timeOf(reached: number): number {
    const at = this.firstWhere((index) => this.before[index + 1] > reached);
    const { first, last, count } = this.parts[at];
    return first + Math.floor((last + 1 - first) * Math.min((reached - this.before[at]) / count, 1));
  }

  /** The last, if there is none. */
  private firstWhere(test: (index: number) => boolean): number {
    let [low, high] = [0, this.parts.length - 1];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (test(middle)) high = middle;
      else low = middle + 1;
    }
    return low;
  }
}

export function scopeOf(query: Query, filter: Filter, maxRows: number): Scope {
  const minutesWhere = (condition: Sql): (Stretch & { count: number })[] =>
    query<{ minute_us: number; total: number }>(
      sql`SELECT minute_us, sum(writes) AS total FROM zones WHERE ${condition} GROUP BY minute_us ORDER BY minute_us`,
    )
      .map(({ minute_us, total }) => {
        const { first, last } = periodAt(minute_us, MINUTE, filter);
        return { first, last, count: (total * (last + 1 - first)) / MINUTE };
      })
      .filter(({ count }) => count > 0);
  const minutes = minutesWhere(zonesOf(filter));
  const { since, until, ...conditions } = filter;
  const everyMinute = Object.values(conditions).some(Boolean) ? minutesWhere(minutesOf(filter)) : minutes;
  if (minutes.length === 0 || everyMinute.length === 0) return { ranges: [], scale: 1 };
  const [wanted, rows] = [new Tally(minutes), new Tally(everyMinute)];
  const whole = covering(minutes, rows.within);
  if (whole.reduce((sum, range) => sum + rows.within(range), 0) <= maxRows) return { ranges: whole, scale: 1 };

  // Slices with equal numbers of rows, spaced by the paths that pass. The golden ratio keeps them off any rhythm.
  const slices = Array.from({ length: MAX_RANGES }, (_, slice): Stretch => {
    const middle = rows.until(wanted.timeOf(((slice + ((slice * 0.618034) % 1)) * wanted.total) / MAX_RANGES));
    const from = Math.max(middle - maxRows / MAX_RANGES / 2, 0);
    return { first: rows.timeOf(from), last: rows.timeOf(from + maxRows / MAX_RANGES) - 1 };
  });
  const ranges = joined(slices);
  return { ranges, scale: wanted.total / ranges.reduce((sum, range) => sum + wanted.within(range), 0) };
}
