/** One suite for SQLite, two shards of ClickHouse 18, and the current ClickHouse engine. */
import fc from "fast-check";
import { afterAll, beforeAll, describe, expect, test, vi } from "vitest";
import type { Question, RequestOf } from "../../../collector/api/queries.ts";
import type { Path } from "../../../collector/path.ts";
import { copyDatabase } from "../../../collector/store/clickhouse/copy.ts";
import { type Filter, ORDERS, type Order, type Place } from "../../../collector/store/path-store.ts";
import { now } from "../../../proto/clock.ts";
import { ClickHouse, chdb, clickhouse } from "../../support/clickhouse.ts";
import { describeNeeding } from "../../support/needs.ts";
import { EPOCH, operation, path, span } from "../build.ts";
import { DAY, oddPaths, readingsOf, scatteredPaths, shop } from "./samples.ts";
import { clickhouseStore, sqliteStore, type TestStore } from "./stores.ts";

vi.setConfig({ testTimeout: 180_000 });

const MINUTE = 60_000_000;
const AGES = { maxAge: 7 * DAY, maxRollupAge: 90 * DAY };

const idsOf = (paths: Iterable<Path>) => [...paths].map(({ id }) => id);
const byId = (paths: Iterable<Path>) => new Map([...paths].map(({ id, spans }) => [id, spans]));
const everything = ({ answer }: TestStore) => answer("ReadPaths", { limit: 1000 }).paths;

/** ClickHouse needs paths with a wider `spacing` to have many zones, and takes longer for each of the `runs`. */
function ofEveryStore(open: () => Promise<TestStore>, spacing: number, runs: number): void {
  test("an empty store answers every question", async () => {
    const { answer } = await open();
    expect(answer("ListPaths", { order: "slowest" })).toEqual({ paths: [], next: "" });
    expect(answer("FindPaths", { id: "0123456789" }).paths).toEqual([]);
    expect(answer("GetStatus", {}).hosts).toEqual([]);
    expect(answer("GetMap", {}).services).toEqual([]);
    expect(answer("Explain", {}).endpoints).toEqual([]);
    expect(answer("Compare", {}).changes).toEqual([]);
    expect(answer("GetAnomalies", {}).judged).toBe(0);
    expect(answer("FindValue", { value: "7" })).toEqual({ paths: [], sightings: [], falsePositiveBound: 0 });
  });

  test("every field of every span comes back", async () => {
    const store = await open();
    const paths = oddPaths(300);
    await store.append(paths);
    expect(byId(everything(store))).toEqual(byId(paths));
  });

  test("names stay text, in filters too", async () => {
    const store = await open();
    const names = ["it's", "a\\", "\\' OR 1=1 --", "{x:UInt8}", "%_?", "tab\tnul\0line\n", "é😀", '`";'];
    const paths = names.map((name, key) =>
      path(span({ key, service: name, operation: operation(name), target: `/${name}/x` })),
    );
    await store.append(paths);
    for (const [at, name] of names.entries()) {
      expect(idsOf(store.answer("ReadPaths", { service: name, operation: name }).paths)).toEqual([paths[at].id]);
      expect(store.answer("FindValue", { value: `/${name}/x` }).paths.map(({ id }) => id)).toEqual([paths[at].id]);
    }
    const halved = path(span({ key: 99, service: "half \ud83d", target: "/\ude00" }));
    await store.append([halved]);
    expect(store.answer("FindPaths", { id: halved.id }).paths[0].spans[0].target).toBe("/\ude00");
  });

  test("an id or its prefix is found among paths that are decades apart", async () => {
    const paths = [0, 5, EPOCH - 7000 * DAY, EPOCH, EPOCH + 1, EPOCH + DAY].map((start) => path(span({ start })));
    const twin = path(span({ start: EPOCH + 2 ** 32 }));
    const store = await open();
    await store.append([...paths, twin]);
    const find = (id: string) => idsOf(store.answer("FindPaths", { id }).paths);
    for (const { id } of paths) {
      for (const digits of [4, 8, 9]) expect(find(id.slice(0, digits))).toContain(id);
      expect(find(id)).toEqual([id]);
    }
    expect(find(twin.id.slice(0, 8))).toEqual([twin.id, paths[3].id]);
    expect(find("0123456789abcdef")).toEqual([]);
  });

  test("appending and replacing behave like a map by id, also within one microsecond", async () => {
    const pick = fc.tuple(fc.nat(1), fc.nat(4), fc.nat(9));
    const pathOf = ([step, key, kind]: number[]) =>
      path(span({ start: EPOCH + step, key, replyBytes: kind, error: kind > 6, service: `s${kind % 2}` }));
    const calls = fc.tuple(fc.array(pick, { maxLength: 5 }), fc.array(pick, { maxLength: 3 }));
    const store = await open();
    const model = new Map<string, Path>();
    for (const [added, replaced] of fc.sample(calls, { seed: 1, numRuns: runs / 5, unbiased: true })) {
      await store.append(added.map(pathOf), replaced.map(pathOf));
      for (const { id } of replaced.map(pathOf)) model.delete(id);
      for (const one of added.map(pathOf)) model.set(one.id, one);
      const kept = [...model.values()];
      expect(everything(store)).toHaveLength(kept.length);
      expect(byId(everything(store))).toEqual(byId(kept));
      const failed = kept.filter(({ spans }) => spans[0].error && spans[0].service === "s1");
      expect(byId(store.answer("ReadPaths", { errors: true, service: "s1" }).paths)).toEqual(byId(failed));
      const { endpoints } = store.answer("GetPatterns", {});
      expect(endpoints.reduce((sum, { paths }) => sum + paths, 0)).toBe(kept.length);
    }
  });

  test("scans and pages agree with a plain search", async () => {
    const paths = scatteredPaths(spacing);
    const { reader, append } = await open();
    for (let at = 0; at < paths.length; at += 500) await append(paths.slice(at, at + 500));
    const scan = (filter: Filter, order: Order, limit: number, after?: Place) =>
      reader.answering(() => [...reader.scan(filter, order, limit, after)]);
    const stored = scan({}, "oldest", 5000);
    expect(idsOf(stored).sort()).toEqual(idsOf(paths).sort());

    const byStart = (a: Place, b: Place) => a.start - b.start || a.slot - b.slot;
    const orders: Record<Order, (a: Place, b: Place) => number> = {
      oldest: byStart,
      newest: (a, b) => byStart(b, a),
      slowest: (a, b) => b.duration - a.duration || byStart(b, a),
    };
    const passes = ({ spans, place, pattern }: (typeof stored)[number], filter: Filter) =>
      place.start >= (filter.since ?? 0) &&
      place.start < (filter.until ?? 2 * EPOCH) &&
      place.duration >= (filter.minDuration ?? 0) &&
      pattern.startsWith(filter.pattern ?? "") &&
      (!filter.errors || spans.some((one) => one.error)) &&
      spans.some(
        (one) =>
          one.service === (filter.service ?? one.service) &&
          one.operation.name === (filter.operation ?? one.operation.name),
      );
    const time = fc.constantFrom(...stored.map(({ place }) => place.start));
    const filters = fc.record(
      {
        since: time,
        until: time,
        service: fc.constantFrom("web", "db", "db", "rare"),
        operation: fc.constantFrom("q0", "q1"),
        minDuration: fc.nat(999),
        errors: fc.boolean(),
        pattern: fc.constantFrom(stored[0].pattern, stored[9].pattern.slice(0, 3)),
      },
      { requiredKeys: [] },
    );
    let found = 0;
    const property = fc.property(
      filters,
      fc.constantFrom(...ORDERS),
      fc.constantFrom(1, 3, 20, 700),
      (filter, order, limit) => {
        const expected = stored.filter((one) => passes(one, filter)).sort((a, b) => orders[order](a.place, b.place));
        const first = [...scan(filter, order, limit)];
        const second = first.length > 0 ? [...scan(filter, order, limit, first[first.length - 1].place)] : [];
        expect(idsOf([...first, ...second])).toEqual(idsOf(expected.slice(0, 2 * limit)));
        if (second.length > 0) found++;
      },
    );
    fc.assert(property, { seed: 1, numRuns: runs });
    expect(found).toBeGreaterThan(runs / 20);
  });

  test("a reading replaces the one of its host and time", async () => {
    const { reader, addReadings } = await open();
    const readings = readingsOf(["a", "b"], 5);
    await addReadings(readings.map((reading) => ({ ...reading, gauges: {} })));
    await addReadings(readings);
    const filter = { since: readings[2].time, until: readings[8].time };
    expect(reader.answering(() => reader.models.readings(filter))).toEqual(readings.slice(2, 8));
  });

  test("retention takes paths and readings, and later the rollups and the words that outlive them", async () => {
    const store = await open();
    const visits = [1000, 1100, 4000].map((took, key) =>
      path(span({ key, end: EPOCH + took, target: `/orders/${4711 + key}`, error: key === 2 })),
    );
    const mistake = path(span({ key: 9 }));
    await store.append([...visits, mistake]);
    await store.append(visits, [mistake]);
    await store.addReadings(readingsOf(["a"], 2));
    const rollup = { start_us: EPOCH - (EPOCH % MINUTE), service: "web", spans: 3, errors: 1, total_us: 6100 };
    const histogram = [
      [40, 1],
      [41, 1],
      [48, 1],
    ];
    const find = () => store.answer("FindValue", { value: "/orders/4712" });

    await store.expire(AGES, now() + 6 * DAY);
    expect(await store.rollups()).toMatchObject([{ ...rollup, histogram }]);
    expect(find()).toMatchObject({ paths: [{ id: visits[1].id }], sightings: [{ service: "web", expired: false }] });

    await store.expire(AGES, now() + 8 * DAY);
    expect(everything(store)).toEqual([]);
    expect(store.reader.answering(() => store.reader.models.readings({}))).toEqual([]);
    expect(find()).toMatchObject({ paths: [], sightings: [{ service: "web", expired: true }] });
    expect(find().sightings[0].first).toBe(EPOCH);
    expect(store.answer("FindValue", { value: "/orders/4714" }).sightings).toEqual([]);

    await store.expire(AGES, now() + 91 * DAY);
    expect(await store.rollups()).toEqual([]);
    expect(find().sightings).toEqual([]);
  });
}

function ofClickHouse(start: () => Promise<ClickHouse>): void {
  let servers: ClickHouse;
  beforeAll(async () => {
    servers = await start();
  });
  afterAll(() => servers.destroy());
  const open = (maxRows?: number) => clickhouseStore(servers.newDatabase().endpoint, maxRows);
  ofEveryStore(open, 5_000_000, 60);

  test("every question has the answer that SQLite gives, though each path was written twice", async () => {
    const paths = shop(8000);
    const [ours, sqlite] = [await open(), sqliteStore()];
    for (const store of [ours, sqlite, ours]) {
      await store.append(paths);
      await store.addReadings(readingsOf(["web-0", "web-1"], 200));
    }
    const middle = EPOCH + 10 * MINUTE + 123;
    const id = paths.findLast(({ spans }) => spans[0].target.startsWith("/product/"))?.spans[0].target;
    const asked = [
      ...["GetMap", "GetPatterns", "Explain", "Compare", "GetAnomalies", "GetTimeline"].map((name) => [name, {}]),
      ["GetMap", { errors: true }],
      ["GetPatterns", { service: "payment", until: middle }],
      ["Explain", { minDuration: 9000, since: middle }],
      ["GetAnomalies", { since: middle }],
      ["ListPaths", { operation: "GET /cart", since: middle }],
      ["ReadPaths", { order: "slowest", limit: 50 }],
      ["FindValue", { value: id }],
      ["FindValue", { value: "products", limit: 300 }],
      ["FindValue", { value: "carts", service: "payment", since: middle }],
    ] as [Question, RequestOf<Question>][];
    // A page's `next` and the odds of a Bloom filter are each store's own.
    const own = { next: "", falsePositiveBound: 0 };
    for (const [name, request] of asked) {
      expect({ ...ours.answer(name, request), ...own }, `${name} ${JSON.stringify(request)}`).toEqual({
        ...sqlite.answer(name, request),
        ...own,
      });
    }
  });

  test("the highest version of a path stays, in whatever order the writes come", async () => {
    const one = await open();
    const write = (key: number, version: number) => ({ ...path(span({ key, replyBytes: version })), version });
    const removal = (key: number, version: number) => ({ id: write(key, 0).id, start: EPOCH, version });
    const byDefault = path(span({ key: 4, replyBytes: 1 }));
    await one.store.append([write(0, 2), write(1, 3), byDefault], [removal(2, 5), removal(3, 1)]);
    await one.store.append(
      [write(0, 1), write(2, 5), write(3, 2), path(span({ key: 4, replyBytes: 2 }))],
      [removal(1, 2)],
    );
    await one.store.append([byDefault]);
    const versions = everything(one).map(({ spans: [{ key, replyBytes }] }) => [key, replyBytes]);
    expect(versions.sort()).toEqual([
      [0, 2],
      [1, 3],
      [3, 2],
      [4, 2],
    ]);
  });

  test("of more paths than it reads, the counts are exact, and of more than it counts, close", async () => {
    const spansOf = (at: number) => {
      const start = EPOCH + at * 40_000;
      const root = span({ start, end: start + (at % 500 === 0 ? 900_000 : 1000 + (at % 977)), error: at % 1999 === 0 });
      const call = span({
        ...root,
        kind: "call",
        parent: 0,
        error: false,
        operation: operation(at === 77 ? "rare" : "q"),
      });
      return [root, ...Array.from({ length: 15 }, () => call)];
    };
    const paths = Array.from({ length: 10_000 }, (_, at) => path(...spansOf(at)));
    const { endpoint } = servers.newDatabase();
    const [exact, bounded] = [await clickhouseStore(endpoint), await clickhouseStore(endpoint, 2000)];
    await exact.append(paths);
    await exact.append(paths.slice(0, 1000));
    const modelOf = ({ reader }: TestStore) => reader.answering(() => reader.models.model({}, 0.3));
    const model = modelOf(exact);
    const [endpoint0] = model.endpoints().values();
    expect(model.scale).toBeGreaterThan(2);
    expect([...model.trusted.values()].map((tree) => Math.round(tree.paths)).sort()).toEqual([1, 9999]);
    expect(endpoint0.tree.failed).toBeCloseTo(6);
    expect(endpoint0.duration.quantile(0.5) / 1488).toBeCloseTo(1, 1);
    expect(endpoint0.duration.quantile(0.999)).toBeGreaterThan(800_000);
    const [estimate] = modelOf(bounded).endpoints().values();
    expect(estimate.tree.paths).toBeGreaterThan(9000);
    expect(estimate.tree.paths).toBeLessThan(11_000);
    const quarters = ({ reader }: TestStore) =>
      reader
        .answering(() => reader.models.surveys({}, { first: EPOCH, last: EPOCH + 400e6 - 1 }, 100e6, 0.02))
        .map(({ heads, scale }) => [heads.length < 1000, Math.round((heads.length * scale) / 500)]);
    expect(quarters(exact)).toEqual(Array(4).fill([true, 5]));
  });

  test("a copy of SQLite has what outlived its paths too, and can be interrupted and repeated", async () => {
    const sqlite = sqliteStore();
    await sqlite.append([path(span({ start: EPOCH - DAY, service: "gone", target: "/orders/olden" }))]);
    await sqlite.expire({ maxAge: DAY, maxRollupAge: 9000 * DAY }, now() + 2 * DAY);
    const paths = Array.from({ length: 10_050 }, (_, at) => path(span({ start: EPOCH + 1000 * at })));
    const readings = readingsOf(["a"], 3);
    await sqlite.append(paths);
    await sqlite.addReadings(readings);
    const { endpoint } = servers.newDatabase();
    const interrupt = () => {
      throw new Error("interrupted");
    };
    await expect(copyDatabase(sqlite.file, endpoint, interrupt)).rejects.toThrow("interrupted");
    const summary = { paths: 10_050, readings: 3, rollups: 2, histories: 1 };
    expect(await copyDatabase(sqlite.file, endpoint, () => {})).toEqual({ ...summary, resumed: 10_000 });
    expect(await copyDatabase(sqlite.file, endpoint, () => {})).toEqual({ ...summary, resumed: 0 });

    const copy = await clickhouseStore(endpoint);
    await copy.expire(AGES, now());
    expect(copy.answer("GetMap", {})).toEqual(sqlite.answer("GetMap", {}));
    expect(await copy.rollups()).toEqual(await sqlite.rollups());
    expect(copy.reader.answering(() => copy.reader.models.readings({}))).toEqual(readings);
    const { sightings } = copy.answer("FindValue", { value: "/orders/olden" });
    expect(sightings).toEqual([{ service: "gone", first: EPOCH - DAY, last: EPOCH - DAY, expired: true }]);
    expect(copy.answer("FindValue", { value: "/orders/unseen" }).sightings).toEqual([]);
  });
}

describe("SQLite", () => ofEveryStore(async () => sqliteStore(), 50, 400));
describeNeeding("two shards of ClickHouse 18", [clickhouse], () => ofClickHouse(() => ClickHouse.start(2)));
describeNeeding("the current ClickHouse engine", [chdb], () => ofClickHouse(() => ClickHouse.startCurrent()));
