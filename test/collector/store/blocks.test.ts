import { statSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { serviceMap } from "../../../collector/analysis/map.ts";
import { Model } from "../../../collector/analysis/model.ts";
import { findValue } from "../../../collector/api/find-value.ts";
import { askPatterns, askWhy } from "../../../collector/api/model-questions.ts";
import type { Path } from "../../../collector/path.ts";
import type { Filter } from "../../../collector/store/path-store.ts";
import { SqliteReader } from "../../../collector/store/sqlite-reader.ts";
import { SqliteStore } from "../../../collector/store/sqlite-store.ts";
import { now } from "../../../proto/clock.ts";
import { shopPaths } from "../../bench/simulated/history.ts";
import { Random } from "../../bench/simulated/random.ts";
import { pathAt, sketch, times } from "../analysis/shop.ts";
import { EPOCH, folders } from "../build.ts";

const folder = folders();
const ROOMY = { maxAge: 1e15, maxRollupAge: 1e15, maxBytes: 1e12 };

/** What a model holds, whatever the order in which it learned it. */
function contentOf({ trusted, doubtful }: Model): string[] {
  const lines = [trusted, doubtful].flatMap((trees, doubt) =>
    [...trees].flatMap(([pattern, { nodes, failed }]) =>
      nodes
        .filter(({ spans }) => spans !== 0)
        .map(({ step, spans, errors, loops, duration, self, repeats, order }) => {
          const histograms = [duration, self, repeats].map((one) => [one.sum, ...one.buckets()]);
          return JSON.stringify([
            doubt,
            pattern,
            failed,
            step,
            spans,
            errors,
            loops,
            histograms,
            order.filter(Boolean),
          ]);
        }),
    ),
  );
  return lines.sort();
}

function countedAfresh(reader: SqliteReader, filter: Filter): Model {
  const model = new Model();
  for (const { pattern, spans } of reader.scan(filter, "oldest", 1e6)) model.add(Number.parseInt(pattern, 16), spans);
  return model;
}

test("the model and the histories agree with the paths through late writes, replacements, rollbacks, crashes and expiry", () => {
  const file = join(folder(), "paths.db");
  const random = new Random(5);
  let store = SqliteStore.open(file);
  const reader = SqliteReader.open(file);
  const crashed: SqliteStore[] = [];
  const written: Path[] = [];
  const pathOf = (second: number): Path => {
    const fields = {
      error: random.fraction() < 0.1,
      incomplete: random.fraction() < 0.1,
      target: `/item/${random.bits()}`,
    };
    const calls = times(random.between(0, 4), (at) =>
      sketch(at ? "db" : "cache", at, at + random.between(1, 3), [], fields),
    );
    return pathAt(second, sketch("web", 0, random.between(5, 50), calls));
  };
  const check = (): void => {
    const since = EPOCH + random.between(0, 30_000) * 1e6;
    for (const filter of [{}, { since, until: since + 9000e6 }, { service: "db" }, { errors: true }]) {
      expect(contentOf(reader.models.model(filter))).toEqual(contentOf(countedAfresh(reader, filter)));
    }
    for (const { id, spans } of reader.scan({ service: "db", since }, "oldest", 5)) {
      expect(findValue(reader.models, spans[1].target, {}, 9).paths.map((path) => path.id)).toEqual([id]);
    }
  };
  for (let round = 0; round < 120; round++) {
    const second = round * 400;
    const fresh = times(8, () => pathOf(second + 400 * random.fraction()));
    const late = times(2, () => pathOf(Math.min(second, 8000) * random.fraction()));
    const old = times(Math.min(written.length, 2), () => written[random.between(0, written.length - 1)]);
    const again = old.slice(1).map(({ spans }) => pathOf((spans[0].start - EPOCH) / 1e6));
    store.append(
      [...fresh, ...late, ...again],
      old.slice(0, 1).map(({ id }) => id),
    );
    written.push(...fresh);
    if (round % 31 === 30) {
      const fail = (): never => {
        store.append([pathOf(second), pathOf(second + 9000)], []);
        throw new Error("full");
      };
      expect(() => store.transaction(fail)).toThrow("full");
    }
    if (round % 25 === 24) {
      if (round % 2) store.close();
      else crashed.push(store);
      store = SqliteStore.open(file);
    }
    if (round % 7 === 0) store.expire(ROOMY, now());
    if (round === 100) expect(store.expire({ ...ROOMY, maxBytes: store.bytes() - 1 }, now())).toBeGreaterThan(0);
    if (round % 10 === 9) check();
  }
  for (const one of [store, reader, ...crashed]) one.close();
});

test("a long history is counted exactly without reading it, and a filter on it is estimated closely", () => {
  const file = join(folder(), "paths.db");
  const paths = [...shopPaths(120_000, EPOCH, 600e6)];
  const store = SqliteStore.open(file);
  for (let at = 0; at < paths.length; at += 500) store.append(paths.slice(at, at + 500), []);
  store.close();
  const reader = SqliteReader.open(file);
  const requests = (model: Model) =>
    serviceMap(model, 0, 99).services.find(({ service }) => service === "gateway")?.count ?? 0;
  const whole = reader.models.model({}, 0.1);
  expect([requests(whole), whole.scale]).toEqual([paths.length, 1]);
  const estimate = reader.models.model({ minDuration: 1 }, 0.1);
  expect(estimate.scale).toBeGreaterThan(5);
  expect(requests(estimate)).toBe(paths.length);
  const [exact, near] = [whole, estimate].map((model) => [...model.endpoints().values()][0].tree.paths);
  expect(near / exact).toBeCloseTo(1, 1);
  reader.close();
});

test("paths of ever new shapes cost no stored model, and are still answered for", () => {
  const callsOf = (index: number) => times(12, (bit) => bit).filter((bit) => (index >> bit) & 1);
  const pathOf = (index: number) =>
    pathAt(
      index / 10,
      sketch(
        "web",
        0,
        index === 4000 ? 900 : 20,
        callsOf(index).map((bit) => sketch(`s${bit}`, bit, bit + 1, [])),
      ),
    );
  const file = join(folder(), "paths.db");
  const store = SqliteStore.open(file);
  store.append(times(4096, pathOf), []);
  store.close();
  expect(statSync(file).size / (4096 * 13)).toBeLessThan(100);
  const reader = SqliteReader.open(file);
  expect(askPatterns(reader, {})).toMatchObject({ sampled: true, endpoints: [{ paths: 4096 }] });
  expect(askWhy(reader, { minDuration: 800_000 }).causes).toMatchObject([{ service: "web", example: pathOf(4000).id }]);
  reader.close();
});
