import { join } from "node:path";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { Joiner } from "../../../collector/fleet/joiner.ts";
import { splice } from "../../../collector/link/sdk/splice.ts";
import type { Path, Span } from "../../../collector/path.ts";
import { ClickHouseStore } from "../../../collector/store/clickhouse/clickhouse-store.ts";
import { decodeSpans } from "../../../collector/store/clickhouse/encoding.ts";
import { Pieces } from "../../../collector/store/clickhouse/pieces.ts";
import { sql } from "../../../collector/store/clickhouse/sql.ts";
import type { SdkSpan } from "../../../proto/sdk-span.ts";
import { ClickHouse, clickhouse } from "../../support/clickhouse.ts";
import { describeNeeding } from "../../support/needs.ts";
import { readSpans } from "../../support/otlp.ts";
import { pathloomOutput } from "../../support/pathloom.ts";
import { testFolder } from "../../support/scratch.ts";
import { waitUntil } from "../../support/wait.ts";
import { EPOCH, path, span } from "../build.ts";
import { startBackend } from "../otlp/backend.ts";
import { startAgent, startCollector } from "../running.ts";

/** Serves the key, and calls the next. */
function hop(key: number, fields: Partial<Span> = {}): Path {
  const start = fields.start ?? EPOCH + 10 * key;
  const served = span({ key, host: `host-${key}`, start, end: start + 1000 - 20 * key, ...fields });
  return path(served, { ...served, kind: "call", parent: 0, rule: "thread", key: key + 1, start: start + 5 });
}

describeNeeding("pieces on two shards", [clickhouse], () => {
  let cluster: ClickHouse;
  beforeAll(async () => {
    cluster = await ClickHouse.start(2);
  });
  afterAll(() => cluster?.destroy());

  async function open() {
    const store = await ClickHouseStore.open(cluster.newDatabase().endpoint);
    onTestFinished(() => store.close());
    const pieces = new Pieces(store.connection);
    const ship = (paths: Path[], offset = 0) => pieces.add(paths, () => offset);
    const keys = async () => {
      const query = sql`SELECT body FROM paths FINAL WHERE NOT gone ORDER BY start_us`;
      const rows = await store.connection.query<{ body: string }>(query);
      return rows.map(({ body }) => decodeSpans(body).map(({ key }) => key));
    };
    return { store, pieces, ship, keys, joiner: new Joiner(store, pieces) };
  }

  test("are joined by the collector that has the root, also from a host whose clock is an hour ahead", async () => {
    const { pieces, ship, keys, joiner } = await open();
    const [front, middle, back] = [
      await ship([hop(1)]),
      await ship([hop(2, { start: EPOCH + 3600e6 })], 3600e6),
      await ship([hop(3)]),
    ];
    expect(await joiner.join(back, true)).toEqual(back);
    expect([await keys(), await pieces.unjoined(back)]).toEqual([[], back]);
    expect(await joiner.join(front, true)).toEqual([]);
    expect([await keys(), await pieces.unjoined([...middle, ...back])]).toEqual([[[1, 2, 2, 3, 3, 4]], []]);
  });

  test("replace the paths that were written without them, and a slow or repeated write undoes nothing", async () => {
    const { store, ship, keys, joiner } = await open();
    const [front, back] = [await ship([hop(1)]), await ship([hop(3)])];
    await joiner.join([...front, ...back], true);
    expect(await keys()).toHaveLength(2);
    await joiner.join(await ship([hop(2)]), false);
    await store.append([hop(1), hop(3)].map((one) => ({ ...one, version: 1 })));
    await joiner.join(await ship([hop(3)]), false);
    expect(await keys()).toEqual([[1, 2, 2, 3, 3, 4]]);
  });

  test("join a request that waited long in a queue, but not one of the same key a minute later", async () => {
    const { ship, keys, joiner } = await open();
    const waited = hop(2, { start: EPOCH + 29_990_000 });
    const all = [hop(1, { end: EPOCH + 30e6 }), waited, hop(3, { start: EPOCH + 90e6 })];
    await joiner.join(await ship(all), true);
    expect(await keys()).toEqual([
      [1, 2, 2, 3],
      [3, 4],
    ]);
  });

  test("of an SDK that reports to another collector join by their ids, with no span twice", async () => {
    const { store, ship, joiner } = await open();
    const [traceId, outer, inner] = ["a".repeat(32), "1".repeat(16), "2".repeat(16)];
    const [served, call] = hop(1).spans;
    const common = {
      traceId,
      name: "GET",
      service: "shop",
      host: served.host,
      pid: served.pid,
      error: false,
      typed: [],
    };
    const attributes = { "http.request.method": "GET", "url.path": served.target };
    const reported: SdkSpan[] = [
      { ...common, attributes, spanId: outer, parentSpanId: "", kind: "server", start: served.start, end: served.end },
      { ...common, attributes, spanId: inner, parentSpanId: outer, kind: "client", start: call.start, end: call.end },
    ];
    await joiner.join(await ship(splice(reported, []).paths), true);
    await joiner.join(await ship([path(served, { ...call, trace: traceId + inner }), hop(2)]), true);
    const rows = await store.connection.query<{ body: string }>(sql`SELECT body FROM paths FINAL WHERE NOT gone`);
    expect(rows.map(({ body }) => decodeSpans(body).map(({ key, sdk }) => `${key} ${sdk?.spanId[0]}`))).toEqual([
      ["1 1", "2 2", "2 undefined", "3 undefined"],
    ]);
  });

  test("of a datagram that repeats are not tied into one group", async () => {
    const { store, ship, joiner } = await open();
    const every = (gap: number, key: number) =>
      Array.from({ length: 200 }, (_, at) =>
        path(span({ kind: "call", transport: "udp", key, start: EPOCH + at * gap })),
      );
    await joiner.join(await ship([...every(1e6, 1), ...every(1e5, 2)]), true);
    const rows = await store.connection.query(
      sql`SELECT intDiv(version, 2) AS size, count() AS paths FROM paths GROUP BY size`,
    );
    expect(rows).toEqual([{ size: 1, paths: 400 }]);
  });

  test("of two collectors become whole paths, which are exported once", async () => {
    const { flags } = cluster.newDatabase();
    const backend = await startBackend("http/protobuf");
    const env = { OTEL_EXPORTER_OTLP_ENDPOINT: `http://127.0.0.1:${backend.port}` };
    const start = () => startCollector(join(testFolder(), "pieces.db"), flags, { env });
    const [caller, callee] = await Promise.all([start(), start()]);
    const agent = startAgent("alpha", caller.address, 5, { callee: callee.address });
    await waitUntil("some traffic", () => agent.uplinks[1].counts.delivered > 5);
    const requests = await agent.finish();
    await waitUntil("the paths", async () => (await callee.ask("ListPaths", { limit: 1000 })).paths.length >= requests);
    const stopped = await Promise.all([caller.child.stop(), callee.child.stop()]);
    expect(stopped.map(({ code, stderr }) => [code, stderr.includes("warning")])).toEqual([
      [0, false],
      [0, false],
    ]);

    const stored = readSpans(await pathloomOutput(["export", ...flags]));
    expect([stored.filter(({ parent }) => !parent).length, stored.length]).toEqual([requests, 3 * requests]);
    const sent = backend.requests.flatMap(({ json }) => readSpans(JSON.stringify(json)));
    expect(sent.map(({ spanId }) => spanId).sort()).toEqual(stored.map(({ spanId }) => spanId).sort());
  });
});
