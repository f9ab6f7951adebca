import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { ClickHouseStore } from "../../../../collector/store/clickhouse/clickhouse-store.ts";
import { Connection } from "../../../../collector/store/clickhouse/connection.ts";
import { decodeSpans } from "../../../../collector/store/clickhouse/encoding.ts";
import type { Endpoint } from "../../../../collector/store/clickhouse/endpoint.ts";
import { sql } from "../../../../collector/store/clickhouse/sql.ts";
import { DAY, type Table } from "../../../../collector/store/clickhouse/tables.ts";
import { now } from "../../../../proto/clock.ts";
import { ClickHouse, clickhouse, LOGIN } from "../../../support/clickhouse.ts";
import { describeNeeding } from "../../../support/needs.ts";
import { EPOCH, path, span } from "../../build.ts";

describeNeeding("two shards of ClickHouse", [clickhouse], () => {
  let cluster: ClickHouse;
  beforeAll(async () => {
    cluster = await ClickHouse.start(2);
  });
  afterAll(() => cluster.destroy());

  async function open(endpoint: Endpoint = cluster.newDatabase().endpoint) {
    const store = await ClickHouseStore.open(endpoint);
    onTestFinished(() => store.close());
    return store;
  }
  const many = Array.from({ length: 40 }, (_, at) => path(span({ start: EPOCH + at })));
  const stored = async ({ connection }: ClickHouseStore) =>
    (await connection.query<{ body: string }>(sql`SELECT body FROM paths FINAL WHERE NOT gone ORDER BY start_us`)).map(
      ({ body }) => decodeSpans(body),
    );

  test("collectors that start at once share the tables, and the paths spread over the shards", async () => {
    const { endpoint } = cluster.newDatabase();
    const stores = await Promise.all([open(endpoint), open(endpoint), open(endpoint)]);
    await Promise.all(stores.map((store) => store.append(many)));
    expect(await stored(stores[0])).toEqual(many.map(({ spans }) => spans));
    for (const server of endpoint.servers) {
      const rows = await stores[0].connection.query(sql`SELECT id FROM paths_local FINAL`, { server });
      expect(rows.length).toBeGreaterThan(5);
      expect(rows.length).toBeLessThan(35);
    }
  });

  test("a shard that is down fails reads and writes, and all is there when it is back", async () => {
    const store = await open();
    await store.append(many.slice(0, 20));
    for (const server of cluster.servers) {
      await server.stop();
      await expect(stored(store)).rejects.toThrow(/^[^\n]*start the shard that is down$/);
      await expect(store.append(many.slice(20))).rejects.toThrow(/^[^\n]*start the shard that is down$/);
      await server.start();
    }
    await store.append(many.slice(20));
    expect(await stored(store)).toEqual(many.map(({ spans }) => spans));
  });

  test("a declared table loses whole partitions, once their times and their last write are old", async () => {
    const { connection, tables } = await open();
    const table: Table = {
      name: "things",
      columns: "time Int64, key UInt64",
      engine: "MergeTree",
      orderBy: "key",
      partition: { column: "time", length: DAY },
      shardBy: "key",
    };
    await tables.create(table);
    const times = [EPOCH, now() + 2 * DAY, now() + 400 * DAY];
    await connection.insert(
      "things",
      times.flatMap((time) => [0, 1].map((key) => ({ time, key }))),
    );
    expect(await tables.bytes()).toBeGreaterThan(0);
    expect(await tables.expire(table, DAY, now())).toBe(0);
    expect(await tables.expire(table, DAY, now() + 2 * DAY)).toBe(2);
    expect(await connection.query(sql`SELECT time FROM things`)).toEqual([{ time: times[1] }, { time: times[1] }]);
  });

  test("tables of a newer version or another cluster are refused, and so is a cluster that cannot be set up", async () => {
    const { endpoint } = cluster.newDatabase();
    await expect(open({ ...endpoint, cluster: "other" })).rejects.toThrow("no cluster named other");
    await expect(open({ ...endpoint, servers: endpoint.servers.slice(1) })).rejects.toThrow("list the URL of each");
    const { connection } = await open(endpoint);
    await expect(open({ ...endpoint, cluster: undefined })).rejects.toThrow("was made for the cluster fleet");
    await connection.insert("migrations", [{ version: 1000, cluster: "fleet" }]);
    await expect(open(endpoint)).rejects.toThrow("written by a newer Pathloom");
  });

  test("a login is checked and never shown, and answers are bounded in size and time", async () => {
    const endpoint = { ...cluster.newDatabase().endpoint, ...LOGIN, database: "default" };
    const [right, wrong] = await Promise.all([endpoint, { ...endpoint, password: "hunter2" }].map(Connection.open));
    onTestFinished(() => Promise.all([right.close(), wrong.close()]).then(() => {}));
    expect(await right.query(sql`SELECT 1 AS one`)).toEqual([{ one: 1 }]);
    await expect(wrong.query(sql`SELECT 1`)).rejects.toThrow(/^(?!.*hunter2).*check the user/);
    const numbers = sql`SELECT number FROM system.numbers LIMIT 100000`;
    await expect(right.query(numbers, { maxBytes: 1000 })).rejects.toThrow("over 1000 bytes");
    await expect(right.query(sql`SELECT sleep(2)`, { timeoutMs: 100 })).rejects.toThrow("did not answer in 0.1 s");
  });
});
