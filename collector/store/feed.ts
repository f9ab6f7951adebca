/** What a store has been given, in the order in which it came, for those who pass it on. */
import type { Path } from "../path.ts";
import type { Reading } from "../reading.ts";
import { type Database, explainStorageError, openForWriting } from "./database.ts";
import { PATHS_FORMAT } from "./schema.ts";
import { type PathRow, SELECT_PATHS, SqliteReader } from "./sqlite-reader.ts";

/** A page ends at the first row that takes it past its limit, so this bounds by how much. */
const PATHS_PER_ROW = 256;

export interface FeedPage {
  /** As they are stored now. One that has been mended since comes only at the place of its mending. */
  paths: Path[];
  readings: Reading[];
  /** Read on from here. It is where the page began if there was nothing to read. */
  position: number;
  /** The paths and readings after the page, and those before it that retention deleted unread. */
  waiting: number;
  missed: number;
}

/** One reader's view. Positions count paths and readings. */
export interface Feed {
  /** The last position that was committed; the oldest that is retained, if none was. */
  committed(): Promise<number>;
  /** What was stored after this position and before this time, up to about so many spans. */
  read(after: number, storedBefore: number, maxSpans: number): Promise<FeedPage>;
  commit(position: number): Promise<void>;
  close(): void;
}

/** The length of the packed spans tells this version of the path from a mended one. */
export type FedPath = [start: number, id: string, length: number];

interface FeedRow {
  first: number;
  last: number;
  written: number;
  paths: string;
  readings: string;
}

/** The row with no contents that `trimFeed` leaves keeps the count going. */
const LAST_POSITION = "SELECT coalesce(max(last), 0) FROM feed";

export function extendFeed(database: Database, paths: FedPath[], readings: readonly Reading[], now: number): void {
  const insert = database.prepare(`
    WITH previous(last) AS (${LAST_POSITION}) INSERT INTO feed SELECT last + ?, last, ?, ?, ? FROM previous`);
  for (let from = 0; from < paths.length; from += PATHS_PER_ROW) {
    const some = paths.slice(from, from + PATHS_PER_ROW);
    insert.run(some.length, now, JSON.stringify(some), "[]");
  }
  if (readings.length > 0) insert.run(readings.length, now, "[]", JSON.stringify(readings));
}

/** Deletes what was written up to this time. */
export function trimFeed(database: Database, writtenUntil: number): void {
  const newest = database.prepare<[], number>(LAST_POSITION).pluck().get() ?? 0;
  const kept = database.prepare<[number], number>("SELECT first FROM feed WHERE written > ? ORDER BY last LIMIT 1");
  const until = kept.pluck().get(writtenUntil) ?? newest;
  database.prepare("DELETE FROM feed WHERE last <= ?").run(until);
  if (until === newest) database.prepare("INSERT INTO feed VALUES (:until, :until, 0, '[]', '[]')").run({ until });
}

/** Has a connection of its own, so it can be on any thread. The writer must have opened the file with `feeds`. */
export class SqliteFeed extends SqliteReader implements Feed {
  private readonly file: string;
  private readonly stateName: string;

  /** Each `reader` has its own committed position. */
  constructor(file: string, reader: string) {
    super(openForWriting(file, PATHS_FORMAT));
    this.file = file;
    this.stateName = `feed of ${reader}`;
  }

  async committed(): Promise<number> {
    const oldest = this.sql<{ first: number }>("SELECT first FROM feed ORDER BY last LIMIT 1");
    return this.explaining(() => this.state<number>(this.stateName) ?? oldest.get()?.first ?? 0);
  }

  async read(after: number, storedBefore: number, maxSpans: number): Promise<FeedPage> {
    return this.explaining(() => this.transaction(() => this.page(after, storedBefore, maxSpans)));
  }

  async commit(position: number): Promise<void> {
    this.explaining(() => this.sql("INSERT OR REPLACE INTO state VALUES (?, ?)").run(this.stateName, `${position}`));
  }

  private page(after: number, storedBefore: number, maxSpans: number): FeedPage {
    const rows = this.sql<FeedRow>("SELECT * FROM feed WHERE last > ? ORDER BY last");
    const select = this.sql<PathRow>(
      `${SELECT_PATHS} WHERE key BETWEEN :start << 10 AND (:start << 10 | 1023) AND p.id = unhex(:id)`,
    );
    const page: FeedPage = { paths: [], readings: [], position: after, waiting: 0, missed: 0 };
    let spans = 0;
    for (const { first, last, written, paths, readings } of rows.iterate(after)) {
      if (written >= storedBefore || spans + page.readings.length >= maxSpans) break;
      page.missed += Math.max(first - page.position, 0);
      page.position = last;
      page.readings = page.readings.concat(JSON.parse(readings));
      for (const [start, id, length] of JSON.parse(paths) as FedPath[]) {
        const row = select.get({ start, id });
        const path = row?.spans.length === length ? { id, spans: this.unpack(row).spans } : undefined;
        if (path) page.paths.push(path);
        spans += path?.spans.length ?? 1;
      }
    }
    page.waiting = Math.max((this.sql<number>(LAST_POSITION).pluck().get() ?? 0) - page.position, 0);
    return page;
  }

  private explaining<Result>(work: () => Result): Result {
    try {
      return work();
    } catch (error) {
      throw explainStorageError(error, this.file);
    }
  }
}
