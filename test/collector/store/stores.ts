/** SQLite and ClickHouse behind one face, so that one suite tests them all. */
import { join } from "node:path";
import { onTestFinished } from "vitest";
import { Answerer } from "../../../collector/api/answerer.ts";
import type { Path } from "../../../collector/path.ts";
import type { Reading } from "../../../collector/reading.ts";
import { ClickHouseStore } from "../../../collector/store/clickhouse/clickhouse-store.ts";
import type { Endpoint } from "../../../collector/store/clickhouse/endpoint.ts";
import { applyRetention } from "../../../collector/store/clickhouse/retention.ts";
import { sql } from "../../../collector/store/clickhouse/sql.ts";
import type { OpenReader } from "../../../collector/store/path-store.ts";
import type { Retention } from "../../../collector/store/retention.ts";
import { type Rollup, SqliteContents } from "../../../collector/store/sqlite-contents.ts";
import { SqliteStore } from "../../../collector/store/sqlite-store.ts";
import { ROOT } from "../../support/project.ts";
import { testFolder } from "../../support/scratch.ts";

/** It starts a thread, and so must be the compiled one. */
const { ClickHouseReader }: typeof import("../../../collector/store/clickhouse/clickhouse-reader.ts") = await import(
  join(ROOT, "dist/collector/store/clickhouse/clickhouse-reader.js")
);

export interface TestStore {
  reader: OpenReader;
  answer: Answerer["answer"];
  append(paths: Path[], replaced?: Path[]): Promise<void>;
  addReadings(readings: Reading[]): Promise<void>;
  expire(ages: Omit<Retention, "maxBytes">, now: number): Promise<void>;
  rollups(): Promise<Rollup[]>;
}

function inOrder(rollups: Rollup[]): Rollup[] {
  const keyOf = ({ start_us, kind, service, operation }: Rollup) => `${start_us} ${kind} ${service} ${operation}`;
  return rollups.sort((a, b) => (keyOf(a) < keyOf(b) ? -1 : 1));
}

function answering(reader: OpenReader): Pick<TestStore, "reader" | "answer"> {
  const answerer = new Answerer(reader);
  return { reader, answer: (name, request) => answerer.answer(name, request) };
}

export function sqliteStore(): TestStore & { file: string } {
  const file = join(testFolder(), "paths.db");
  const store = SqliteStore.open(file);
  const reader = SqliteContents.open(file);
  onTestFinished(() => {
    reader.close();
    store.close();
  });
  return {
    file,
    ...answering(reader),
    append: async (paths, replaced = []) =>
      store.append(
        paths,
        replaced.map(({ id }) => id),
      ),
    addReadings: async (readings) => store.addReadings(readings),
    expire: async (ages, now) => {
      while (store.expire({ ...ages, maxBytes: 2 ** 40 }, now) > 0);
    },
    rollups: async () => inOrder([...reader.rollups()]),
  };
}

export async function clickhouseStore(
  endpoint: Endpoint,
  maxRows?: number,
): Promise<TestStore & { store: ClickHouseStore }> {
  const store = await ClickHouseStore.open(endpoint);
  const reader = new ClickHouseReader(endpoint, maxRows);
  onTestFinished(() => {
    reader.close();
    return store.close();
  });
  type Row = Omit<Rollup, "histogram"> & { buckets: number[]; counts: number[] };
  return {
    store,
    ...answering(reader),
    append: (paths, replaced = []) =>
      store.append(
        paths.map((one) => ({ ...one })),
        replaced.map(({ id, spans }) => ({ id, start: spans[0].start })),
      ),
    addReadings: (readings) => store.addReadings(readings),
    expire: (ages, now) => applyRetention(store, ages, now),
    rollups: async () =>
      inOrder(
        (await store.connection.query<Row>(sql`SELECT * FROM rollups FINAL`)).map(({ buckets, counts, ...row }) => ({
          ...row,
          histogram: buckets.map((bucket, at) => [bucket, counts[at]]),
        })),
      ),
  };
}
