/** The worked examples of the papers behind the analysis, and known values of its statistics. */
import fc from "fast-check";
import { expect, test } from "vitest";
import { criticalPath } from "../../../collector/analysis/critical-path.ts";
import { Histogram } from "../../../collector/analysis/histogram.ts";
import { BloomFilter, holds, Words } from "../../../collector/analysis/history.ts";
import { precedences } from "../../../collector/analysis/order.ts";
import { rankTest, shareTest } from "../../../collector/analysis/significance.ts";
import { StepTree } from "../../../collector/analysis/step-tree.ts";
import type { Path } from "../../../collector/path.ts";
import { span } from "../build.ts";
import { pathAt, sketch, times } from "./shop.ts";

function treeOf(paths: Path[]): StepTree {
  const tree = new StepTree();
  for (const { spans } of paths) tree.add(spans, 1);
  return tree;
}

function inTurn(names: string): Path {
  return pathAt(
    0,
    sketch(
      "web",
      0,
      10,
      [...names].map((name, at) => sketch(name, at, at + 1)),
    ),
  );
}

function learned(tree: StepTree, ...rule: [threshold?: number, leastPaths?: number]): string[] {
  return precedences(tree, ...rule).map(
    ({ first, next, held, of }) => `${first.step.name[5]}${next.step.name[5]} ${held}/${of}`,
  );
}

function histogramOf(values: number[]): Histogram {
  const histogram = new Histogram();
  for (const value of values) histogram.add(value);
  return histogram;
}

test("Mystery Machine: A, then B beside C, then D take 45, and C has a slack of 20", () => {
  const calls = [sketch("A", 0, 10), sketch("B", 10, 40), sketch("C", 10, 20), sketch("D", 40, 45)];
  const steps = criticalPath(pathAt(0, sketch("web", 0, 45, calls)).spans);
  expect(steps.map(({ time }) => time / 1000)).toEqual([0, 10, 30, 0, 5]);
  expect(steps.map(({ slack }) => slack / 1000)).toEqual([0, 0, 0, 20, 0]);
  expect(steps.map(({ critical }) => critical)).toEqual([true, true, true, false, true]);
});

test("a step that happens to end before its usual companion begins is not waited for", () => {
  const usual = times(20, () => pathAt(0, sketch("web", 0, 12, [sketch("A", 0, 5), sketch("B", 1, 11)])));
  const { spans } = pathAt(0, sketch("web", 0, 52, [sketch("A", 0, 5), sketch("B", 41, 51), sketch("audit", 51, 90)]));
  expect(criticalPath(spans).map(({ time }) => time / 1000)).toEqual([37, 5, 10, 0]);
  const informed = criticalPath(spans, treeOf(usual).locate(spans, 0));
  expect(informed.map(({ time }) => time / 1000)).toEqual([42, 0, 10, 0]);
  expect(informed.map(({ slack }) => slack / 1000)).toEqual([0, 46, 0, Number.POSITIVE_INFINITY]);
});

test("critical times are never negative, and add up to the root's duration", () => {
  const shape = fc.array(fc.tuple(fc.nat(), fc.nat(50), fc.nat(50), fc.boolean()), { minLength: 1, maxLength: 30 });
  const addsUp = fc.property(shape, (rows) => {
    const spans = rows.map(([parent, start, length, isCall], index) =>
      span({ parent: index > 0 ? parent % index : -1, start, end: start + length, kind: isCall ? "call" : "request" }),
    );
    const steps = criticalPath(spans);
    expect(steps.reduce((sum, { time }) => sum + time, 0)).toBe(rows[0][2]);
    expect(steps.filter(({ time, slack, critical }) => time < 0 || slack < 0 || (critical && slack > 0))).toEqual([]);
  });
  fc.assert(addsUp, { seed: 1, numRuns: 500 });
});

test("Thresholds: ABC, ABC, BCA and CAB at 0.75 keep A before B and B before C, but not A before C", () => {
  const tree = treeOf(["ABC", "ABC", "BCA", "CAB"].map(inTurn));
  expect(learned(tree, 0.75, 1)).toEqual(["AB 3/4", "BC 3/4"]);
  expect(learned(treeOf(["AC", "AC", "CA", "CA"].map(inTurn)), 0.75, 1)).toEqual([]);
  expect(learned(tree, 1, 1)).toEqual([]);
});

test("an order survives three wrong paths in a thousand", () => {
  expect(learned(treeOf(times(1000, (index) => inTurn(index < 3 ? "CBA" : "ABC"))))).toEqual([
    "AB 997/1000",
    "BC 997/1000",
  ]);
});

test("Message tracking: 2,521 ids in 65,536 bits with 16 hashes give 3.97e-6, in theory and in fact", () => {
  const hashesOf = (prefix: string, count: number) =>
    new Words().add(times(count, (index) => prefix + index).join(" ")).distinct();
  const filter = new BloomFilter(new Uint8Array(65_536 / 8));
  const ids = hashesOf("order-", 2521);
  for (const id of ids) filter.add(id);
  expect(ids.filter((id) => filter.mayHold(id))).toHaveLength(2521);
  expect(filter.falsePositiveRate() / 3.97e-6).toBeCloseTo(1, 0);
  expect(hashesOf("", 1_000_000).filter((id) => filter.mayHold(id)).length).toBeLessThan(12);

  const crowded = new BloomFilter(new Uint8Array(3000));
  for (const id of ids) crowded.add(id);
  const share = hashesOf("", 100_000).filter((id) => crowded.mayHold(id)).length / 100_000;
  expect(share / crowded.falsePositiveRate()).toBeCloseTo(1, 1);
});

test("a text that holds a value has all its words, so a history never misses it", () => {
  const text = fc.string({ unit: fc.constantFrom(..."a1é/.: "), maxLength: 12 });
  const neverMisses = fc.property(text, fc.nat(12), fc.integer({ min: 1, max: 6 }), (whole, from, length) => {
    const value = whole.slice(from, from + length);
    fc.pre(value !== "" && holds(whole, value));
    expect([...new Words().add(whole).distinct()]).toEqual(
      expect.arrayContaining([...new Words().add(value).distinct()]),
    );
  });
  fc.assert(neverMisses, { seed: 1, numRuns: 500 });
  expect(["42", "/orders/42", "4", "ders"].map((value) => holds("/orders/42.json", value))).toEqual([
    true,
    true,
    false,
    false,
  ]);
});

test("the tests of significance give the textbook values", () => {
  // Fisher's tea: all four cups right has a chance of 1 in 70, and three or more 17 in 70.
  expect(shareTest([4, 4], [0, 4])).toBeCloseTo(2 / 70, 4);
  expect(shareTest([1, 4], [3, 4])).toBeCloseTo(34 / 70, 3);
  expect(shareTest([400, 400], [0, 400], 100)).toBeCloseTo(2 / 70, 4);
  expect(shareTest([50_000, 100_000], [50_000, 100_000])).toBe(1);
  // Ten values all below ten others: U = 0, z = 50 / sqrt(175).
  const [low, high] = [0, 10].map((from) => histogramOf(times(10, (index) => 2 ** (from + index))));
  expect(rankTest(low, high)).toBeCloseTo(1.57e-4, 5);
  expect(rankTest(low, low)).toBeCloseTo(1, 5);
});

test("quantiles are within a bucket of the truth, also after values are taken out", () => {
  const histogram = histogramOf([...times(1000, (index) => 1000 + 50 * index), 9e9]);
  histogram.add(9e9, -1);
  for (const share of [0.1, 0.5, 0.99, 1])
    expect(Math.abs(histogram.quantile(share) / (1000 + 50_000 * share) - 1)).toBeLessThan(0.09);
});
