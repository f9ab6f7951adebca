import type { Path } from "../path.ts";
import { Model } from "./model.ts";

/** These bound the work of one question. Beyond them, it is answered from a sample. */
export const MAX_MODEL_SIZE = 12_000;
export const MAX_SPANS_READ = 100_000;
export const MAX_HEADS = 20_000;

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
  /** Oldest first. */
  heads: Head[];
  scale: number;
}

/** Gives the paths in order, less any that are gone. A store may read ahead as far as `maxSpans`. */
export type ReadPaths = (heads: Iterable<Head>, maxSpans: number) => Iterable<[Path, Head]>;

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
export function* sample(heads: readonly Head[], read: ReadPaths, maxSpans: number): Iterable<[Path, Head]> {
  let spans = 0;
  for (const [path, head] of read(spread(heads), maxSpans)) {
    yield [path, head];
    spans += path.spans.length;
    if (spans >= maxSpans) return;
  }
}

/** The model of a sample of the paths, and how many paths each of those stands for. */
export function sampleModel(
  { heads, scale }: Survey,
  read: ReadPaths,
  maxSpans: number,
  maxSize: number,
): [Model, weight: number] {
  const model = new Model();
  let [paths, spans] = [0, 0];
  for (const [path, head] of sample(heads, read, maxSpans)) {
    model.add(head.pattern, path.spans);
    paths++;
    spans += path.spans.length;
    if (model.size >= maxSize) break;
  }
  const isCut = model.size >= maxSize || spans >= maxSpans;
  return [model, paths === 0 ? 1 : isCut ? (scale * heads.length) / paths : scale];
}
