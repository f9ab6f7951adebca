import { expect, test } from "vitest";
import type { Piece } from "../../../../collector/link/join/assembler.ts";
import { MAX_PATH_SPANS } from "../../../../collector/link/join/flatten.ts";
import { mend } from "../../../../collector/link/join/mend.ts";
import type { Span } from "../../../../collector/path.ts";
import { EPOCH, path, span } from "../../build.ts";
import { shape, times } from "../scene.ts";

const SKEW = 5_000_000;
const during = (from: number, to: number) => ({ start: EPOCH + from, end: EPOCH + to });
const late = (...spans: Span[]): Piece => ({ spans, late: true, anchored: false });
const shapes = (paths: Span[][]) => paths.map((spans) => shape(path(...spans)));

const front = span({ target: "/a", key: 1, ...during(0, 100) });
const call = span({ kind: "call", parent: 0, target: "/b", key: 2, ...during(10, 90) });
const middle = span({ service: "api", host: "beta", target: "/b", key: 2, ...during(SKEW + 20, SKEW + 80) });
const onward = span({
  ...middle,
  kind: "call",
  parent: 0,
  rule: "turn",
  target: "/c",
  key: 3,
  ...during(SKEW + 30, SKEW + 70),
});
const back = span({ service: "db", host: "gamma", target: "/c", key: 3, ...during(40 - SKEW, 60 - SKEW) });

test("a late middle joins the stored paths on both its sides, on the root's clock, and changes none of its input", () => {
  const [pieces, stored] = [[late(middle, onward)], [path(back), path(front, call)]];
  const before = structuredClone([pieces, stored]);
  const { paths, replaced } = mend(pieces, stored);
  expect(shapes(paths)).toEqual(["web/a(>/b(api/b(>/c(db/c))))"]);
  expect(paths[0].map(({ start }) => start - EPOCH)).toEqual([0, 10, 20, 30, 40]);
  expect(paths[0].map(({ rule }) => rule)).toEqual([undefined, "thread", "tcp", "turn", "tcp"]);
  expect(replaced).toEqual(stored.map(({ id }) => id));
  expect([pieces, stored]).toEqual(before);
});

test("a piece that is stored already changes nothing", () => {
  expect(mend([late(front, call)], [path(front, call)])).toEqual({ paths: [], replaced: [] });
});

test("a piece that is stored in part adds only the rest", () => {
  const second = span({ ...call, target: "/more", key: 9, ...during(91, 95) });
  expect(shapes(mend([late(front, call, second)], [path(front, call)]).paths)).toEqual(["web/a(>/b >/more)"]);
});

test("a piece whose stored parent has expired is a path of its own", () => {
  const { paths } = mend([{ spans: [front, call], late: false, anchored: true }], []);
  expect(paths).toMatchObject([[{ target: "/b", parent: -1, rule: undefined }]]);
});

test("a request does not become the child of its own call", () => {
  expect(shapes(mend([late(front, { ...call, key: front.key })], []).paths)).toEqual(["web/a(>/b)"]);
});

test("a path takes late pieces up to its limit, and the rest stay apart", () => {
  const count = MAX_PATH_SPANS * 0.6;
  const stored = path(front, ...times(count, (key) => ({ ...call, key: 10 + key })));
  const pieces = times(count, (key) => late({ ...middle, key: 10 + key }));
  const { paths } = mend(pieces, [stored]);
  expect(paths[0]).toHaveLength(MAX_PATH_SPANS);
  expect(paths.flat()).toHaveLength(1 + 2 * count);
});
