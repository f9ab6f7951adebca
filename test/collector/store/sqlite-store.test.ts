/** What only SQLite does. every-store.test.ts has the rest. */
import { expect, test } from "vitest";
import type { Path } from "../../../collector/path.ts";
import { SqliteStore } from "../../../collector/store/sqlite-store.ts";
import { EPOCH, path, span } from "../build.ts";
import { scatteredPaths } from "./samples.ts";

const everything = (store: SqliteStore) => store.overlapping(Number.NEGATIVE_INFINITY, Number.POSITIVE_INFINITY);
const idsOf = (paths: Iterable<Path>) => [...paths].map(({ id }) => id);

function storeOf(paths: Path[]): SqliteStore {
  const store = SqliteStore.open(":memory:");
  store.append(paths, []);
  return store;
}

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

test("overlaps agree with a plain search, over many zones written out of order", () => {
  const paths = scatteredPaths();
  const store = storeOf([]);
  for (let at = 0; at < paths.length; at += 100) store.append(paths.slice(at, at + 100), []);
  const stored = [...store.scan({}, "oldest", 5000)];
  for (const { place } of stored.filter((_, index) => index % 200 === 0)) {
    const from = place.start;
    const expected = stored.filter(({ spans }) => spans[0].start <= from + 300 && spans[1].end >= from);
    expect(idsOf(store.overlapping(from, from + 300))).toEqual(idsOf(expected));
  }
});
