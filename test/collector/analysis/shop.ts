/** Paths written as nested calls, with times in milliseconds. */
import type { Path, Span } from "../../../collector/path.ts";
import { EPOCH, operation, path, span } from "../build.ts";

export interface Sketch {
  /** The callee, which is traced if it has `calls`. */
  to: string;
  from: number;
  until: number;
  calls?: Sketch[];
  fields?: Partial<Span>;
}

export function sketch(to: string, from: number, until: number, calls?: Sketch[], fields?: Partial<Span>): Sketch {
  return { to, from, until, calls, fields };
}

/** The path of a request to `root.to` that starts this many seconds after the epoch of the tests. */
export function pathAt(second: number, root: Sketch): Path {
  const spans: Span[] = [];
  const add = ({ to, from, until, calls, fields }: Sketch, parent: number): void => {
    const [start, end] = [from, until].map((time) => Math.round(EPOCH + second * 1e6 + time * 1000));
    const common = { start, end, operation: operation(`GET /${to}`), target: "", serverAddress: to, ...fields };
    const call =
      parent < 0 ? -1 : spans.push(span({ ...common, kind: "call", parent, service: spans[parent].service })) - 1;
    if (parent >= 0 && !calls) return;
    const request = spans.push(span({ ...common, parent: call, service: to, rule: call < 0 ? undefined : "tcp" })) - 1;
    for (const inner of calls ?? []) add(inner, request);
  };
  add(root, -1);
  return path(...spans);
}

export function times<Item>(count: number, make: (index: number) => Item): Item[] {
  return Array.from({ length: count }, (_, index) => make(index));
}
