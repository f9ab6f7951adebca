import { now } from "../../../proto/clock.ts";
import type { Path } from "../../path.ts";
import type { Reading } from "../../reading.ts";
import { Connection } from "./connection.ts";
import type { Endpoint } from "./endpoint.ts";
import { Rows } from "./rows.ts";
import { migrate, PATHS, PATTERNS, READINGS, WORDS, ZONES } from "./schema.ts";
import { Tables } from "./tables.ts";

/** A whole number from 0 up. The highest stays, in whatever order they arrive. The default is the time of the write. */
interface Versioned {
  version?: number;
}

export interface VersionedPath extends Path, Versioned {}

/** A path that is gone, with the start of its root. It wins over a path of the same version. */
export interface Removal extends Versioned {
  id: string;
  start: number;
}

/** Writes to ClickHouse. Any call can be repeated, and any number of collectors can write at once. */
export class ClickHouseStore {
  /** A write that is tried again keeps the version that it got the first time. */
  private readonly versions = new WeakMap<Versioned, number>();
  private lastVersion = 0;

  private constructor(
    readonly connection: Connection,
    readonly tables: Tables,
  ) {}

  /** Makes or migrates the tables. It fails if a shard is down. `signal` closes it, also while it opens. */
  static async open(endpoint: Endpoint, signal?: AbortSignal): Promise<ClickHouseStore> {
    const connection = await Connection.open(endpoint);
    const tables = new Tables(connection);
    const close = (): Promise<void> => connection.close();
    signal?.addEventListener("abort", close);
    try {
      signal?.throwIfAborted();
      await migrate(connection, tables);
    } catch (error) {
      signal?.removeEventListener("abort", close);
      await close();
      throw error;
    }
    return new ClickHouseStore(connection, tables);
  }

  /**
   * Stores paths, each in place of the one with its id and start. The removals go first, so that no question sees the
   * same spans in two paths. If it fails, any part may be done: call it again.
   */
  async append(paths: readonly VersionedPath[], replaced: readonly Removal[] = []): Promise<void> {
    const [rows, removals] = [new Rows(), new Rows()];
    const kept = new Set(paths.map(({ id }) => id));
    for (const gone of replaced) if (!kept.has(gone.id)) removals.remove(gone.id, gone.start, this.versionOf(gone));
    for (const path of paths) rows.add(path, this.versionOf(path));
    // A path is written last, as it is found only through these.
    const writes = await Promise.allSettled([
      this.connection.insert(ZONES.name, rows.zones.values()),
      this.connection.insert(PATTERNS.name, [...rows.patterns.values()].flat()),
      this.connection.insert(WORDS.name, rows.words()),
      this.connection.insert(PATHS.name, removals.paths),
    ]);
    for (const write of writes) if (write.status === "rejected") throw write.reason;
    await this.connection.insert(PATHS.name, rows.paths);
  }

  /** A reading of the same host and time replaces the stored one. */
  async addReadings(readings: readonly Reading[]): Promise<void> {
    await this.connection.insert(
      READINGS.name,
      readings.map(({ time, host, gauges, loads }) => ({
        time_us: Math.round(time),
        host,
        gauges: JSON.stringify(gauges),
        loads: JSON.stringify(loads),
      })),
    );
  }

  close(): Promise<void> {
    return this.connection.close();
  }

  private versionOf(write: Versioned): number {
    const known = write.version ?? this.versions.get(write);
    if (known !== undefined) return known;
    this.lastVersion = Math.max(this.lastVersion + 1, now());
    this.versions.set(write, this.lastVersion);
    return this.lastVersion;
  }
}
