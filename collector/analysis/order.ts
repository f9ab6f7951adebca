/** The order of steps, as learned from many paths, of which a few may be wrong. */
import type { Ordering, StepNode, StepTree } from "./step-tree.ts";

/** A relation counts if it held in this share of the paths that had both steps. */
const HOLDS = 0.95;
const LEAST_PATHS = 5;

export interface Precedence {
  first: StepNode;
  next: StepNode;
  held: number;
  of: number;
}

function orderingOf(one: StepNode, other: StepNode): Ordering {
  return one.order[other.rank] ?? [0, 0, 0];
}

/** Whether two sibling steps are known to run side by side, so that neither need wait for the other. */
export function areConcurrent(one: StepNode, other: StepNode): boolean {
  const [together, apart] = orderingOf(one, other);
  return together >= LEAST_PATHS && apart < HOLDS * together;
}

export function inUsualOrder(siblings: readonly StepNode[]): StepNode[] {
  const lead = (node: StepNode): number => node.order.filter((pair) => pair && pair[2] > pair[0] / 2).length;
  return siblings.toSorted((a, b) => lead(b) - lead(a));
}

/** Which step ends before which sibling begins, leaving out what follows from two others. */
export function precedences(tree: StepTree, threshold = HOLDS, leastPaths = LEAST_PATHS): Precedence[] {
  const precedes = (first: StepNode, next: StepNode): boolean => {
    const [together, , before] = orderingOf(first, next);
    return together >= leastPaths && before >= threshold * together;
  };
  return tree.nodes.flatMap(({ children }) => {
    const ordered = inUsualOrder(children.filter((child) => child.order.length > 0 && !child.step.setup));
    return ordered.flatMap((first) => {
      const later = ordered.filter((next) => precedes(first, next));
      const usual = later.filter((step) => step.repeats.count >= threshold * first.repeats.count);
      return later
        .filter((next) => !usual.some((between) => precedes(between, next)))
        .map((next) => ({ first, next, held: orderingOf(first, next)[2], of: orderingOf(first, next)[0] }));
    });
  });
}
