import { type Database, usedBytes } from "./database.ts";
import { expireReadings } from "./readings.ts";
import { END_OF_TIME, MINUTE } from "./schema.ts";

/** Ages are in microseconds. */
export interface Retention {
  maxAge: number;
  maxRollupAge: number;
  maxBytes: number;
}

interface Expired {
  paths: number;
  /** When the newest of them was stored. */
  writtenUntil: number;
}

/** These bound how long one call keeps ingest waiting. */
const MAX_ZONES_PER_CALL = 100;
const MAX_PAGES_RETURNED_PER_CALL = 4096;
/** Rollups get about a tenth of the size limit, at some 200 bytes a row. */
const BYTES_PER_ROLLUP_ROW_ALLOWED = 2000;

/** Age counts from when a zone was last written, or an old capture would go as soon as it was replayed. */
export function removeOldZones(
  database: Database,
  { maxAge, maxBytes }: Retention,
  now: number,
  beforeRemoving: (first: number, last: number) => void,
): Expired {
  const oldest = database.prepare<[], { first: number; last: number; written: number }>(
    `SELECT first, last, written FROM zones ORDER BY written, first LIMIT ${MAX_ZONES_PER_CALL}`,
  );
  const removePaths = database.prepare("DELETE FROM packed_paths WHERE key BETWEEN ? << 10 AND (? << 10 | 1023)");
  const removeZone = database.prepare("DELETE FROM zones WHERE first = ?");
  const expired = { paths: 0, writtenUntil: 0 };
  for (const { first, last, written } of oldest.all()) {
    if (written >= now - maxAge && usedBytes(database) <= maxBytes) break;
    expired.writtenUntil = written;
    beforeRemoving(first, last);
    expired.paths += removePaths.run(first, last).changes;
    removeZone.run(first);
  }
  const read = (name: string): number => database.pragma(name, { simple: true }) as number;
  const pagesTooMany = read("page_count") - Math.floor(maxBytes / read("page_size"));
  if (pagesTooMany > 0)
    database.exec(`PRAGMA incremental_vacuum(${Math.min(pagesTooMany, MAX_PAGES_RETURNED_PER_CALL)})`);
  return expired;
}

/** Deletes the rollups that are due, and whatever only deleted rows referred to. Returns how many entries went. */
export function removeLeftovers(database: Database, { maxRollupAge, maxBytes }: Retention, now: number): number {
  const number = (sql: string, ...values: number[]): number | undefined =>
    database
      .prepare<number[], number>(sql)
      .pluck()
      .get(...values);
  const remove = (sql: string, bound: number): number => database.prepare(`DELETE FROM ${sql} < ?`).run(bound).changes;

  const firstStart = number("SELECT key >> 10 FROM packed_paths ORDER BY key LIMIT 1") ?? END_OF_TIME;
  const firstPath = Math.floor(firstStart / MINUTE);
  expireReadings(database, firstPath * MINUTE, maxBytes);
  const rowsAllowed = Math.floor(maxBytes / BYTES_PER_ROLLUP_ROW_ALLOWED);
  const excess = (number("SELECT count(*) FROM step_minutes") ?? 0) - rowsAllowed;
  const firstRollup = Math.max(
    Math.min(Math.floor((now - maxRollupAge) / MINUTE), firstPath),
    (excess > 0 && number("SELECT minute FROM step_minutes ORDER BY minute LIMIT 1 OFFSET ?", excess)) || 0,
  );
  remove("step_minutes WHERE minute", firstRollup);
  return (
    remove("sites WHERE last_minute", firstPath) +
    remove("patterns WHERE last_minute", firstPath) +
    remove("steps WHERE last_minute", Math.min(firstPath, firstRollup))
  );
}
