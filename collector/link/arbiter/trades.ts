import type { Member } from "./window.ts";

/** With more calls than this between two requests, only single calls and whole stretches change hands. */
const MAX_CALLS_FOR_PAIRS = 12;
const MAX_LABELS_FOR_SUBSETS = 4;

/**
 * The ways in which two requests can trade calls, each as a mask of the calls that change hands.
 * `calls` holds the movable calls of both, at most 30, in order.
 */
export function tradesOf(calls: readonly Member[]): number[] {
  const masks = new Set<number>();
  const all = (1 << calls.length) - 1;
  const byLabel = new Map<number, number>();
  for (let at = 0; at < calls.length; at++) {
    const { label, owner } = calls[at];
    byLabel.set(label.id, (byLabel.get(label.id) ?? 0) | (1 << at));
    const before = (1 << at) - 1;
    masks
      .add(1 << at)
      .add(before)
      .add(all & ~before);
    if (calls.length > MAX_CALLS_FOR_PAIRS) continue;
    for (let other = 0; other < at; other++) {
      if (calls[other].label === label && calls[other].owner !== owner) masks.add((1 << at) | (1 << other));
    }
  }
  const groups = [...byLabel.values()];
  if (groups.length > MAX_LABELS_FOR_SUBSETS) for (const group of groups) masks.add(group);
  else {
    for (let subset = 1; subset < 1 << groups.length; subset++) {
      masks.add(groups.reduce((mask, group, at) => ((subset >> at) & 1 ? mask | group : mask), 0));
    }
  }
  masks.delete(0);
  return [...masks];
}
