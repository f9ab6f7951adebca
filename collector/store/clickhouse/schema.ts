import { SECOND } from "../../../proto/clock.ts";
import { Failure } from "../../../proto/failure.ts";
import type { Connection } from "./connection.ts";
import { describeEndpoint } from "./endpoint.ts";
import { ClickHouseFailure } from "./errors.ts";
import { sql } from "./sql.ts";
import { DAY, HOUR, type Table, type Tables } from "./tables.ts";

/** How closely `words` says when. */
export const TICK = 10 * SECOND;

/**
 * The row with the highest version of each start and slot is the path, unless it is `gone`. The slot is a hash of the
 * id. The granules are small because questions read few paths, from all over.
 */
export const PATHS: Table = {
  name: "paths",
  columns: `start_us Int64, slot UInt64, version UInt64, gone UInt8, id String, duration_us Int64, pattern UInt64,
    error UInt8, trusted UInt8, magnitude UInt8, spans UInt32, bytes UInt32, body String,
    \`span.kind\` Array(String), \`span.service\` Array(String), \`span.protocol\` Array(String),
    \`span.operation\` Array(String), \`span.duration_us\` Array(Int64), \`span.error\` Array(UInt8)`,
  engine: "ReplacingMergeTree(version)",
  orderBy: "start_us, slot",
  partition: { column: "start_us", length: DAY },
  shardBy: "slot",
  granularity: 256,
};

/** Which kinds of path each minute may hold. It counts every write, so it guides questions and never answers them. */
export const ZONES: Table = {
  name: "zones",
  columns: "minute_us Int64, pattern UInt64, error UInt8, magnitude UInt8, writes UInt64",
  engine: "SummingMergeTree(writes)",
  orderBy: "minute_us, pattern, error, magnitude",
  partition: { column: "minute_us", length: DAY },
  shardBy: "pattern",
};

/** A pattern fixes which services and operations a path has, so those filters come down to a set of patterns. */
export const PATTERNS: Table = {
  name: "patterns",
  columns: "day_us Int64, service String, operation String, pattern UInt64",
  engine: "ReplacingMergeTree",
  orderBy: "service, operation, pattern",
  partition: { column: "day_us", length: DAY },
  shardBy: "pattern",
};

/** The hashes of the words that each service saw in the paths that start in each tick. */
export const WORDS: Table = {
  name: "words",
  columns: "word UInt64, tick_us Int64, service String",
  engine: "ReplacingMergeTree",
  orderBy: "word, tick_us, service",
  partition: { column: "tick_us", length: DAY },
  shardBy: "word",
  granularity: 2048,
};

/** Bloom filters from SQLite, in hex, for paths that were gone before it was copied. */
export const HISTORIES: Table = {
  name: "histories",
  columns: "first_us Int64, last_us Int64, service String, digest UInt64, false_positives Float64, bits String",
  engine: "ReplacingMergeTree",
  orderBy: "first_us, service, digest",
  partition: { column: "last_us", length: DAY },
  shardBy: "digest",
  granularity: 16,
};

/** A minute can be counted more than once. The count that saw the most spans stays. */
export const ROLLUPS: Table = {
  name: "rollups",
  columns: `start_us Int64, kind String, service String, protocol String, operation String,
    spans UInt64, errors UInt64, total_us Int64, buckets Array(UInt8), counts Array(UInt64)`,
  engine: "ReplacingMergeTree(spans)",
  orderBy: "start_us, service, operation, kind, protocol",
  partition: { column: "start_us", length: DAY },
  shardBy: "cityHash64(service, operation)",
};

export const READINGS: Table = {
  name: "readings",
  columns: "time_us Int64, host String, gauges String, loads String",
  engine: "ReplacingMergeTree",
  orderBy: "time_us, host",
  partition: { column: "time_us", length: DAY },
  shardBy: "cityHash64(host)",
};

/** Small values by name, such as each collector's status. The version is the time, and the latest counts. */
export const NOTES: Table = {
  name: "notes",
  columns: "kind String, name String, version UInt64, json String",
  engine: "ReplacingMergeTree(version)",
  orderBy: "kind, name",
  partition: { column: "version", length: DAY },
  shardBy: "cityHash64(name)",
  granularity: 16,
};

/** What each collector has linked of a path, until all its pieces have found each other. */
export const PIECES: Table = {
  name: "pieces",
  columns: "tick_us Int64, piece String, id String, offset_us Int64, body String",
  engine: "MergeTree",
  orderBy: "tick_us, piece",
  partition: { column: "tick_us", length: HOUR },
  shardBy: "cityHash64(piece)",
  granularity: 32,
};

/** A piece's ends share a shard and a partition, so that they appear all at once. */
export const ENDS: Table = {
  name: "ends",
  columns: "tick_us Int64, key UInt32, time_us Int64, role UInt8, piece String, piece_tick_us Int64",
  engine: "MergeTree",
  orderBy: "tick_us, key",
  partition: { column: "piece_tick_us", length: HOUR },
  shardBy: "cityHash64(piece)",
};

/** The pieces that another collector than their own has joined into paths. */
export const JOINED: Table = {
  name: "joined",
  columns: "tick_us Int64, piece String",
  engine: "MergeTree",
  orderBy: "tick_us, piece",
  partition: { column: "tick_us", length: HOUR },
  shardBy: "cityHash64(piece)",
};

const MIGRATIONS_DONE: Table = {
  name: "migrations",
  columns: "version UInt32, cluster String",
  engine: "ReplacingMergeTree",
  orderBy: "version",
  shardBy: "version",
};

/** Each must be safe to repeat: collectors run them at once, and any can be stopped halfway. */
const MIGRATIONS: ((tables: Tables) => Promise<void>)[] = [
  async (tables) => {
    for (const table of [PATHS, ZONES, PATTERNS, WORDS, HISTORIES, ROLLUPS, READINGS, NOTES, PIECES, ENDS, JOINED])
      await tables.create(table);
  },
];

const NO_SUCH_TABLE_OR_DATABASE = [60, 81];

async function stateOf(connection: Connection): Promise<{ version: number; cluster: string } | undefined> {
  const [state] = await connection
    .query<{ version: number; cluster: string }>(sql`SELECT version, cluster FROM migrations ORDER BY version DESC`)
    .catch((error) => {
      if (error instanceof ClickHouseFailure && NO_SUCH_TABLE_OR_DATABASE.includes(error.code ?? 0)) return [];
      throw error;
    });
  if (state && state.version > MIGRATIONS.length) {
    throw new Failure(`${describeEndpoint(connection.endpoint)} was written by a newer Pathloom`, "upgrade this one");
  }
  return state;
}

/** For those who only read. */
export async function checkSchema(connection: Connection): Promise<void> {
  const state = await stateOf(connection);
  if (state?.version === MIGRATIONS.length) return;
  throw new Failure(
    `${describeEndpoint(connection.endpoint)} has ${state ? "older" : "no"} tables of Pathloom`,
    "check --clickhouse, or start a collector on it first",
  );
}

export async function migrate(connection: Connection, tables: Tables): Promise<void> {
  const { cluster = "" } = connection.endpoint;
  const state = await stateOf(connection);
  if (state && state.cluster !== cluster) {
    throw new Failure(
      `${describeEndpoint(connection.endpoint)} was made for ${state.cluster ? `the cluster ${state.cluster}` : "one server"}`,
      state.cluster ? "pass that as --clickhouse-cluster" : "leave out --clickhouse-cluster, or name another database",
    );
  }
  if (!state) {
    await tables.createDatabase();
    await tables.create(MIGRATIONS_DONE);
  }
  for (let version = state?.version ?? 0; version < MIGRATIONS.length; version++) {
    await MIGRATIONS[version](tables);
    await connection.insert(MIGRATIONS_DONE.name, [{ version: version + 1, cluster }]);
  }
}
