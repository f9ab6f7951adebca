import type { Path } from "../path.ts";
import type { PathStore } from "../store/path-store.ts";

/** How far from a late span's own times its stored relatives are looked for, beyond the clocks' differences. */
export const SLACK = 750_000;

export type Range = [from: number, to: number];

function merged(ranges: Range[]): Range[] {
  const result: Range[] = [];
  for (const range of ranges.sort((a, b) => a[0] - b[0])) {
    const last = result.at(-1);
    if (last && range[0] <= last[1]) last[1] = Math.max(last[1], range[1]);
    else result.push(range);
  }
  return result;
}

/** Each path once. */
export function overlappingAny(store: PathStore, ranges: Range[]): Path[] {
  const paths = merged(ranges).flatMap(([from, to]) => store.overlapping(from, to));
  return [...new Map(paths.map((path) => [path.id, path])).values()];
}
