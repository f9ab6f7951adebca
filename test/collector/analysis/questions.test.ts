import { expect, test } from "vitest";
import { findValue } from "../../../collector/api/find-value.ts";
import { askCompare, askMap, askPatterns, askWhy } from "../../../collector/api/model-questions.ts";
import type { Path, Span } from "../../../collector/path.ts";
import { SqliteStore } from "../../../collector/store/sqlite-store.ts";
import { now } from "../../../proto/clock.ts";
import { Random } from "../../bench/simulated/random.ts";
import { EPOCH, operation } from "../build.ts";
import { pathAt, type Sketch, sketch, times } from "./shop.ts";

const DAY = 86_400e6;
const DOUBTS: Partial<Span>[] = [{ confidence: 0.6, rule: "timing" }, { incomplete: true }];

function storeOf(paths: Path[]): SqliteStore {
  const store = SqliteStore.open(":memory:");
  store.append(paths, []);
  return store;
}

/** Five services, each calling the next. */
function chain(own: (service: string) => number, fields?: Partial<Span>): Sketch {
  const tier = ([service, ...rest]: string[], from: number): Sketch => {
    const ready = from + own(service);
    const calls = rest.length > 0 ? [tier(rest, ready)] : [];
    return sketch(service, from, calls[0]?.until ?? ready, calls, service === "e" ? fields : {});
  };
  return tier([..."abcde"], 0);
}

function page(queries: number, each = 1, fields: (index: number) => Partial<Span> = () => ({})): Sketch {
  const calls = times(queries, (index) =>
    sketch("db", 1 + index * each, 1 + (index + 1) * each, undefined, fields(index)),
  );
  return sketch("web", 0, 2 + queries * each, calls);
}

function changesBetween(before: (index: number) => Sketch, after: (index: number) => Sketch, count = 200) {
  const [baseline, store] = [before, after].map((make) => storeOf(times(count, (index) => pathAt(index, make(index)))));
  return askCompare(store, {}, baseline).changes;
}

test("TraceWeaver: of four services that look slow, why names the two that are", () => {
  const random = new Random(1);
  const own = (service: string) =>
    random.logNormal(2, 0.5) + ("bd".includes(service) && random.fraction() < 0.1 ? 40 : 0);
  const store = storeOf(times(1000, (index) => pathAt(index, chain(own))));
  const slowLooking = askMap(store, {}).services.filter(({ latency }) => latency.p99 > 40_000);
  expect(slowLooking.map(({ service }) => service).sort()).toEqual([..."abcd"]);
  const { causes } = askWhy(store, {});
  expect(causes.map(({ place, service }) => `${place} ${service}`).sort()).toEqual(["service b", "service d"]);
  for (const { service, example } of causes) {
    const { spans } = store.find(example, 1)[0];
    const [request, call] = spans.filter((span) => span.service === service);
    expect(call.start - request.start).toBeGreaterThan(40_000);
  }
});

test("why sets the paths of a filter against the rest, and says what else they share", () => {
  const failing = { host: "bad", error: true, status: "500" };
  const make = (index: number) =>
    index % 10 === 0 ? chain((service) => (service === "e" ? 9 : 1), failing) : chain(() => 1);
  const [explanation] = askWhy(storeOf(times(300, (index) => pathAt(index, make(index)))), { errors: true }).endpoints;
  expect(explanation).toMatchObject({ paths: 300, chosen: 30, chosenMean: 13_000, restMean: 5000 });
  expect(explanation.causes).toMatchObject([{ service: "e", extra: 8000, share: 1 }]);
  expect(explanation.traits).toEqual([
    { kind: "host", service: "e", value: "bad", chosen: 1, rest: 0 },
    { kind: "error", service: "e", value: "GET /e 500", chosen: 1, rest: 0 },
  ]);
});

test.each(DOUBTS)("paths with %o give no finding, but count in the map", (doubt) => {
  const odd = (index: number) => (index % 2 ? page(9, 50, () => doubt) : page(1));
  const store = storeOf(times(200, (index) => pathAt(index, odd(index))));
  expect(askWhy(store, { minDuration: 100_000 })).toMatchObject({ causes: [], leftOut: 100 });
  expect(askPatterns(store, {}).endpoints).toMatchObject([{ paths: 100, leftOut: 100, waste: [] }]);
  expect(changesBetween(() => page(1), odd)).toEqual([]);
  expect(
    changesBetween(
      () => page(1),
      () => page(1, 1, () => doubt),
    ),
  ).toEqual([]);
  expect(askMap(store, {}).calls[0]).toMatchObject({ caller: "web", callee: "db:80", count: 1000 });
});

test("map gives rates, errors, and the network time between two traced services", () => {
  const paths = times(101, (index) =>
    pathAt(index / 10, sketch("web", 0, 9, [sketch("api", 1, 8, [], { error: index < 5 })])),
  );
  for (const { spans } of paths) spans[2].end -= 3000;
  expect(askMap(storeOf(paths), {}).calls).toMatchObject([
    { caller: "", callee: "web", count: 101, rate: 10.1, errors: 0 },
    { caller: "web", callee: "api", errors: 5, latency: { p50: 7000 }, network: { p50: 3000 } },
  ]);
});

test("patterns folds loops, shares out the time and the CPU, and tells N+1 from identical calls and from a batch of others", () => {
  const endpointOf = (fields: (index: number) => Partial<Span>) =>
    askPatterns(storeOf(times(20, (index) => pathAt(index, { ...page(6, 1, fields), fields: { cpu: 700 } }))), {})
      .endpoints[0];
  const { patterns, waste, costs } = endpointOf((index) => ({ target: `item:${index}` }));
  expect(patterns).toMatchObject([{ paths: 20, steps: [{ times: 1 }, { times: 6, parallel: false }] }]);
  expect(patterns[0].tiers).toEqual([
    { place: "untraced", service: "db:80", share: 0.75 },
    { place: "service", service: "web", share: 0.25 },
  ]);
  expect(costs).toEqual([{ service: "web", self: 2000, cpu: 700 }]);
  expect(waste).toMatchObject([
    { kind: "n+1", times: 6, time: 6000, examples: [expect.any(String), expect.any(String)] },
  ]);
  expect(endpointOf(() => ({ target: "settings" })).waste).toMatchObject([{ kind: "identical", times: 6 }]);
  const statement = (index: number) =>
    operation("SELECT t", "postgresql", { "db.query.text": `SELECT c${index} FROM t` });
  expect(endpointOf((index) => ({ operation: statement(index) })).waste).toEqual([]);
});

test("compare finds each kind of change", () => {
  const found = (after: (index: number) => Sketch) =>
    changesBetween(() => page(1), after).map(
      ({ kind, step, examples }) => `${kind} ${step?.service ?? "all"} ${examples.length}`,
    );
  expect(found(() => page(8))).toEqual(["n+1 db:80 2", "median all 2"]);
  expect(found(() => page(0))).toEqual(["calls db:80 2", "median all 2", "pattern all 2", "pattern all 2"]);
  expect(found(() => page(1, 5))).toEqual(["median db:80 2", "median all 2"]);
  expect(found((index) => page(1, index % 8 ? 1 : 41))).toEqual(["tail db:80 2", "tail all 2"]);
  expect(found((index) => page(1, 1, () => ({ error: index % 5 === 0 })))).toEqual(["errors db:80 2"]);
  expect(found((index) => (index % 2 ? page(1) : sketch("admin", 0, 1)))).toEqual(["endpoint all 2"]);
});

test("compare finds nothing between samples of one noisy application, nor in a handful of paths", () => {
  const random = new Random(3);
  const noisy = () => page(random.between(0, 4), random.logNormal(3, 1), () => ({ error: random.fraction() < 0.02 }));
  for (let round = 0; round < 40; round++) expect(changesBetween(noisy, noisy, 10 + 5 * round)).toEqual([]);
  expect(
    changesBetween(
      () => page(1),
      () => page(8),
      3,
    ),
  ).toEqual([]);
});

test("compare takes the baseline from just before, or halves the stored time", () => {
  const store = storeOf(times(300, (index) => pathAt(index, page(index < 200 ? 1 : 8))));
  const counts = (request: object) => {
    const { before, after } = askCompare(store, request);
    return [before.paths, after.paths];
  };
  expect(counts({})).toEqual([150, 150]);
  expect(counts({ since: EPOCH + 200e6, until: EPOCH + 250e6 })).toEqual([50, 50]);
  expect(counts({ baselineUntil: EPOCH + 200e6 })).toEqual([200, 100]);
  expect(() => counts({ since: EPOCH, baselineUntil: EPOCH + 9e6 })).toThrow("overlaps");
});

test("find lists the paths that carried an id, and once they expire, the services that saw it", () => {
  const order = (index: number) => ({ target: `/orders/${index % 500}.json`, headers: `x-request-id: r-${index}` });
  const paths = times(1500, (index) =>
    pathAt(index * 10, sketch("web", 0, 5, [sketch("api", 1, 2, [], order(index)), sketch("log", 3, 4, [])])),
  );
  const store = storeOf(paths);
  const find = (value: string, limit = 10, until?: number) => findValue(store.models, value, { until }, limit);
  const ids = (...args: Parameters<typeof find>) => find(...args).paths.map(({ id }) => id);
  expect(ids("42")).toEqual([1042, 542, 42].map((index) => paths[index].id));
  expect(ids("r-7")).toEqual([paths[7].id]);
  expect(ids("42", 2, find("42", 2).until)).toEqual([paths[42].id]);
  expect(() => find("/")).toThrow("no word");

  const limits = { maxAge: DAY, maxRollupAge: 9 * DAY, maxBytes: 1e9 };
  while (store.expire(limits, now() + 2 * DAY) > 0);
  const { sightings, falsePositiveBound } = find("r-1499");
  expect(ids("r-1499")).toEqual([]);
  expect(sightings.map(({ service }) => service).sort()).toEqual(["api", "web"]);
  expect(sightings[0]).toMatchObject({ expired: true, last: paths[1499].spans[0].start });
  expect(sightings[0].last - sightings[0].first).toBeLessThan(600e6);
  expect(falsePositiveBound).toBeGreaterThan(0);
  expect(falsePositiveBound).toBeLessThan(1e-3);
  expect(find("r-1500").sightings).toEqual([]);

  store.expire(limits, now() + 10 * DAY);
  expect(find("r-1499").sightings).toEqual([]);
});
