import { ID_PERIOD, startBitsOf, TIME_DIGITS } from "../path-id.ts";
import { formatPattern } from "../pattern.ts";
import { emptyStatus, type Status } from "../status.ts";
import { type Database, explainStorageError, openForReading, type Statement } from "./database.ts";
import { ModelReader } from "./model-reader.ts";
import { type Site, unpackSpans } from "./packing.ts";
import type { Filter, OpenReader, Order, Place, StoredPath } from "./path-store.ts";
import { placesOf } from "./scan.ts";
import { END_OF_TIME, PATHS_FORMAT } from "./schema.ts";

const MAX_CACHED_SITES = 10_000;

export interface PathRow extends Place {
  id: string;
  pattern: number;
  origin: number;
  spans: string;
}
type SiteRow = Omit<Site, "operation"> & { protocol: string; name: string; attributes: string };

export const SELECT_PATHS = `
  SELECT key >> 10 AS start, key & 1023 AS slot, duration, origin, lower(hex(p.id)) AS id, hash AS pattern, spans
  FROM packed_paths p CROSS JOIN patterns ON patterns.id = p.pattern`;

export class SqliteReader implements OpenReader {
  readonly models: ModelReader;
  protected readonly database: Database;
  private readonly statements = new Map<string, Statement>();
  private readonly sites = new Map<number, Site>();

  protected constructor(database: Database) {
    this.database = database;
    this.models = new ModelReader(database, (where, ...values) => this.select(where, values));
  }

  static open(file: string): SqliteReader {
    return new SqliteReader(openForReading(file, PATHS_FORMAT));
  }

  close(): void {
    this.database.close();
  }

  /** Everything that `work` reads is of one moment, and everything it writes is stored together or not at all. */
  transaction<Result>(work: () => Result): Result {
    return this.database.transaction(work)();
  }

  answering<Result>(work: () => Result): Result {
    try {
      return this.transaction(work);
    } catch (error) {
      throw explainStorageError(error, this.database.name);
    }
  }

  status(): Status {
    return this.state<Status>("status") ?? emptyStatus();
  }

  /** A small value kept beside the paths. */
  state<Value>(name: string): Value | undefined {
    const row = this.sql<{ value: string }>("SELECT value FROM state WHERE name = ?").get(name);
    return row && JSON.parse(row.value);
  }

  /** Random, and the same for as long as the file lasts. */
  identity(): string {
    return this.state<string>("identity") ?? "";
  }

  countPaths(): number {
    return this.sql<{ paths: number }>("SELECT count(*) AS paths FROM packed_paths").get()?.paths ?? 0;
  }

  find(prefix: string, limit: number): StoredPath[] {
    return this.findRows(prefix, limit).map((row) => this.unpack(row));
  }

  *scan(filter: Filter, order: Order, limit: number, after?: Place): Iterable<StoredPath> {
    const select = this.sql<PathRow>(`${SELECT_PATHS} WHERE key = (? << 10 | ?)`);
    for (const { start, slot } of placesOf(this.database, filter, order, limit, after)) {
      const row = select.get(start, slot);
      if (row) yield this.unpack(row);
    }
  }

  protected *select(where: string, values: readonly (number | string)[]): Iterable<StoredPath> {
    for (const row of this.sql<PathRow>(`${SELECT_PATHS} WHERE ${where}`).iterate(...values)) yield this.unpack(row);
  }

  protected sql<Row = unknown>(text: string): Statement<Row> {
    let statement = this.statements.get(text);
    if (!statement) {
      statement = this.database.prepare(text);
      this.statements.set(text, statement);
    }
    return statement as Statement<Row>;
  }

  /** Must follow a rollback, after which a site's number can be given again. */
  protected forgetSites(): void {
    this.sites.clear();
  }

  protected findRows(prefix: string, limit: number): PathRow[] {
    const select = this.sql<PathRow>(
      `${SELECT_PATHS} WHERE key BETWEEN ? << 10 AND (? << 10 | 1023) AND p.id BETWEEN unhex(?) AND unhex(?) LIMIT ?`,
    );
    const ids = [prefix.padEnd(32, "0"), prefix.padEnd(32, "f")];
    if (prefix.length < TIME_DIGITS) return select.all(-END_OF_TIME, END_OF_TIME, ids, limit);
    const selectLatest = this.sql<{ start: number }>(
      "SELECT key >> 10 AS start FROM packed_paths WHERE key <= (? << 10 | 1023) ORDER BY key DESC LIMIT 1",
    );
    // The id fixes the start within each 72 minutes. Try each such period that holds paths, the newest first.
    const bits = startBitsOf(prefix);
    const rows: PathRow[] = [];
    let latest = selectLatest.get(END_OF_TIME);
    while (latest && rows.length < limit) {
      const start = Math.floor((latest.start - bits) / ID_PERIOD) * ID_PERIOD + bits;
      rows.push(...select.all(start, start, ids, limit - rows.length));
      latest = selectLatest.get(start - ID_PERIOD);
    }
    return rows;
  }

  protected unpack({ id, pattern, start, duration, slot, spans }: PathRow): StoredPath {
    return {
      id,
      spans: unpackSpans(spans, start, this.siteOf),
      pattern: formatPattern(pattern),
      place: { start, duration, slot },
    };
  }

  private readonly siteOf = (id: number): Site => {
    let site = this.sites.get(id);
    if (site) return site;
    const { protocol, name, attributes, ...rest } = this.sql<SiteRow>(
      `SELECT kind, host, service, protocol, name, attributes, transport,
         server_address AS serverAddress, server_port AS serverPort
       FROM sites JOIN steps ON steps.id = step WHERE sites.id = ?`,
    ).get(id) as SiteRow;
    site = { ...rest, operation: { protocol, name, attributes: JSON.parse(attributes) } };
    if (this.sites.size === MAX_CACHED_SITES) this.sites.clear();
    this.sites.set(id, site);
    return site;
  };
}
