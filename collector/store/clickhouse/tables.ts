/** A table is declared once, and made on one server or on all of a cluster. */
import { SECOND } from "../../../proto/clock.ts";
import { Failure } from "../../../proto/failure.ts";
import type { Connection } from "./connection.ts";
import { ClickHouseFailure } from "./errors.ts";
import { raw, type Sql, sql } from "./sql.ts";

export const HOUR = 3600 * SECOND;
export const DAY = 24 * HOUR;
const CHANGE_TIMEOUT_MS = 200_000;
/** ClickHouse's codes for a table or database that another collector has just made. */
const MADE_MEANWHILE = [57, 82];

export interface Table {
  /** What to read and write. In a cluster it is Distributed, over `<name>_local`. */
  name: string;
  /** As in CREATE TABLE. */
  columns: string;
  /** Of the MergeTree family, like `ReplacingMergeTree(version)`. */
  engine: string;
  orderBy: string;
  /** An Int64 column of microseconds since the epoch, and how many of them a partition holds. */
  partition?: { column: string; length: number };
  /** An unsigned integer. Rows that replace each other must agree in it, and in their partition. */
  shardBy: string;
  /** Rows for each entry of the index; a read takes at least this many. */
  granularity?: number;
}

export interface Partition {
  /** It holds the times from `first` to before `end`. */
  first: number;
  end: number;
}

interface ExpiryOptions {
  /** Runs ahead of each drop. */
  before?(partition: Partition): Promise<void>;
  /** A partition stays while this table, whose partitions are as long, has the same one. */
  after?: Table;
}

interface Layout {
  /** Statements go to each of these servers. With none, ClickHouse passes them on. */
  servers: string[];
  replicated: boolean;
  canSync: boolean;
}

/** Makes tables and drops their partitions. All of it is safe to repeat, also by several collectors at once. */
export class Tables {
  private layout: Layout | undefined;

  constructor(private readonly connection: Connection) {}

  async createDatabase(): Promise<void> {
    const database = raw(`\`${this.connection.endpoint.database}\``);
    await this.everywhere((cluster) => sql`CREATE DATABASE IF NOT EXISTS ${database} ${cluster}`);
  }

  async create(table: Table): Promise<void> {
    const { cluster, database } = this.connection.endpoint;
    const { columns, orderBy, partition, shardBy, granularity = 8192 } = table;
    const { replicated, canSync } = await this.learnLayout();
    const [, family, parameters = ""] = /^(\w+)(?:\((.*)\))?$/.exec(table.engine) ?? [];
    const replica = sql`${`/clickhouse/tables/{shard}/${database}/${table.name}`}, '{replica}'`.text;
    const engine = replicated
      ? `Replicated${family}(${[replica, parameters].filter(Boolean)})`
      : `${family}(${parameters})`;
    const definition = raw(`(${columns}) ENGINE = ${engine}
      ${partition ? `PARTITION BY intDiv(${partition.column}, ${partition.length})` : ""} ORDER BY (${orderBy})
      SETTINGS index_granularity = ${granularity} ${canSync ? ", fsync_after_insert = 1, fsync_part_directory = 1" : ""}`);
    const local = this.localName(table);
    await this.everywhere((on) => sql`CREATE TABLE IF NOT EXISTS ${this.qualified(local)} ${on} ${definition}`);
    if (!cluster) return;
    await this.everywhere(
      (on) => sql`CREATE TABLE IF NOT EXISTS ${this.qualified(table.name)} ${on} (${raw(columns)})
        ENGINE = Distributed(${cluster}, ${database}, ${local}, ${raw(shardBy)})`,
    );
  }

  /**
   * Drops the partitions whose times and last write are both older than `maxAge`, so that an old capture stays as long
   * as anything else. Returns how many went.
   */
  async expire(table: Table, maxAge: number, now: number, { before, after }: ExpiryOptions = {}): Promise<number> {
    if (!table.partition) return 0;
    const { length } = table.partition;
    const local = this.localName(table);
    const idle = await this.connection.query<{ partition: string }>(sql`
      SELECT partition FROM ${this.parts()} AND table IN (${[local, this.localName(after ?? table)]})
      GROUP BY partition HAVING countIf(table != ${local}) = 0
        AND max(toUInt32(modification_time)) < ${Math.floor((now - maxAge) / SECOND)}`);
    // Times far ahead come from a wrong clock, and would otherwise stay for ever.
    const due = idle
      .map(({ partition }) => Number(partition))
      .filter((number) => (number + 1) * length <= now - maxAge || (number - 1) * length > now)
      .sort((a, b) => a - b);
    for (const number of due) {
      // The division rounds towards zero.
      const first = number > 0 ? number * length : (number - 1) * length + 1;
      await before?.({ first, end: number < 0 ? number * length + 1 : (number + 1) * length });
      await this.everywhere((on) => sql`ALTER TABLE ${this.qualified(local)} ${on} DROP PARTITION ${raw(`${number}`)}`);
    }
    return due.length;
  }

  /** What the database takes on the disks of all shards, with one replica of each. */
  async bytes(): Promise<number> {
    const [row] = await this.connection.query<{ bytes: number }>(
      sql`SELECT sum(bytes_on_disk) AS bytes FROM ${this.parts()}`,
    );
    return row?.bytes ?? 0;
  }

  private parts(): Sql {
    const { cluster, database } = this.connection.endpoint;
    const parts = cluster ? sql`cluster(${cluster}, system.parts)` : sql`system.parts`;
    return sql`${parts} WHERE active AND database = ${database}`;
  }

  private localName({ name }: Table): string {
    return this.connection.endpoint.cluster ? `${name}_local` : name;
  }

  private qualified(table: string): Sql {
    return raw(`\`${this.connection.endpoint.database}\`.${table}`);
  }

  private async everywhere(statement: (onCluster: Sql) => Sql): Promise<void> {
    const { servers } = await this.learnLayout();
    const options = { outside: true, timeoutMs: CHANGE_TIMEOUT_MS };
    const run = (text: Sql, server?: string): Promise<void> =>
      this.connection.command(text, { ...options, server }).catch((error) => {
        if (!(error instanceof ClickHouseFailure && MADE_MEANWHILE.includes(error.code ?? 0))) throw error;
      });
    if (servers.length === 0) await run(statement(sql`ON CLUSTER ${this.connection.endpoint.cluster ?? ""}`));
    await Promise.all(servers.map((server) => run(statement(sql``), server)));
  }

  private async learnLayout(): Promise<Layout> {
    if (this.layout) return this.layout;
    const { cluster, servers } = this.connection.endpoint;
    const ask = <Row>(query: Sql): Promise<Row[]> => this.connection.query<Row>(query, { outside: true });
    const has = async (query: Sql): Promise<boolean> => (await ask(query)).length > 0;
    const canSync = await has(sql`SELECT name FROM system.merge_tree_settings WHERE name = 'fsync_after_insert'`);
    if (!cluster) {
      if (servers.length > 1) throw new Failure("--clickhouse names several servers", "add --clickhouse-cluster");
      this.layout = { servers, replicated: false, canSync };
      return this.layout;
    }
    const members = await ask<{ replica_num: number }>(
      sql`SELECT replica_num FROM system.clusters WHERE cluster = ${cluster}`,
    );
    if (members.length === 0) {
      throw new Failure(`ClickHouse has no cluster named ${cluster}`, "take a name from its table system.clusters");
    }
    const hasKeeper = await ask(sql`SELECT name FROM system.zookeeper WHERE path = '/' LIMIT 1`).then(
      () => true,
      (error) => {
        // A server that is set up without Keeper lacks the table. One whose Keeper is down must not be taken for that.
        if (error instanceof ClickHouseFailure && error.code === 60) return false;
        throw error;
      },
    );
    if (!hasKeeper && servers.length !== members.length) {
      throw new Failure(
        `the cluster ${cluster} has ${members.length} servers and no Keeper to make tables on them`,
        "list the URL of each in --clickhouse, separated by commas",
      );
    }
    this.layout = {
      servers: servers.length === members.length ? servers : [],
      replicated: hasKeeper && members.some((member) => member.replica_num > 1),
      canSync,
    };
    return this.layout;
  }
}
