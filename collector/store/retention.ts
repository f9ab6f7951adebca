import { type Database, usedBytes } from "./database.ts";
import { END_OF_TIME, MINUTE } from "./schema.ts";

/** Ages are in microseconds. */
export interface Retention {
  maxAge: number;
  maxRollupAge: number;
  maxBytes: number;
}

/** Bounds how long one call keeps ingest waiting. */
const MAX_PATHS_PER_CALL = 20_000;
const PATHS_PER_STEP = 500;
/** Rollups get about a tenth of the size limit, at some 200 bytes a row. */
const BYTES_PER_ROLLUP_ROW_ALLOWED = 2000;

function removeOldPaths(database: Database, { maxAge, maxBytes }: Retention, now: number): number {
  // Whole microseconds go together, which leaves no hole among their slots.
  const remove = database.prepare(`
    DELETE FROM packed_paths WHERE key <= (
      SELECT max(key) | 1023 FROM (SELECT key FROM packed_paths WHERE key < ? << 10 ORDER BY key LIMIT ${PATHS_PER_STEP}))`);
  let removed = 0;
  while (removed < MAX_PATHS_PER_CALL) {
    const { changes } = remove.run(usedBytes(database) > maxBytes ? END_OF_TIME : now - maxAge);
    if (changes === 0) break;
    removed += changes;
  }
  return removed;
}

/** Deletes the rollups that are due, and whatever only deleted rows referred to. Returns how many entries went. */
function removeLeftovers(database: Database, { maxRollupAge, maxBytes }: Retention, now: number): number {
  const number = (sql: string, ...values: number[]): number | undefined =>
    database
      .prepare<number[], number>(sql)
      .pluck()
      .get(...values);
  const remove = (sql: string, bound: number): number => database.prepare(`DELETE FROM ${sql} < ?`).run(bound).changes;

  const rowsAllowed = Math.floor(maxBytes / BYTES_PER_ROLLUP_ROW_ALLOWED);
  const excess = (number("SELECT count(*) FROM step_minutes") ?? 0) - rowsAllowed;
  const firstRollup = Math.max(
    Math.floor((now - maxRollupAge) / MINUTE),
    (excess > 0 && number("SELECT minute FROM step_minutes ORDER BY minute LIMIT 1 OFFSET ?", excess)) || 0,
  );
  const firstStart = number("SELECT key >> 10 FROM packed_paths ORDER BY key LIMIT 1") ?? END_OF_TIME;
  const firstPath = Math.floor(firstStart / MINUTE);
  remove("step_minutes WHERE minute", firstRollup);
  remove("zones WHERE last", firstStart);
  return (
    remove("sites WHERE last_minute", firstPath) +
    remove("patterns WHERE last_minute", firstPath) +
    remove("steps WHERE last_minute", Math.min(firstPath, firstRollup))
  );
}

export function expire(database: Database, retention: Retention, now: number): { paths: number; entries: number } {
  const paths = removeOldPaths(database, retention, now);
  if (paths >= MAX_PATHS_PER_CALL) return { paths, entries: 0 };
  const entries = removeLeftovers(database, retention, now);
  const read = (name: string): number => database.pragma(name, { simple: true }) as number;
  const pagesTooMany = read("page_count") - Math.floor(retention.maxBytes / read("page_size"));
  if (pagesTooMany > 0) database.exec(`PRAGMA incremental_vacuum(${Math.min(pagesTooMany, MAX_PATHS_PER_CALL)})`);
  return { paths, entries };
}
