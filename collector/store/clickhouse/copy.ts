/** Copies a SQLite database into ClickHouse. */
import { hashToken } from "../../../proto/hash.ts";
import { explainStorageError } from "../database.ts";
import type { Place } from "../path-store.ts";
import { SqliteContents } from "../sqlite-contents.ts";
import { ClickHouseStore, type VersionedPath } from "./clickhouse-store.ts";
import type { Endpoint } from "./endpoint.ts";
import { type Note, selectNotes, writeNote } from "./notes.ts";
import { HISTORIES, ROLLUPS } from "./schema.ts";

const COPY_NOTE = "copy";
/** Whatever a collector writes wins over a copy. */
const VERSION = 0;
const PATHS_PER_READ = 10_000;
const SPANS_PER_WRITE = 50_000;

export interface CopySummary {
  paths: number;
  /** Of the paths, those that an interrupted copy had done. */
  resumed: number;
  readings: number;
  rollups: number;
  histories: number;
}

/** How far an unfinished copy has come. */
interface Bookmark {
  after: Place;
  paths: number;
}

async function copyPaths(
  source: SqliteContents,
  store: ClickHouseStore,
  onProgress: (done: number, total: number) => void,
): Promise<Pick<CopySummary, "paths" | "resumed">> {
  const { connection } = store;
  const identity = source.identity();
  const [note] = await connection.query<Note>(selectNotes(COPY_NOTE, identity));
  let bookmark: Bookmark | null = JSON.parse(note?.value ?? "null");
  const resumed = bookmark?.paths ?? 0;
  const total = source.countPaths();
  for (;;) {
    const paths: VersionedPath[] = [];
    let after = bookmark?.after;
    source.answering(() => {
      let spans = 0;
      for (const path of source.scan({}, "oldest", PATHS_PER_READ, after)) {
        paths.push({ id: path.id, spans: path.spans, version: VERSION });
        after = path.place;
        spans += path.spans.length;
        if (spans >= SPANS_PER_WRITE) break;
      }
    });
    if (!after || paths.length === 0) break;
    await store.append(paths);
    bookmark = { after, paths: (bookmark?.paths ?? 0) + paths.length };
    await writeNote(connection, COPY_NOTE, identity, bookmark);
    onProgress(bookmark.paths, total);
  }
  await writeNote(connection, COPY_NOTE, identity, null);
  return { paths: bookmark?.paths ?? 0, resumed };
}

async function inBatches<Item>(items: Iterable<Item>, size: number, write: (some: Item[]) => Promise<void>) {
  const batch: Item[] = [];
  let count = 0;
  for (const item of items) {
    count++;
    if (batch.push(item) === size) await write(batch.splice(0));
  }
  await write(batch);
  return count;
}

async function copyRest(
  source: SqliteContents,
  store: ClickHouseStore,
): Promise<Omit<CopySummary, "paths" | "resumed">> {
  const { connection } = store;
  return {
    readings: await inBatches(source.readings(), 20_000, (some) => store.addReadings(some)),
    rollups: await inBatches(source.rollups(), 20_000, (some) =>
      connection.insert(
        ROLLUPS.name,
        some.map(({ histogram, ...row }) => ({
          ...row,
          buckets: histogram.map(([bucket]) => bucket),
          counts: histogram.map(([, count]) => count),
        })),
      ),
    ),
    histories: await inBatches(source.expiredHistories(), 500, (some) =>
      connection.insert(
        HISTORIES.name,
        some.map(({ service, first, last, falsePositives, words: { bytes } }) => ({
          first_us: first,
          last_us: last,
          service,
          digest: hashToken(bytes, 0, bytes.length),
          false_positives: falsePositives,
          bits: Buffer.from(bytes).toString("hex"),
        })),
      ),
    ),
  };
}

/** It goes on where an interrupted copy stopped. After a finished one, it writes everything again. */
export async function copyDatabase(
  file: string,
  endpoint: Endpoint,
  onProgress: (done: number, total: number) => void,
): Promise<CopySummary> {
  const source = SqliteContents.open(file);
  let store: ClickHouseStore | undefined;
  try {
    store = await ClickHouseStore.open(endpoint);
    return { ...(await copyPaths(source, store, onProgress)), ...(await copyRest(source, store)) };
  } catch (error) {
    throw explainStorageError(error, file);
  } finally {
    source.close();
    await store?.close();
  }
}
