/** Finds the first paths in an order. `zones` says where to look, and the search widens until it has enough. */
import type { Filter, Order, Place } from "../path-store.ts";
import { MINUTE } from "../schema.ts";
import type { Query } from "./blocking.ts";
import { type SizedHead, selectHeads } from "./bodies.ts";
import { covering, pathsOf, periodAt, zonesOf } from "./conditions.ts";
import { magnitudeOf } from "./rows.ts";
import { allOf, raw, type Sql, sql } from "./sql.ts";

const MINUTES_PER_QUERY = 2000;
const WIDENING = 8;

/** A minute, or a magnitude of duration. */
interface Band {
  band: number;
  total: number;
}

function beyond(order: Order, { start, duration, slot }: Place): Sql {
  const sign = raw(order === "oldest" ? ">" : "<");
  const byStart = sql`start_us ${sign} ${start} OR (start_us = ${start} AND slot ${sign} ${slot})`;
  return order === "slowest" ? sql`duration_us < ${duration} OR (duration_us = ${duration} AND (${byStart}))` : byStart;
}

function* minutesIn(query: Query, filter: Filter, order: Order): Iterable<Band> {
  const [sign, direction] = (order === "oldest" ? [">", "ASC"] : ["<", "DESC"]).map(raw);
  let page: Band[] = [];
  do {
    const last = page.at(-1);
    page = query(sql`
      SELECT minute_us AS band, sum(writes) AS total FROM zones
      WHERE ${allOf(zonesOf(filter), last && sql`minute_us ${sign} ${last.band}`)}
      GROUP BY band ORDER BY band ${direction} LIMIT ${MINUTES_PER_QUERY}`);
    yield* page;
  } while (page.length === MINUTES_PER_QUERY);
}

/** Runs of bands, the first with about `limit` paths, and each with more than the one before. */
function* widening(bands: Iterable<Band>, limit: number): Iterable<number[]> {
  const run: number[] = [];
  let [wanted, writes] = [limit, 0];
  for (const { band, total } of bands) {
    run.push(band);
    writes += total;
    if (writes < wanted) continue;
    yield run.splice(0);
    wanted *= WIDENING;
    writes = 0;
  }
  if (run.length > 0) yield run;
}

/** FROM and WHERE for one run of paths after another, in order. */
function* byTime(query: Query, filter: Filter, order: Order, limit: number, after?: Place): Iterable<Sql> {
  const { since = Number.NEGATIVE_INFINITY, until = Number.POSITIVE_INFINITY } = filter;
  const left = { ...filter };
  if (after && order === "oldest") left.since = Math.max(since, after.start);
  if (after && order === "newest") left.until = Math.min(until, after.start + 1);
  for (const minutes of widening(minutesIn(query, left, order), limit)) {
    const ranges = covering(minutes.map((minute) => periodAt(minute, MINUTE, left)));
    yield pathsOf(filter, ranges, after && beyond(order, after));
  }
}

function* byDuration(query: Query, filter: Filter, limit: number, after?: Place): Iterable<Sql> {
  const bands = query<Band>(sql`
    SELECT magnitude AS band, sum(writes) AS total FROM zones
    WHERE ${allOf(zonesOf(filter), after && sql`magnitude <= ${magnitudeOf(after.duration)}`)}
    GROUP BY band ORDER BY band DESC`);
  for (const magnitudes of widening(bands, limit)) {
    const minutes = query<{ minute_us: number }>(
      sql`SELECT DISTINCT minute_us FROM zones WHERE ${zonesOf(filter)} AND magnitude IN (${magnitudes})`,
    );
    const [most, least] = [magnitudes[0], magnitudes[magnitudes.length - 1]];
    yield pathsOf(
      filter,
      covering(minutes.map(({ minute_us }) => periodAt(minute_us, MINUTE, filter))),
      sql`duration_us < ${2n ** BigInt(most)}`,
      least > 0 && sql`duration_us >= ${2n ** BigInt(least - 1)}`,
      after && beyond("slowest", after),
    );
  }
}

const ORDERINGS: Record<Order, string> = {
  oldest: "start_us, slot",
  newest: "start_us DESC, slot DESC",
  slowest: "duration_us DESC, start_us DESC, slot DESC",
};

export function firstHeads(query: Query, filter: Filter, order: Order, limit: number, after?: Place): SizedHead[] {
  const runs =
    order === "slowest" ? byDuration(query, filter, limit, after) : byTime(query, filter, order, limit, after);
  let heads: SizedHead[] = [];
  for (const paths of runs) {
    heads = heads.concat(
      selectHeads(query, sql`${paths} ORDER BY ${raw(ORDERINGS[order])} LIMIT ${limit - heads.length}`),
    );
    if (heads.length === limit) break;
  }
  return heads;
}
