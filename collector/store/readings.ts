import type { Reading } from "../reading.ts";
import type { Database } from "./database.ts";
import type { Stretch } from "./path-store.ts";

export const MAX_READINGS_READ = 20_000;
/** Readings get about a twentieth of the size limit, at some 200 bytes each, and never more rows than this. */
const BYTES_PER_ROW_ALLOWED = 4000;
const MAX_ROWS = 500_000;

export type ReadingRow = { time: number; host: string; gauges: string; loads: string };

export function readingOf(row: ReadingRow): Reading {
  return { ...row, gauges: JSON.parse(row.gauges), loads: JSON.parse(row.loads) };
}

export function insertReadings(database: Database, readings: readonly Reading[]): void {
  const insert = database.prepare("INSERT OR REPLACE INTO readings VALUES (?, ?, ?, ?)");
  for (const { time, host, gauges, loads } of readings) {
    insert.run(time, host, JSON.stringify(gauges), JSON.stringify(loads));
  }
}

/** The newest of a stretch, oldest first. */
export function selectReadings(database: Database, { first, last }: Stretch): Reading[] {
  return database
    .prepare<number[], ReadingRow>(
      `SELECT time_us AS time, host, gauges, loads FROM readings WHERE time_us BETWEEN ? AND ?
       ORDER BY time_us DESC LIMIT ${MAX_READINGS_READ}`,
    )
    .all(first, last)
    .map(readingOf)
    .reverse();
}

/** Readings go with the paths that they accompany. */
export function expireReadings(database: Database, firstStart: number, maxBytes: number): void {
  database
    .prepare(
      `DELETE FROM readings WHERE time_us <
         max(?, coalesce((SELECT time_us FROM readings ORDER BY time_us DESC LIMIT 1 OFFSET ?), 0))`,
    )
    .run(firstStart, Math.min(Math.floor(maxBytes / BYTES_PER_ROW_ALLOWED), MAX_ROWS));
}
