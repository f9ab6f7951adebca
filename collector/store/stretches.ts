import type { Filter, Stretch } from "./path-store.ts";
import { END_OF_TIME } from "./schema.ts";

export function stretchOf({ since = -END_OF_TIME, until = END_OF_TIME }: Filter): Stretch {
  return { first: Math.max(Math.ceil(since), -END_OF_TIME), last: Math.min(Math.ceil(until) - 1, END_OF_TIME) };
}

export function clipped({ first, last }: Stretch, to: Stretch): Stretch {
  return { first: Math.max(first, to.first), last: Math.min(last, to.last) };
}

/** The newest first, and none overlapping or touching. */
export function joined(stretches: readonly Stretch[]): Stretch[] {
  const result: Stretch[] = [];
  for (const { first, last } of stretches.toSorted((a, b) => b.last - a.last)) {
    const later = result.at(-1);
    if (later && last + 1 >= later.first) later.first = Math.min(later.first, first);
    else result.push({ first, last });
  }
  return result;
}

/** The filter, for each `step` of time in a stretch. */
export function stepsOf(filter: Filter, { first, last }: Stretch, step: number): Filter[] {
  return Array.from({ length: Math.ceil((last + 1 - first) / step) }, (_, index) => {
    const since = first + index * step;
    return { ...filter, since, until: Math.min(since + step, last + 1) };
  });
}
