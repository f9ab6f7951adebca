/** A filter in SQL. */
import { PATTERN_DIGITS } from "../../pattern.ts";
import type { Filter, Stretch } from "../path-store.ts";
import { END_OF_TIME, MINUTE } from "../schema.ts";
import { clipped, joined, stretchOf } from "../stretches.ts";
import { floorTo, magnitudeOf } from "./rows.ts";
import { allOf, anyOf, raw, type Sql, sql } from "./sql.ts";

/** ClickHouse tries each range on each row. */
export const MAX_RANGES = 64;

export function between(column: string, { first, last }: Stretch): Sql {
  return sql`${raw(column)} >= ${first} AND ${raw(column)} <= ${last}`;
}

/** For a column that holds the beginnings of periods of this length. */
export function touching(column: string, length: number, { first, last }: Stretch): Sql {
  return between(column, { first: Math.max(first - length + 1, -END_OF_TIME), last });
}

/** The whole period that begins at `first`, as far as the filter goes. */
export function periodAt(first: number, length: number, filter: Filter): Stretch {
  return clipped({ first, last: first + length - 1 }, stretchOf(filter));
}

/** At most `MAX_RANGES` that cover them all, newest first. The gaps that cost least are closed. */
export function covering(stretches: readonly Stretch[], cost = ({ first, last }: Stretch) => last - first): Stretch[] {
  const apart = joined(stretches);
  const gaps = apart.slice(1).map(({ last }, at) => ({ first: last + 1, last: apart[at].first - 1 }));
  const closed = gaps.sort((a, b) => cost(b) - cost(a)).slice(MAX_RANGES - 1);
  return joined([...apart, ...closed]);
}

function ofPatterns({ service, operation, pattern }: Filter): Sql {
  const [least, most] = ["0", "f"].map((digit) => Number.parseInt((pattern ?? "").padEnd(PATTERN_DIGITS, digit), 16));
  const step = allOf(!!service && sql`service = ${service}`, !!operation && sql`operation = ${operation}`);
  return allOf(
    !!pattern && between("pattern", { first: least, last: most }),
    !!(service || operation) && sql`pattern GLOBAL IN (SELECT DISTINCT pattern FROM patterns WHERE ${step})`,
  );
}

export function minutesOf(filter: Filter): Sql {
  const { first, last } = stretchOf(filter);
  return between("minute_us", { first: Math.max(floorTo(first, MINUTE), -END_OF_TIME), last });
}

/** The rows of `zones` that may stand for a path that passes. */
export function zonesOf(filter: Filter): Sql {
  const { errors, minDuration } = filter;
  return allOf(
    minutesOf(filter),
    ofPatterns(filter),
    errors && sql`error = 1`,
    !!minDuration && sql`magnitude >= ${magnitudeOf(minDuration)}`,
  );
}

/** FROM and WHERE for the paths that pass and start in one of the ranges, each once and in its latest version. */
export function pathsOf(filter: Filter, ranges: readonly Stretch[], ...more: (Sql | false | undefined)[]): Sql {
  const { errors, minDuration } = filter;
  return sql`paths FINAL WHERE ${allOf(
    anyOf(ranges.map((range) => between("start_us", range))),
    sql`gone = 0`,
    ofPatterns(filter),
    errors && sql`error = 1`,
    !!minDuration && sql`duration_us >= ${Math.min(minDuration, END_OF_TIME)}`,
    ...more,
  )}`;
}
