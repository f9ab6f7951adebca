import { expect, test } from "vitest";
import { Gaps } from "../../../../collector/link/gaps.ts";
import { Scene, shape, times } from "../scene.ts";

test.each(["one host", "two hosts"])(
  "on %s, an exchange whose other side was lost is marked, and no other",
  (layout) => {
    const scene = new Scene();
    const near = scene.host("near");
    const [client, server] = [near.process("client"), (layout === "one host" ? near : scene.host("far")).process("db")];
    const [a, b, c, d, e] = ["/a", "/b", "/c", "/d", "/e"].map((target) => scene.exchange(target));
    client.calls(0, 5, a).losesRecord(3000).calls(4000, 4005, c).calls(5000, 5005, d);
    server.serves(1, 4, a).serves(3001, 3004, b).losesRecord(4001).serves(6001, 6004, e);
    expect(scene.link().map(shape)).toEqual([">/a(db/a)", "db/b?", ">/c?", ">/d", "db/e"]);
  },
);

test("a loss on an unrelated host marks nothing", () => {
  const scene = new Scene();
  scene.host("near").process("web").serves(0, 5, scene.exchange("/a"));
  scene.host("far").process("mail").losesRecord(0);
  expect(scene.link().map(shape)).toEqual(["web/a"]);
});

test("past their limit, gaps are merged and none is forgotten", () => {
  const gaps = new Gaps();
  const starts = times(5000, (number) => 10 * number);
  for (const start of starts) gaps.add(start, start + 2);
  expect(starts.every((start) => gaps.touch(start + 1, start + 1))).toBe(true);
  expect([gaps.touch(0, 9), gaps.touch(49_993, 49_999)]).toEqual([false, false]);
});
