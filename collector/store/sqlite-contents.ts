import type { Reading } from "../reading.ts";
import { openForReading } from "./database.ts";
import type { History } from "./model-reader.ts";
import { type ReadingRow, readingOf } from "./readings.ts";
import { PATHS_FORMAT } from "./schema.ts";
import { SqliteReader } from "./sqlite-reader.ts";

/** A row of the view `rollups`. */
export interface Rollup {
  start_us: number;
  kind: string;
  service: string;
  protocol: string;
  operation: string;
  spans: number;
  errors: number;
  total_us: number;
  histogram: [bucket: number, count: number][];
}

/** All that a database holds besides its paths, for a copy. */
export class SqliteContents extends SqliteReader {
  static override open(file: string): SqliteContents {
    return new SqliteContents(openForReading(file, PATHS_FORMAT));
  }

  *readings(): Iterable<Reading> {
    const rows = this.sql<ReadingRow>("SELECT time_us AS time, host, gauges, loads FROM readings");
    for (const row of rows.iterate()) yield readingOf(row);
  }

  *rollups(): Iterable<Rollup> {
    const rows = this.sql<Omit<Rollup, "histogram"> & { histogram: string }>(
      "SELECT start_us, kind, service, protocol, operation, spans, errors, total_us, histogram FROM rollups",
    );
    for (const row of rows.iterate()) yield { ...row, histogram: JSON.parse(row.histogram) };
  }

  *expiredHistories(): Iterable<History> {
    for (const history of this.models.histories({})) if (history.expired) yield history;
  }
}
