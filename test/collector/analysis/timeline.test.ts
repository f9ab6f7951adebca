import { join } from "node:path";
import { afterAll, expect, test } from "vitest";
import { Answerer } from "../../../collector/api/answerer.ts";
import { SqliteStore } from "../../../collector/store/sqlite-store.ts";
import { EPOCH, folders, path, span } from "../build.ts";
import { times } from "./shop.ts";

/** A path every millisecond, but for a pause in the fourth tenth. The second half is slower, and one path is very slow. */
const PATHS = times(80_000, (index) => {
  const start = EPOCH + 1000 * index;
  const duration = index === 60_001 ? 900_000 : index < 40_000 ? 2000 : 8000;
  return path(span({ start, end: start + duration, error: index % 1000 === 7 }));
}).filter((_, index) => index < 24_000 || index >= 32_000);

const file = join(folders()(), "paths.db");
const store = SqliteStore.open(file);
store.append(PATHS, []);
store.close();
const answerer = new Answerer(file);
afterAll(() => answerer.close());

test("a timeline of few paths holds them all", () => {
  const { paths, buckets, points, sampled } = answerer.answer("GetTimeline", { errors: true });
  const failed = PATHS.map(({ spans }) => spans[0]).filter(({ error }) => error);
  expect({ paths, sampled }).toEqual({ paths: 72, sampled: false });
  expect(points).toEqual(failed.map(({ start, end }) => ({ start, duration: end - start, error: true })));
  expect(buckets.reduce((sum, { errors }) => sum + errors, 0)).toBe(72);
});

test("a sampled timeline has gaps only where the traffic has, and keeps the slowest path", () => {
  const { step, buckets, points, sampled } = answerer.answer("GetTimeline", {});
  expect(sampled).toBe(true);
  for (const { start, paths } of buckets) {
    const truth = PATHS.filter(({ spans: [root] }) => root.start >= start && root.start < start + step).length;
    expect(Math.abs(paths - truth)).toBeLessThanOrEqual(0.1 * truth);
  }
  expect([buckets[0].p50, buckets[47].p50]).toEqual([2000, 8000]);
  expect(points).toContainEqual({ start: EPOCH + 60_001_000, duration: 900_000, error: false });
  expect(points.length).toBeLessThan(1100);
});

test("a time without paths gives an empty timeline", () => {
  expect(answerer.answer("GetTimeline", { until: EPOCH })).toMatchObject({ paths: 0, buckets: [], points: [] });
});
