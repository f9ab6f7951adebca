import { expect, test } from "vitest";
import { SqliteStore } from "../../../collector/store/sqlite-store.ts";
import { Traffic } from "../../../collector/store/traffic.ts";
import { EPOCH, operation, path, span } from "../build.ts";

function counting() {
  const store = SqliteStore.open(":memory:");
  const traffic = new Traffic();
  store.traffic = traffic;
  const requests = () => Object.fromEntries(traffic.read().request.map((one) => [one.service, one.within.at(-1)]));
  return { store, traffic, requests };
}

test("a path that is mended, stored again or rolled back counts once", () => {
  const { store, traffic, requests } = counting();
  const [root, call] = [span({ end: EPOCH + 3000, error: true }), span({ kind: "call", parent: 0 })];
  const callee = path(span({ service: "stock", start: EPOCH + 1 }));
  store.append([path(root, call), callee], []);
  expect(requests()).toEqual({ web: 1, stock: 1 });

  const whole = path(root, call, { ...callee.spans[0], parent: 1 });
  store.append([whole], [callee.id]);
  store.append([whole], []);
  const failing = () => {
    store.append([path(span({ start: EPOCH + 9 }))], []);
    throw new Error("the disk is full");
  };
  expect(() => store.transaction(failing)).toThrow("full");
  expect(requests()).toEqual({ web: 1, stock: 1 });
  expect(traffic.read().request[0]).toMatchObject({ errors: 1, time: 3000, within: [0, 0, ...Array(12).fill(1)] });
});

test("a counter stands still while a span that was taken back is made up for", () => {
  const { store, requests } = counting();
  const paths = [0, 1, 2].map((offset) => path(span({ start: EPOCH + offset })));
  const seen = [[paths[0]], [], [paths[1]], [paths[2]]].map((added) => {
    store.append(added, added.length > 0 ? [] : [paths[0].id]);
    return requests().web;
  });
  expect(seen).toEqual([1, 1, 1, 2]);
});

test("labels are bounded, and nothing goes uncounted", () => {
  const traffic = new Traffic();
  for (let index = 0; index < 60_000; index++) {
    traffic.count([span({ service: `s${Math.floor(index / 200)}`, operation: operation(`GET /${index}`) })], 1);
  }
  const { request } = traffic.read();
  expect(request.length).toBeLessThanOrEqual(1000 + 201);
  expect(request.filter(({ service }) => service === "s0")).toHaveLength(101);
  expect(request.reduce((sum, { within }) => sum + within[within.length - 1], 0)).toBe(60_000);
});
