import fc from "fast-check";
import { expect, test } from "vitest";
import { type Path, RULES, type Span } from "../../../collector/path.ts";
import { type Filter, ORDERS, type Order, type Place } from "../../../collector/store/path-store.ts";
import { SqliteStore } from "../../../collector/store/sqlite-store.ts";
import { EPOCH, operation, path, span } from "../build.ts";

const DAY = 86_400_000_000;
const everything = (store: SqliteStore) => store.overlapping(Number.NEGATIVE_INFINITY, Number.POSITIVE_INFINITY);
const idsOf = (paths: Iterable<Path>) => [...paths].map(({ id }) => id);

function storeOf(paths: Path[]): SqliteStore {
  const store = SqliteStore.open(":memory:");
  store.append(paths, []);
  return store;
}

test("every field of every span comes back", () => {
  const text = fc.oneof(fc.constant(""), fc.string({ unit: "binary", maxLength: 5 }));
  const thousandths = fc.nat(1000).map((count) => count / 1000);
  const time = fc.integer({ min: EPOCH, max: EPOCH + DAY });
  const fields = fc.record(
    {
      kind: fc.constantFrom("request", "call"),
      rule: fc.constantFrom(...RULES),
      confidence: thousandths,
      runnersUp: fc.array(fc.record({ name: text, target: text, start: time, confidence: thousandths }), {
        maxLength: 2,
      }),
      start: time,
      host: text,
      service: text,
      pid: fc.nat(),
      operation: fc.tuple(text, text, text).map(([name, protocol, value]) => operation(name, protocol, { value })),
      target: text,
      status: text,
      error: fc.boolean(),
      setup: fc.boolean(),
      oneWay: fc.boolean(),
      incomplete: fc.boolean(),
      replyBytes: fc.integer({ min: 0, max: 2 ** 50 }),
      transport: fc.constantFrom("udp", "unix"),
      clientAddress: text,
      serverPort: fc.nat(65_535),
      trace: text,
      headers: text,
      logs: fc.array(
        fc.record(
          { time, text, level: text, source: text, confidence: thousandths, template: text },
          { requiredKeys: ["time", "text", "level", "source", "confidence"] },
        ),
        { minLength: 1, maxLength: 2 },
      ),
      logsLeftOut: fc.integer({ min: 1 }),
    },
    { requiredKeys: [] },
  );
  const store = storeOf([]);
  const property = fc.property(
    fc.array(fc.tuple(fc.nat(), fc.oneof(fields, fc.constant({}))), { minLength: 1 }),
    (rows) => {
      const spans = rows.map(([pick, some], index) =>
        span({ ...(some as Partial<Span>), parent: index ? pick % index : -1 }),
      );
      const one = path(...spans);
      store.append([one], []);
      expect(store.find(one.id, 2).map((found) => found.spans)).toEqual([spans]);
    },
  );
  fc.assert(property, { seed: 1, numRuns: 300 });
});

test("an id or its prefix is found among paths that are decades apart", () => {
  const paths = [0, 5, EPOCH - 7000 * DAY, EPOCH, EPOCH + 1, EPOCH + DAY].map((start) => path(span({ start })));
  const twin = path(span({ start: EPOCH + 2 ** 32 }));
  const store = storeOf([...paths, twin]);
  for (const { id } of paths) {
    for (const digits of [4, 8, 9, 32]) expect(idsOf(store.find(id.slice(0, digits), 10))).toContain(id);
    expect(idsOf(store.find(id, 10))).toEqual([id]);
  }
  expect(idsOf(store.find(twin.id.slice(0, 8), 10))).toEqual([twin.id, paths[3].id]);
  expect(store.find("0123456789abcdef", 10)).toEqual([]);
});

test("appending and replacing behave like a map by id, also within one microsecond", () => {
  const pick = fc.tuple(fc.nat(1), fc.nat(4), fc.nat(9));
  const pathOf = ([step, key, replyBytes]: number[]) => path(span({ start: EPOCH + step, key, replyBytes }));
  const property = fc.property(fc.array(fc.tuple(fc.array(pick), fc.array(pick, { maxLength: 3 }))), (calls) => {
    const store = storeOf([]);
    const model = new Map<string, Path>();
    for (const [added, replaced] of calls) {
      store.append(added.map(pathOf), idsOf(replaced.map(pathOf)));
      for (const { id } of replaced.map(pathOf)) model.delete(id);
      for (const one of added.map(pathOf)) model.set(one.id, one);
    }
    expect(everything(store)).toHaveLength(model.size);
    expect(everything(store)).toEqual(expect.arrayContaining([...model.values()]));
    store.close();
  });
  fc.assert(property, { seed: 1, numRuns: 100 });
});

test("paths past the limit for one microsecond are counted", () => {
  const store = storeOf(Array.from({ length: 1030 }, (_, key) => path(span({ key }))));
  expect([store.countPaths(), store.counts.crowdedOut]).toEqual([1024, 6]);
});

test("a transaction that fails leaves nothing behind, on disk or in memory", () => {
  const [kept, lost] = ["kept", "lost"].map((service, key) => path(span({ service, key })));
  const store = storeOf([kept]);
  const failing = () => {
    store.append([lost], [kept.id]);
    everything(store);
    throw new Error("halfway");
  };
  expect(() => store.transaction(failing)).toThrow("halfway");
  const later = path(span({ service: "later", start: EPOCH + 1 }));
  store.append([later], []);
  expect(everything(store)).toEqual([kept, later]);
});

test("scans, pages and overlaps agree with a plain search, over many zones written out of order", () => {
  const draws = fc.sample(fc.tuple(fc.nat(99_999), fc.nat(999), fc.nat(999)), {
    seed: 1,
    numRuns: 4000,
    unbiased: true,
  });
  const paths = draws.map(([offset, duration, luck], index) => {
    const start = EPOCH + index * 50 + offset - (index % 1000 > 900 ? DAY : 0);
    const call = { parent: 0, start, end: start + 2000, service: luck < 5 ? "rare" : "db", error: luck % 97 === 0 };
    return path(
      span({ start, end: start + duration, key: index }),
      span({ ...call, operation: operation(`q${luck % 3}`) }),
    );
  });
  const store = storeOf([]);
  for (let at = 0; at < paths.length; at += 100) store.append(paths.slice(at, at + 100), []);
  const stored = [...store.scan({}, "oldest", 5000)];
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
      const first = [...store.scan(filter, order, limit)];
      const second = first.length > 0 ? [...store.scan(filter, order, limit, first[first.length - 1].place)] : [];
      expect(idsOf([...first, ...second])).toEqual(idsOf(expected.slice(0, 2 * limit)));
      if (second.length > 0) found++;
    },
  );
  fc.assert(property, { seed: 1, numRuns: 400 });
  expect(found).toBeGreaterThan(20);

  for (const from of fc.sample(time, { seed: 1, numRuns: 20 })) {
    const expected = stored.filter(({ spans }) => spans[0].start <= from + 300 && spans[1].end >= from);
    expect(idsOf(store.overlapping(from, from + 300))).toEqual(idsOf(expected));
  }
});
