/** Each test gives the chance of a difference at least as large, either way, between samples of the same thing. */
import type { Histogram } from "./histogram.ts";

/** The accepted chance that an answer holds any finding that is mere noise. */
export const SIGNIFICANCE = 0.001;

/** How many of how many. */
export type Share = [some: number, all: number];

/** Abramowitz and Stegun 26.2.17. */
function normalTails(z: number): number {
  const t = 1 / (1 + 0.2316419 * Math.abs(z));
  const series = t * (0.31938153 + t * (-0.356563782 + t * (1.781477937 + t * (-1.821255978 + t * 1.330274429))));
  return Math.min((2 * series * Math.exp((-z * z) / 2)) / Math.sqrt(2 * Math.PI), 1);
}

/** The Mann-Whitney test, with the values of one bucket as ties. One value read stands for `scale` in the counts. */
export function rankTest(one: Histogram, other: Histogram, scale = 1): number {
  const buckets = new Map<number, [number, number]>();
  for (const [from, , count] of one.buckets()) buckets.set(from, [count / scale, 0]);
  for (const [from, , count] of other.buckets()) buckets.set(from, [buckets.get(from)?.[0] ?? 0, count / scale]);
  let [ones, others, wins, ties] = [0, 0, 0, 0];
  for (const [, [a, b]] of [...buckets].sort(([a], [b]) => a - b)) {
    wins += b * (ones + a / 2);
    ties += (a + b) ** 3 - (a + b);
    ones += a;
    others += b;
  }
  const all = ones + others;
  const variance = ((ones * others) / 12) * (all + 1 - ties / (all * (all - 1)));
  return variance > 1e-9 ? normalTails((wins - (ones * others) / 2) / Math.sqrt(variance)) : 1;
}

function logFactorial(n: number): number {
  if (n < 2) return 0;
  return n * Math.log(n) - n + Math.log(2 * Math.PI * n) / 2 + 1 / (12 * n) - 1 / (360 * n ** 3);
}

function logChoose(n: number, k: number): number {
  return logFactorial(n) - logFactorial(k) - logFactorial(n - k);
}

/** Fisher's exact test, as twice the smaller tail. */
export function shareTest(one: Share, other: Share, scale = 1): number {
  const [low, high] = one[0] * other[1] <= other[0] * one[1] ? [one, other] : [other, one];
  const [few, lowAll, many, highAll] = [...low, ...high].map((count) => Math.round(count / scale));
  const some = few + many;
  let term = Math.exp(logChoose(lowAll, few) + logChoose(highAll, many) - logChoose(lowAll + highAll, some));
  let tail = 0;
  for (let left = few; left >= 0 && term > tail * 1e-9; left--) {
    tail += term;
    term *= (left * (highAll - some + left)) / ((lowAll - left + 1) * (some - left + 1));
  }
  return Math.min(2 * tail, 1);
}
