import { PATTERN_DIGITS } from "../pattern.ts";
import type { Database } from "./database.ts";
import type { Filter, Order, Place } from "./path-store.ts";
import { END_OF_TIME } from "./schema.ts";
import { patternsIn } from "./zones.ts";

interface Zone {
  first: number;
  last: number;
  longest: number;
  patterns: string;
}

// The plus keeps SQLite from seeking by that bound instead of the zone's.
const ORDERINGS: Record<Order, { zones: string; paths: string; after: string }> = {
  newest: { zones: "first DESC", paths: "key DESC", after: "+key < (:start << 10 | :slot)" },
  oldest: { zones: "first", paths: "key", after: "+key > (:start << 10 | :slot)" },
  slowest: {
    zones: "longest DESC, first DESC",
    paths: "duration DESC, key DESC",
    after: "(duration, key) < (:duration, :start << 10 | :slot)",
  },
};

function slowestFirst(a: Place, b: Place): number {
  return b.duration - a.duration || b.start - a.start || b.slot - a.slot;
}

/** A pattern fixes which services and operations a path has, so those filters come down to a set of patterns. */
export function wantedPatterns(database: Database, { service, operation, pattern }: Filter): Set<number> | undefined {
  if (!service && !operation && !pattern) return undefined;
  const select = database.prepare<unknown[], number>(`
    WITH wanted AS MATERIALIZED (
      SELECT id FROM steps WHERE (:service = '' OR service = :service) AND (:operation = '' OR name = :operation))
    SELECT id FROM patterns
    WHERE hash BETWEEN :least AND :most
      AND EXISTS (SELECT 1 FROM json_each(patterns.steps) WHERE value IN wanted)`);
  const [least, most] = ["0", "f"].map((digit) => Number.parseInt((pattern ?? "").padEnd(PATTERN_DIGITS, digit), 16));
  return new Set(select.pluck().all({ service: service ?? "", operation: operation ?? "", least, most }));
}

/** The places of the first `limit` paths that pass the filter. It reads only the zones that may hold one. */
export function placesOf(database: Database, filter: Filter, order: Order, limit: number, after?: Place): Place[] {
  const ordering = ORDERINGS[order];
  const wanted = wantedPatterns(database, filter);
  if (wanted?.size === 0) return [];
  let from = Math.max(filter.since ?? -END_OF_TIME, -END_OF_TIME);
  let to = Math.min((filter.until ?? END_OF_TIME) - 1, END_OF_TIME);
  if (after && order === "oldest") from = Math.max(from, after.start);
  if (after && order === "newest") to = Math.min(to, after.start);
  let shortest = filter.minDuration || -END_OF_TIME;

  const zones = database.prepare<unknown[], Zone>(`
    SELECT first, last, longest, ${filter.errors ? "failed_patterns" : "patterns"} AS patterns FROM zones
    WHERE first BETWEEN coalesce((SELECT max(first) FROM zones WHERE first <= :from), :from) AND :to
      AND longest >= :shortest ${filter.errors ? "AND failed_patterns <> '{}'" : ""}
      ${wanted?.size === 1 ? `AND instr(patterns, '"${[...wanted][0]}"')` : ""}
    ORDER BY ${ordering.zones}`);
  const paths = database.prepare<unknown[], Place>(`
    SELECT key >> 10 AS start, duration, key & 1023 AS slot FROM packed_paths
    WHERE key BETWEEN :from << 10 AND (:to << 10 | 1023) AND duration >= :shortest
      ${filter.errors ? "AND error" : ""} ${after ? `AND ${ordering.after}` : ""}
      ${wanted ? "AND pattern IN (SELECT value FROM json_each(:patterns))" : ""}
    ORDER BY ${ordering.paths} LIMIT :limit`);

  let places: Place[] = [];
  for (const zone of zones.iterate({ from, to, shortest })) {
    if (places.length >= limit && (order !== "slowest" || zone.longest < shortest)) break;
    const patterns = wanted || filter.errors ? patternsIn(zone.patterns, wanted, shortest) : undefined;
    if (patterns?.length === 0) continue;
    const range = { from: Math.max(from, zone.first), to: Math.min(to, zone.last) };
    places = places.concat(
      paths.all({ ...after, ...range, shortest, limit, patterns: JSON.stringify(patterns ?? []) }),
    );
    if (order === "slowest" && places.length >= limit) {
      places = places.sort(slowestFirst).slice(0, limit);
      shortest = places[limit - 1].duration;
    }
  }
  return order === "slowest" ? places.sort(slowestFirst) : places.slice(0, limit);
}
