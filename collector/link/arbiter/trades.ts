import type { Member } from "./window.ts";

/** With more calls than this between two requests, only single calls and whole stretches change hands. */
const MAX_CALLS_FOR_PAIRS = 12;
const MAX_LABELS_FOR_SUBSETS = 4;

/**
 * The ways in which two requests can trade calls, each as a mask of the calls that change hands.
 * `calls` holds the movable calls of both, at most 30, in order.
 */
export function tradesOf(calls: readonly Member[]): number[] {
  const masks: number[] = [];
  const add = (mask: number): void => {
    if (mask !== 0 && !masks.includes(mask)) masks.push(mask);
  };
  const all = (1 << calls.length) - 1;
  const groups: number[] = [];
  for (let at = 0; at < calls.length; at++) {
    const { label, owner } = calls[at];
    const before = (1 << at) - 1;
    add(1 << at);
    add(before);
    add(all & ~before);
    let group = 0;
    while (group < groups.length && calls[31 - Math.clz32(groups[group])].label !== label) group++;
    groups[group] = (group < groups.length ? groups[group] : 0) | (1 << at);
    if (calls.length > MAX_CALLS_FOR_PAIRS) continue;
    for (let other = 0; other < at; other++) {
      if (calls[other].label === label && calls[other].owner !== owner) add((1 << at) | (1 << other));
    }
  }
  if (groups.length > MAX_LABELS_FOR_SUBSETS) groups.forEach(add);
  else {
    for (let subset = 1; subset < 1 << groups.length; subset++) {
      let mask = 0;
      for (let at = 0; at < groups.length; at++) if ((subset >> at) & 1) mask |= groups[at];
      add(mask);
    }
  }
  return masks;
}
