/** The one test behind every finding about paths: is there a stretch in which something is far commoner than usual? */
import type { Histogram } from "../histogram.ts";
import { type Share, shareTest } from "../significance.ts";
import type { Seen } from "./finding.ts";

/** Strict, because every step is tested at every moment. */
export const CHANCE = 1e-6;
/** The shares of hits that are looked for, from a total fault to a rare one. */
const SHARES = [0.95, 0.6, 0.2, 0.05, 0.01];
/** An episode's share is this many times the usual one, or above it by this much. */
const TIMES_USUAL = 3;
const ABOVE_USUAL = 0.5;
const MAX_SEARCHES = 64;
/** Slow is this many times a usual time, at each of these quantiles. */
const TIMES_SLOWER = 2;
const QUANTILES = [0.5, 0.9, 0.99];

/** A trial that came out the unusual way. */
export interface Hit {
  /** Counts all trials, in order of time. */
  trial: number;
  time: number;
  value: number;
  path: Seen;
}

export interface Test {
  /** The usual share of hits; for a stretch, if it depends on the time. */
  usual(first?: number, last?: number): Share;
  chance: number;
  leastHits: number;
  leastDuration: number;
}

/** The episodes of one series, taken together. */
export interface Episodes {
  hits: Hit[];
  trials: number;
  first: number;
  last: number;
}

type Range = [from: number, to: number];

/** Page's cumulative sum: the hits that speak most for `share` against `usual`. */
function likeliest(hits: readonly Hit[], [from, to]: Range, usual: number, share: number): Range {
  const [gain, loss] = [Math.log(share / usual), Math.log((1 - share) / (1 - usual))];
  let best: Range = [from, from];
  let [highest, score, start] = [0, 0, from];
  for (let at = from; at <= to; at++) {
    if (at > from) score += loss * (hits[at].trial - hits[at - 1].trial - 1);
    if (score <= 0) [score, start] = [0, at];
    score += gain;
    if (score > highest) [highest, best] = [score, [start, at]];
  }
  return best;
}

function chanceOf(hits: readonly Hit[], [from, to]: Range, test: Test): number {
  const seen: Share = [to - from + 1, hits[to].trial - hits[from].trial + 1];
  if (seen[0] < test.leastHits || hits[to].time - hits[from].time < test.leastDuration) return 1;
  const usual = test.usual(hits[from].time, hits[to].time);
  const [share, usualShare] = [seen[0] / seen[1], usual[0] / usual[1]];
  return share >= Math.min(TIMES_USUAL * usualShare, usualShare + ABOVE_USUAL) ? shareTest(seen, usual) : 1;
}

export function episodesOf(hits: readonly Hit[], test: Test): Episodes | undefined {
  if (hits.length < test.leastHits) return undefined;
  const [some, all] = test.usual();
  const usual = (some + 0.5) / (all + 1);
  const found: Range[] = [];
  const searches: Range[] = [[0, hits.length - 1]];
  for (let done = 0; done < Math.min(searches.length, MAX_SEARCHES); done++) {
    const [from, to] = searches[done];
    if (to - from + 1 < test.leastHits) continue;
    const [best] = SHARES.filter((share) => share > 1.5 * usual)
      .map((share) => likeliest(hits, [from, to], usual, share))
      .map((range) => ({ range, chance: chanceOf(hits, range, test) }))
      .sort((a, b) => a.chance - b.chance);
    if (!best || best.chance > test.chance) continue;
    found.push(best.range);
    searches.push([from, best.range[0] - 1], [best.range[1] + 1, to]);
  }
  if (found.length === 0) return undefined;
  const within = found.sort(([a], [b]) => a - b).flatMap(([from, to]) => hits.slice(from, to + 1));
  const trials = found.reduce((sum, [from, to]) => sum + hits[to].trial - hits[from].trial + 1, 0);
  return { hits: within, trials, first: within[0].time, last: within[within.length - 1].time };
}

/** The times from which a span is slow, rising. The higher ones find a fault that touches few requests. */
export function slowBounds(usual: Histogram, leastExtra: number): number[] {
  const bounds = QUANTILES.map((share) => usual.quantile(share));
  return [...new Set(bounds.map((time) => Math.max(TIMES_SLOWER * time, time + leastExtra)))];
}

/** Of the episodes above each bound, those that lose the most time. */
export function slowEpisodes(
  hits: readonly Hit[],
  bounds: readonly number[],
  testAt: (bound: number) => Test,
): Episodes | undefined {
  const lost = ({ hits: slow }: Episodes): number => slow.reduce((sum, { value }) => sum + value, 0);
  const above = (bound: number): Hit[] => hits.filter(({ value }) => value >= bound);
  return bounds.flatMap((bound) => episodesOf(above(bound), testAt(bound)) ?? []).sort((a, b) => lost(b) - lost(a))[0];
}

/** A bucket that straddles the bound counts as above it. */
export function countFrom(histogram: Histogram, bound: number): number {
  let count = 0;
  for (const [, to, values] of histogram.buckets()) if (to > bound) count += values;
  return count;
}
