import { now } from "../../proto/clock.ts";
import type { Path } from "../path.ts";
import type { Reading } from "../reading.ts";
import { Blocks } from "./blocks.ts";
import { type Database, openForWriting, usedBytes } from "./database.ts";
import { Dictionary } from "./dictionary.ts";
import { extendFeed, type FedPath, trimFeed } from "./feed.ts";
import { packSpans } from "./packing.ts";
import type { PathStore } from "./path-store.ts";
import { insertReadings } from "./readings.ts";
import { type Retention, removeLeftovers, removeOldZones } from "./retention.ts";
import { Rollups } from "./rollups.ts";
import { END_OF_TIME, MINUTE, PATHS_FORMAT, PATHS_PER_MICROSECOND } from "./schema.ts";
import { type PathRow, SELECT_PATHS, SqliteReader } from "./sqlite-reader.ts";
import type { Traffic } from "./traffic.ts";
import { Zones } from "./zones.ts";

const PATHS_PER_DELETION = 1000;
const INSERT_PATH = "INSERT OR IGNORE INTO packed_paths VALUES (? << 10 | ?, ?, ?, ?, ?, ?, unhex(?), ?)";

export class SqliteStore extends SqliteReader implements PathStore {
  /** No record of the paths about to be appended lies before this position in the journal. */
  origin = 0;
  /** Whether what is stored is noted for readers of the feed. */
  feeds = false;
  /** If set, it counts what is stored. */
  traffic: Traffic | undefined;
  readonly counts = { paths: 0, spans: 0, crowdedOut: 0 };
  private readonly dictionary: Dictionary;
  private readonly zones: Zones;
  private readonly rollups: Rollups;
  private readonly blocks: Blocks;
  private sweptAt = 0;

  private constructor(database: Database) {
    super(database);
    this.dictionary = new Dictionary(database);
    this.zones = new Zones(database);
    this.rollups = new Rollups(database);
    this.blocks = new Blocks(database, (first, last) =>
      this.select("key BETWEEN ? << 10 AND (? << 10 | 1023)", [first, last]),
    );
  }

  /** Creates the file if need be; `:memory:` makes none. */
  static override open(file: string): SqliteStore {
    return new SqliteStore(openForWriting(file, PATHS_FORMAT));
  }

  override close(): void {
    try {
      if (this.database.open) this.transaction(() => this.blocks.settleAll());
    } catch {
      // Nothing is lost: an open block is counted again from its paths.
    }
    super.close();
  }

  override transaction<Result>(work: () => Result): Result {
    if (this.database.inTransaction) return work();
    try {
      const result = this.database.transaction(work).immediate();
      this.traffic?.commit();
      return result;
    } catch (error) {
      this.traffic?.rollBack();
      this.forgetSites();
      this.dictionary.forget();
      this.zones.forget();
      this.rollups.forget();
      this.blocks.forget();
      throw error;
    }
  }

  setState(name: string, value: unknown): void {
    this.sql("INSERT OR REPLACE INTO state VALUES (?, ?)").run(name, JSON.stringify(value));
  }

  bytes(): number {
    return usedBytes(this.database);
  }

  append(paths: Path[], replaced: string[]): void {
    if (paths.length === 0 && replaced.length === 0) return;
    this.transaction(() => {
      // A path that takes over the spans of a stored one is as old as that one.
      let origin = this.origin;
      for (const id of replaced) {
        for (const row of this.findRows(id, 1)) {
          origin = Math.min(origin, row.origin);
          this.remove(row);
        }
      }
      const fed: FedPath[] | undefined = this.feeds ? [] : undefined;
      for (const path of paths.toSorted((a, b) => a.spans[0].start - b.spans[0].start)) this.insert(path, origin, fed);
      if (fed) extendFeed(this.database, fed, [], now());
      this.zones.flush();
      this.rollups.flush();
      this.blocks.flush();
    });
  }

  addReadings(readings: readonly Reading[]): void {
    this.transaction(() => {
      insertReadings(this.database, readings);
      if (this.feeds) extendFeed(this.database, [], readings, now());
    });
  }

  overlapping(from: number, to: number): Path[] {
    const range = { from: Math.max(Math.floor(from), -END_OF_TIME), to: Math.min(Math.ceil(to), END_OF_TIME) };
    return this.sql<PathRow>(
      `${SELECT_PATHS} WHERE key IN (
         SELECT key FROM zones INDEXED BY zones_by_reach
         CROSS JOIN packed_paths ON key BETWEEN first << 10 AND (min(last, :to) << 10 | 1023)
         WHERE first <= :to AND reach >= :from AND (key >> 10) + duration + overhang >= :from)
       ORDER BY key`,
    )
      .all(range)
      .map((row) => ({ id: row.id, spans: this.unpack(row).spans }));
  }

  /** Deletes the paths whose records all lie at or after this position in the journal. Returns how many. */
  removeFrom(position: number): number {
    const select = this.sql<PathRow>(
      `${SELECT_PATHS} WHERE key < (? << 10 | ?) AND origin >= ? ORDER BY key DESC LIMIT ${PATHS_PER_DELETION}`,
    );
    return this.transaction(() => {
      let removed = 0;
      let rows = select.all(END_OF_TIME, 0, position);
      while (rows.length > 0) {
        for (const row of rows) this.remove(row);
        removed += rows.length;
        const { start, slot } = rows[rows.length - 1];
        rows = select.all(start, slot, position);
      }
      this.rollups.flush();
      this.blocks.flush();
      return removed;
    });
  }

  /** Like `removeFrom`, among these ids alone. */
  removeIfFrom(position: number, ids: readonly string[]): void {
    this.transaction(() => {
      for (const id of ids) {
        for (const row of this.findRows(id, 1)) if (row.origin >= position) this.remove(row);
      }
      this.rollups.flush();
      this.blocks.flush();
    });
  }

  /** Does a bounded share of the deleting that is due. Returns how many paths went: call again until none do. */
  expire(retention: Retention, now: number): number {
    return this.transaction(() => {
      const { paths, writtenUntil } = removeOldZones(this.database, retention, now, (first, last) =>
        this.blocks.release(first, last),
      );
      if (paths > 0) {
        this.setState("expired", writtenUntil);
        this.blocks.removeEmpty();
        trimFeed(this.database, writtenUntil);
      } else this.blocks.repair();
      // This reads whole tables.
      if (Math.abs(now - this.sweptAt) >= MINUTE) {
        this.sweptAt = now;
        this.blocks.histories.expire(retention, now);
        trimFeed(this.database, now - retention.maxAge);
        if (removeLeftovers(this.database, retention, now) > 0) this.dictionary.forget();
      }
      return paths;
    });
  }

  /** Every record of the paths that retention has deleted arrived before this time. */
  expiredBefore(): number {
    return (this.state<number>("expired") ?? -1) + 1;
  }

  private insert({ id, spans }: Path, origin: number, fed?: FedPath[]): void {
    const start = Math.round(spans[0].start);
    const end = Math.round(spans[0].end);
    const minute = Math.floor(start / MINUTE);
    const sites = this.dictionary.sitesOf(spans, minute);
    const { id: pattern, hash } = this.dictionary.patternOf(spans, sites, minute);
    const packed = packSpans(spans, sites);
    let reach = end;
    let error = 0;
    for (const span of spans) {
      reach = Math.max(reach, Math.round(span.end));
      if (span.error) error = 1;
    }
    // Slots are kept without holes, so a free first slot proves that the path is new.
    const insert = this.sql(INSERT_PATH);
    if (insert.run(start, 0, end - start, reach - end, pattern, error, origin, id, packed).changes === 0) {
      const same = this.sql<PathRow>(
        `${SELECT_PATHS} WHERE key BETWEEN :start << 10 AND (:start << 10 | 1023) AND p.id = unhex(:id)`,
      ).get({ start, id });
      if (same) this.remove(same);
      const slot = this.slotsUsed(start);
      if (slot === PATHS_PER_MICROSECOND) {
        this.counts.crowdedOut++;
        return;
      }
      const oldest = Math.min(origin, same?.origin ?? origin);
      insert.run(start, slot, end - start, reach - end, pattern, error, oldest, id, packed);
    }
    this.zones.add(start, end - start, reach, pattern, error === 1);
    this.rollups.count(spans, sites, minute, 1);
    this.blocks.count(hash, spans, 1);
    this.traffic?.count(spans, 1);
    fed?.push([start, id, packed.length]);
    this.counts.paths++;
    this.counts.spans += spans.length;
  }

  private slotsUsed(start: number): number {
    const last = this.sql<{ slot: number }>(
      "SELECT key & 1023 AS slot FROM packed_paths WHERE key BETWEEN ? << 10 AND (? << 10 | 1023) ORDER BY key DESC LIMIT 1",
    ).get(start, start);
    return last ? last.slot + 1 : 0;
  }

  private remove(row: PathRow): void {
    const { start, slot } = row;
    const { spans } = this.unpack(row);
    const minute = Math.floor(start / MINUTE);
    this.rollups.count(spans, this.dictionary.sitesOf(spans, minute), minute, -1);
    this.blocks.count(row.pattern, spans, -1);
    this.traffic?.count(spans, -1);
    this.sql("DELETE FROM packed_paths WHERE key = (? << 10 | ?)").run(start, slot);
    const last = this.slotsUsed(start) - 1;
    if (last > slot) {
      this.sql("UPDATE packed_paths SET key = (? << 10 | ?) WHERE key = (? << 10 | ?)").run(start, slot, start, last);
    }
  }
}
