/** What the answers to several questions share. questions.proto says what each field means. */
import type { Span } from "../path.ts";
import type { Histogram } from "./histogram.ts";
import { inUsualOrder } from "./order.ts";
import type { StepNode, StepTree } from "./step-tree.ts";

export { entryIn } from "../../proto/maps.ts";

/** The most steps that an answer lists for one tree. */
const MAX_STEPS_LISTED = 100;

export interface Latency {
  mean: number;
  p50: number;
  p90: number;
  p99: number;
}

/** Where time goes: into a service itself, on the way to one and back, or into a callee that is not traced. */
export interface Tier {
  place: "service" | "network" | "untraced";
  service: string;
}

export interface ListedStep {
  depth: number;
  kind: Span["kind"];
  service: string;
  operation: string;
}

/** The ids of a few trusted paths of a pattern, the newest first. */
export type Examples = (
  pattern: number,
  wanted?: { minDuration?: number; test?: (spans: Span[]) => boolean },
) => string[];

export function latencyOf(histogram: Histogram): Latency {
  const [p50, p90, p99] = [0.5, 0.9, 0.99].map((share) => Math.round(histogram.quantile(share)));
  return { mean: Math.round(histogram.mean), p50, p90, p99 };
}

export function ratio(part: number, whole: number): number {
  return whole > 0 ? Number((part / whole).toPrecision(4)) : 0;
}

export function largest<Item>(items: Iterable<Item>, size: (item: Item) => number): Item[] {
  return [...items].sort((a, b) => size(b) - size(a));
}

/** Where a step's self time goes. */
export function tierOf({ step, children, peers }: StepNode): Tier {
  if (step.kind !== "call") return { place: "service", service: step.service };
  const [callee] = largest(children, (child) => child.spans);
  const [peer] = largest(peers, ([, calls]) => calls);
  if (callee && callee.spans >= (peer?.[1] ?? 0)) return { place: "network", service: callee.step.service };
  return { place: "untraced", service: peer?.[0] ?? "" };
}

/** The first steps of a tree, each before its children, and siblings in their usual order. */
export function listSteps(tree: StepTree, shown: (node: StepNode) => boolean = () => true): [StepNode, ListedStep][] {
  const listed: [StepNode, ListedStep][] = [];
  const stack = tree.nodes.slice(0, 1).map((node) => ({ node, depth: 0 }));
  for (let top = stack.pop(); top && listed.length < MAX_STEPS_LISTED; top = stack.pop()) {
    const { node, depth } = top;
    listed.push([node, { depth, kind: node.step.kind, service: node.step.service, operation: node.step.name }]);
    for (const child of inUsualOrder(node.children.filter(shown)).reverse())
      stack.push({ node: child, depth: depth + 1 });
  }
  return listed;
}
