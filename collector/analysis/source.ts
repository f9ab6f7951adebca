import type { Path } from "../path.ts";

/** What a store knows of a path without reading its spans. */
export interface Head {
  start: number;
  slot: number;
  duration: number;
  pattern: number;
  error: boolean;
}

/** The paths that pass a filter, or an even sample of them in which each stands for `scale` paths. */
export interface Survey {
  heads: Head[];
  scale: number;
}

export type ReadPath = (head: Head) => Path;

function coprime(a: number, b: number): boolean {
  return b === 0 ? a === 1 : coprime(b, a % b);
}

/** All the items, in an order of which any beginning is spread evenly over them. */
export function* spread<Item>(items: readonly Item[]): Iterable<Item> {
  let stride = Math.max(Math.round(items.length * 0.618034), 1);
  while (!coprime(stride, items.length)) stride++;
  for (let taken = 0; taken < items.length; taken++) yield items[(taken * stride) % items.length];
}

/** Reads paths from all over `heads` until they have this many spans. */
export function* sample(heads: readonly Head[], read: ReadPath, maxSpans: number): Iterable<[Path, Head]> {
  let spans = 0;
  for (const head of spread(heads)) {
    const path = read(head);
    yield [path, head];
    spans += path.spans.length;
    if (spans >= maxSpans) return;
  }
}
