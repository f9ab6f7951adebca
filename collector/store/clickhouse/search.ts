/** What `find` needs: the index of words, and the Bloom filters that came from SQLite. */
import { spotsOf, Words } from "../../analysis/history.ts";
import type { Filter, Hit, Leads, Place, StoredPath, Stretch } from "../path-store.ts";
import { MINUTE } from "../schema.ts";
import { clipped, stretchOf } from "../stretches.ts";
import type { Query } from "./blocking.ts";
import { readPaths, selectHeads } from "./bodies.ts";
import { MAX_RANGES, pathsOf, touching } from "./conditions.ts";
import { TICK } from "./schema.ts";
import { allOf, type Sql, sql } from "./sql.ts";

/** A service's hits within this time count as one. */
const PERIOD = 10 * MINUTE;
const MAX_HITS = 20_000;
const MAX_TICKS = 100_000;
/** Of a longer value, only so many words are looked up in Bloom filters. */
const MAX_WORDS_TRIED = 16;
const PATHS_PER_QUERY = 200;

/** The services and ticks that have all the words. */
function sightingsOf(words: Float64Array, stretch: Stretch): Sql {
  return sql`(
    SELECT service, tick_us FROM words WHERE word IN (${[...words]}) AND ${touching("tick_us", TICK, stretch)}
    GROUP BY service, tick_us HAVING uniqExact(word) = ${words.length})`;
}

/** As `BloomFilter.mayHold` does it. */
function mayHold(word: number): Sql[] {
  return spotsOf(word).map((spot) => {
    const bit = sql`toUInt64(floor(toFloat64(${spot}) * (length(bits) / 2) / ${2 ** 29}))`;
    return sql`bitTest(reinterpretAsUInt8(unhex(substring(bits, 2 * intDiv(${bit}, 8) + 1, 2))), ${bit} % 8)`;
  });
}

export function populated<Some extends Stretch>(query: Query, stretches: readonly Some[]): Some[] {
  if (stretches.length === 0) return [];
  const hull = stretches.reduce<Stretch>(
    (all, { first, last }) => ({ first: Math.min(all.first, first), last: Math.max(all.last, last) }),
    stretches[0],
  );
  const minutes = query<{ minute_us: number }>(
    sql`SELECT DISTINCT minute_us FROM zones WHERE ${touching("minute_us", MINUTE, hull)}`,
  );
  const used = new Set(minutes.map(({ minute_us }) => minute_us / MINUTE));
  return stretches.filter(({ first, last }) => {
    const [from, to] = [Math.floor(first / MINUTE), Math.floor(last / MINUTE)];
    if (to - from > used.size) return [...used].some((minute) => minute >= from && minute <= to);
    for (let minute = from; minute <= to; minute++) if (used.has(minute)) return true;
    return false;
  });
}

export function consult(query: Query, words: Float64Array, filter: Filter): Leads {
  const asked = stretchOf(filter);
  const indexed = query<Omit<Hit, "expired">>(sql`
    SELECT service, min(tick_us) AS first, max(tick_us) + ${TICK - 1} AS last FROM ${sightingsOf(words, asked)}
    GROUP BY service, intDiv(tick_us, ${PERIOD}) ORDER BY last DESC, service LIMIT ${MAX_HITS}`);
  const kept = new Set(populated(query, indexed));
  const copied = sql`histories FINAL WHERE first_us <= ${asked.last} AND last_us >= ${asked.first}`;
  const [{ falsePositives = 0 } = {}] = query<{ falsePositives: number }>(
    sql`SELECT sum(false_positives) AS falsePositives FROM ${copied}`,
  );
  const matching = sql`
    SELECT service, first_us AS first, last_us AS last FROM ${copied}
      AND ${allOf(...[...words.slice(0, MAX_WORDS_TRIED)].flatMap(mayHold))} ORDER BY last DESC LIMIT ${MAX_HITS}`;
  const older = falsePositives > 0 ? query<Omit<Hit, "expired">>(matching) : [];
  return {
    hits: [...indexed, ...older].map((hit) => ({ ...hit, expired: !kept.has(hit) })),
    falsePositives,
    unindexed: indexed.length === MAX_HITS ? [{ first: asked.first, last: indexed[MAX_HITS - 1].last }] : [],
  };
}

export function* mentioning(query: Query, text: string, filter: Filter, stretch: Stretch): Iterable<StoredPath> {
  const asked = clipped(stretch, stretchOf(filter));
  const ticks = query<{ tick_us: number }>(sql`
    SELECT DISTINCT tick_us FROM ${sightingsOf(new Words().add(text).distinct(), asked)}
    ORDER BY tick_us DESC LIMIT ${MAX_TICKS}`);
  const holds = sql`position(body, ${JSON.stringify(text).slice(1, -1)}) > 0`;
  // A common word fills the answer from the first few ticks.
  for (let count = 1; ticks.length > 0; count = Math.min(4 * count, MAX_RANGES)) {
    const ranges = ticks
      .splice(0, count)
      .map(({ tick_us }) => clipped({ first: tick_us, last: tick_us + TICK - 1 }, asked));
    let after: Place | undefined;
    do {
      const earlier = after && sql`start_us < ${after.start} OR (start_us = ${after.start} AND slot < ${after.slot})`;
      const heads = selectHeads(
        query,
        sql`${pathsOf(filter, ranges, holds, earlier)} ORDER BY start_us DESC, slot DESC LIMIT ${PATHS_PER_QUERY}`,
      );
      for (const [path] of readPaths(query, heads, Number.POSITIVE_INFINITY)) yield path;
      after = heads[PATHS_PER_QUERY - 1];
    } while (after);
  }
}
