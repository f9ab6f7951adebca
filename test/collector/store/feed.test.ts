import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { SqliteFeed } from "../../../collector/store/feed.ts";
import { SqliteStore } from "../../../collector/store/sqlite-store.ts";
import { now } from "../../../proto/clock.ts";
import { EPOCH, folders, path, span } from "../build.ts";

const folder = folders();
const EVER = Number.POSITIVE_INFINITY;
const pathAt = (start: number) => path(span({ start: EPOCH + start }));

function open() {
  const file = join(folder(), "paths.db");
  const store = SqliteStore.open(file);
  store.feeds = true;
  const feed = new SqliteFeed(file, "test");
  onTestFinished(() => {
    feed.close();
    store.close();
  });
  return { file, store, feed };
}

test("gives paths and readings in the order of their storing, a page at a time", async () => {
  const { store, feed } = open();
  const reading = { time: EPOCH, host: "alpha", gauges: { cpu: 0.5 }, loads: [] };
  store.append([pathAt(9)], []);
  store.append([pathAt(1), pathAt(2)], []);
  store.addReadings([reading]);
  const first = await feed.read(await feed.committed(), EVER, 1);
  expect(first).toEqual({ paths: [pathAt(9)], readings: [], position: 1, waiting: 3, missed: 0 });
  const rest = await feed.read(first.position, EVER, 100);
  expect(rest).toEqual({ paths: [pathAt(1), pathAt(2)], readings: [reading], position: 4, waiting: 0, missed: 0 });
  expect(await feed.read(0, EPOCH, 100)).toMatchObject({ paths: [], position: 0, waiting: 4 });
});

test("gives a mended path once, and a replaced one not at all", async () => {
  const { store, feed } = open();
  const mended = path(span({ start: EPOCH + 1 }), span({ parent: 0, kind: "call", start: EPOCH + 2 }));
  store.append([pathAt(1), pathAt(2)], []);
  store.append([mended], [pathAt(2).id]);
  expect((await feed.read(0, EVER, 100)).paths).toEqual([mended]);
});

test("remembers each reader's position", async () => {
  const { file, store, feed } = open();
  store.append([pathAt(1)], []);
  await feed.commit(1);
  const [same, other] = [new SqliteFeed(file, "test"), new SqliteFeed(file, "other")];
  expect([await same.committed(), await other.committed()]).toEqual([1, 0]);
  same.close();
  other.close();
});

test("counts what retention took before it was read", async () => {
  const { store, feed } = open();
  store.append([pathAt(1), pathAt(2)], []);
  store.expire({ maxAge: 0, maxRollupAge: EVER, maxBytes: EVER }, now() + 3600e6);
  store.append([pathAt(3)], []);
  expect(await feed.read(0, EVER, 100)).toMatchObject({ paths: [pathAt(3)], position: 3, missed: 2 });
  expect(await feed.committed()).toBe(2);
});
