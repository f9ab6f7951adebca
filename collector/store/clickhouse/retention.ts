/** Counts the rollups, and drops what is too old. It is safe to repeat, also by several collectors at once. */
import type { Stretch } from "../path-store.ts";
import type { Retention } from "../retention.ts";
import { MINUTE } from "../schema.ts";
import type { ClickHouseStore } from "./clickhouse-store.ts";
import { between } from "./conditions.ts";
import type { Connection } from "./connection.ts";
import { type Note, selectNotes, writeNote } from "./notes.ts";
import { ENDS, HISTORIES, JOINED, NOTES, PATHS, PATTERNS, PIECES, READINGS, ROLLUPS, WORDS, ZONES } from "./schema.ts";
import { type Sql, sql } from "./sql.ts";
import { HOUR } from "./tables.ts";

/** An hour is counted this long after its end, and again whenever paths have been added. */
const SETTLED_AFTER = 5 * MINUTE;
/** A piece that comes later than this after the rest of its path is a path of its own. */
const PIECES_AGE = 24 * HOUR;
const HOURS_PER_CALL = 24;
const ROLLUP_TIMEOUT_MS = 1_800_000;
const ROLLUP_NOTE = "rollups";

interface Hour {
  hour: number;
  total: number;
}

function hoursWhere(connection: Connection, condition: Sql): Promise<Hour[]> {
  return connection.query(sql`
    SELECT intDiv(minute_us, ${HOUR}) AS hour, sum(writes) AS total FROM zones WHERE ${condition}
    GROUP BY hour ORDER BY hour DESC`);
}

async function rollUp(connection: Connection, { hour, total }: Hour): Promise<void> {
  const stretch: Stretch = { first: hour * HOUR, last: (hour + 1) * HOUR - 1 };
  await connection.command(
    sql`
      INSERT INTO rollups
      SELECT minute, kind, service, protocol, operation, sum(number), sum(failed), sum(time),
        arraySort(groupArray(bucket)), arraySort((count, key) -> key, groupArray(number), groupArray(bucket))
      FROM (
        SELECT intDiv(start_us, ${MINUTE}) * ${MINUTE} AS minute, span.kind AS kind, span.service AS service,
          span.protocol AS protocol, span.operation AS operation,
          toUInt8(ceil(log2(greatest(span.duration_us, 1)) * 4)) AS bucket,
          count() AS number, sum(span.error) AS failed, sum(span.duration_us) AS time
        FROM paths FINAL ARRAY JOIN span WHERE ${between("start_us", stretch)} AND gone = 0
        GROUP BY minute, kind, service, protocol, operation, bucket)
      GROUP BY minute, kind, service, protocol, operation`,
    { timeoutMs: ROLLUP_TIMEOUT_MS },
  );
  await writeNote(connection, ROLLUP_NOTE, `${hour}`, total);
}

export async function applyRetention(
  { connection, tables }: ClickHouseStore,
  { maxAge, maxRollupAge }: Pick<Retention, "maxAge" | "maxRollupAge">,
  now: number,
): Promise<void> {
  const notes = await connection.query<Note>(selectNotes(ROLLUP_NOTE));
  const counted = new Map(notes.map(({ name, value }) => [Number(name), Number(value)]));
  const count = async (hours: Hour[], limit?: number): Promise<void> => {
    for (const one of hours.filter(({ hour, total }) => counted.get(hour) !== total).slice(0, limit)) {
      await rollUp(connection, one);
      counted.set(one.hour, one.total);
    }
  };
  await tables.expire(PATHS, maxAge, now, {
    before: async ({ first, end }) =>
      count(await hoursWhere(connection, between("minute_us", { first, last: end - 1 }))),
  });
  for (const table of [ZONES, PATTERNS, READINGS]) await tables.expire(table, maxAge, now, { after: PATHS });
  for (const table of [WORDS, HISTORIES, ROLLUPS]) await tables.expire(table, maxRollupAge, now, { after: PATHS });
  for (const table of [ENDS, PIECES, JOINED]) await tables.expire(table, Math.min(maxAge, PIECES_AGE), now);
  await tables.expire(NOTES, maxAge, now);
  const settled = Math.floor((now - SETTLED_AFTER) / HOUR) * HOUR;
  await count(await hoursWhere(connection, sql`minute_us < ${settled}`), HOURS_PER_CALL);
}
