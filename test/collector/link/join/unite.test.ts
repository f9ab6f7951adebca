import fc from "fast-check";
import { expect, test } from "vitest";
import { unite as unitePaths } from "../../../../collector/link/join/unite.ts";
import type { Span } from "../../../../collector/path.ts";
import { EPOCH, span } from "../../build.ts";

const unite = (pieces: Span[][]) => unitePaths(pieces).map(({ spans }) => spans);
const request = (key: number, fields: Partial<Span> = {}) => span({ key, target: `/${key}`, ...fields });
const call = (key: number, fields: Partial<Span> = {}) =>
  request(key, { kind: "call", parent: 0, start: EPOCH + 100, end: EPOCH + 900, ...fields });
const callee = (key: number, fields: Partial<Span> = {}) =>
  request(key, { host: "beta", start: EPOCH + 200, end: EPOCH + 800, ...fields });
const outline = (paths: Span[][]) =>
  paths.map((spans) =>
    spans.map((one) => `${one.parent}:${one.kind}${one.target}${one.incomplete ? "?" : ""}`).join(" "),
  );

test("hangs a request under its call, on the caller's clock", () => {
  const [spans, ...others] = unite([
    [callee(2, { start: EPOCH + 9e6, end: EPOCH + 9e6 + 600 })],
    [request(1), call(2)],
  ]);
  expect(others).toEqual([]);
  expect(spans[2]).toMatchObject({ parent: 1, rule: "tcp", start: EPOCH + 200, end: EPOCH + 800 });
});

test("keeps the finished copy of a span, with the calls and log lines of every copy", () => {
  const line = (text: string) => ({ time: EPOCH + 5, text, level: "", source: "stdout", confidence: 1 });
  const before = [request(1, { incomplete: true, end: EPOCH + 150, status: "", logs: [line("a")] }), call(2)];
  const after = [request(1, { logs: [line("b")] }), call(3, { start: EPOCH + 500 })];
  const paths = unite([before, after]);
  expect(outline(paths)).toEqual(["-1:request/1 0:call/2 0:call/3"]);
  expect(paths[0][0]).toMatchObject({ status: "200", end: EPOCH + 1000 });
  expect(paths[0][0].logs?.map(({ text }) => text).sort()).toEqual(["a", "b"]);
});

test("gives a call that two collectors placed differently to the surer one's request", () => {
  const pieces = [[call(3, { parent: -1 })], [request(1), call(3, { confidence: 0.6 })], [request(2), call(3)]];
  expect(outline(unite(pieces)).sort()).toEqual(["-1:request/1", "-1:request/2 0:call/3"]);
});

test("does not take equal datagrams, or equal spans of one piece, for copies", () => {
  const datagram = (start: number) => call(5, { transport: "udp", parent: -1, start, end: start });
  expect(unite([[datagram(EPOCH)], [datagram(EPOCH + 1)], [datagram(EPOCH)]])).toHaveLength(2);
  expect(outline(unite([[request(1), call(2), call(2)], [request(1)]]))).toEqual(["-1:request/1 0:call/2 0:call/2"]);
});

test("any cut of a path at its exchanges, with any pieces twice, is joined back", () => {
  const property = fc.property(
    fc.array(fc.record({ under: fc.nat(), cut: fc.boolean(), twice: fc.boolean(), place: fc.nat() }), {
      maxLength: 12,
    }),
    (hops) => {
      const pieces = [{ spans: [request(1, { end: EPOCH + 1e6 })], place: 0, twice: false }];
      const requests = [{ piece: pieces[0].spans, index: 0 }];
      const parents: Record<string, string> = {};
      for (const [at, { under, cut, twice, place }] of hops.entries()) {
        const { piece, index } = requests[under % requests.length];
        const times = { start: EPOCH + 1 + at, end: EPOCH + 1e6 - 1 - at };
        const parent = piece.push(call(at + 2, { ...times, parent: index })) - 1;
        const home = cut ? [] : piece;
        if (cut) pieces.push({ spans: home, place, twice });
        const served = callee(at + 2, { ...times, ...(cut ? {} : { parent, rule: "tcp" }) });
        requests.push({ piece: home, index: home.push(served) - 1 });
        parents[`call/${at + 2}`] = `request${piece[index].target}`;
        parents[`request/${at + 2}`] = `call/${at + 2}`;
      }
      const given = pieces
        .sort((a, b) => a.place - b.place)
        .flatMap(({ spans, twice }) => (twice ? [spans, [...spans]] : [spans]));
      const [spans, ...others] = unite(given);
      const nameOf = (one: Span) => one.kind + one.target;
      expect([others, spans.length]).toEqual([[], 1 + 2 * hops.length]);
      expect(Object.fromEntries(spans.slice(1).map((one) => [nameOf(one), nameOf(spans[one.parent])]))).toEqual(
        parents,
      );
    },
  );
  fc.assert(property, { seed: 1, numRuns: 300 });
});
