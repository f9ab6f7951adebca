import fc from "fast-check";
import { expect, test } from "vitest";
import type { Span } from "../../collector/path.ts";
import { pathId, startBitsOf } from "../../collector/path-id.ts";
import { formatPattern, patternHash, stepHash } from "../../collector/pattern.ts";
import { EPOCH, operation, span } from "./build.ts";

function patternOf(...children: [parent: number, name: string][]): string {
  const spans = [span(), ...children.map(([parent, name]) => span({ parent, operation: operation(name) }))];
  const steps = spans.map((one) => ({ hash: stepHash(one) }));
  return formatPattern(patternHash(spans, steps));
}

test("ids and patterns are those that released databases hold", () => {
  expect([pathId(span()), patternOf([0, "a"])]).toMatchInlineSnapshot(`
    [
      "eab431ddb69b5835943941799ef08d44",
      "cc0be455562f",
    ]
  `);
});

test("an id leads back to the low bits of its start", () => {
  const property = fc.property(fc.integer({ min: 0, max: 2 ** 52 }), (start) => {
    expect(startBitsOf(pathId(span({ start })))).toBe(start % 2 ** 32);
  });
  fc.assert(property, { seed: 1 });
});

test("paths of consecutive microseconds have unlike prefixes", () => {
  const prefixes = Array.from({ length: 2000 }, (_, step) => pathId(span({ start: EPOCH + step })).slice(0, 2));
  expect(new Set(prefixes).size).toBeGreaterThan(250);
});

test("an id depends on who began what, and not on how it ended", () => {
  const others: Partial<Span>[] = [{}, { host: "beta" }, { kind: "call" }, { key: 78 }, { start: EPOCH + 2 ** 32 }];
  expect(new Set(others.map((fields) => pathId(span(fields)))).size).toBe(others.length);
  expect(pathId(span({ end: EPOCH + 9, status: "", incomplete: true, replyBytes: 0 }))).toBe(pathId(span()));
});

test("a pattern ignores order and repetition, but not nesting", () => {
  const pattern = patternOf([0, "a"], [0, "b"]);
  expect(patternOf([0, "b"], [0, "a"], [0, "b"])).toBe(pattern);
  expect(
    new Set([pattern, patternOf([0, "a"], [1, "b"]), patternOf([0, "b"], [1, "a"]), patternOf([0, "a"])]).size,
  ).toBe(4);
});
