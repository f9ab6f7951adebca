import { hashText } from "../../proto/hash.ts";
import type { Span } from "../path.ts";
import { type Examples, entryIn, largest } from "./answers.ts";
import { Histogram } from "./histogram.ts";
import { type Endpoint, entryNodeOf } from "./model.ts";
import { type StepNode, StepTree } from "./step-tree.ts";
import { entryOf } from "./steps.ts";

/** Turns of an unknown protocol all look alike, so their repeating says nothing. */
const OPAQUE = ["tcp", "udp", "tls"];
const MAX_PATTERNS_SEARCHED = 3;

/** The patterns of an endpoint that differ only in the outside caller, or in whether a connection had to be set up. */
export interface Shape {
  /** The commonest first. */
  patterns: number[];
  /** It begins at the entry. */
  tree: StepTree;
  duration: Histogram;
}

/** Sums the hashes of the chains of steps that lead down from the entry. */
function keyOf(pattern: StepTree): number {
  const entry = entryNodeOf(pattern);
  const chains: (number | undefined)[] = [];
  let key = 0;
  for (const { index, parent, step } of pattern.nodes.slice(entry)) {
    const above = index === entry ? 0 : chains[parent?.index ?? 0];
    if (above === undefined || step.setup) continue;
    const chain = hashText(JSON.stringify([above, step.kind, step.service, step.protocol, step.name]));
    chains[index] = chain;
    key = (key + chain) % 2 ** 48;
  }
  return key;
}

/** The commonest first. Their keys are the same in every model. */
export function shapesOf({ patterns }: Endpoint): Map<number, Shape> {
  const shapes = new Map<number, Shape>();
  for (const [hash, pattern] of [...patterns].sort(([a, one], [b, other]) => other.paths - one.paths || a - b)) {
    const shape = entryIn(
      shapes,
      keyOf(pattern),
      (): Shape => ({ patterns: [], tree: new StepTree(), duration: new Histogram() }),
    );
    shape.patterns.push(hash);
    shape.tree.merge(pattern.pack(), pattern.failed, 1, entryNodeOf(pattern));
    shape.duration.merge(pattern.nodes[0].duration);
  }
  return new Map(largest(shapes, ([, shape]) => shape.tree.paths));
}

export function isPlainCall({ step }: StepNode): boolean {
  return step.kind === "call" && !step.setup && !OPAQUE.includes(step.protocol);
}

/** Whether most requests that make this call make it in a loop: N+1. */
export function isLoop(node: StepNode): boolean {
  return isPlainCall(node) && node.loops > 0 && node.loops >= node.repeats.count / 2;
}

function nodeIn(pattern: StepTree, node: StepNode): StepNode | undefined {
  const chain: StepNode[] = [];
  for (let step = node; step.parent; step = step.parent) chain.push(step);
  let found: StepNode | undefined = pattern.nodes[entryNodeOf(pattern)];
  for (const { step } of chain.reverse()) found = found && pattern.below(found, step);
  return found;
}

/** Paths of an endpoint whose spans at one node of its tree pass a test. */
export function examplesAt(
  endpoint: Endpoint,
  node: StepNode,
  examples: Examples,
  test: (spans: Span[]) => boolean,
  minDuration?: number,
): string[] {
  const atNode = (spans: Span[]): boolean => {
    const nodes = endpoint.tree.locate(spans, entryOf(spans));
    return test(spans.filter((_, index) => nodes[index] === node));
  };
  const likeliest = largest(
    [...endpoint.patterns].map(([hash, pattern]) => [hash, nodeIn(pattern, node)?.spans ?? 0]),
    ([, spans]) => spans,
  );
  for (const [hash] of likeliest.slice(0, MAX_PATTERNS_SEARCHED)) {
    const ids = examples(hash, { minDuration, test: atNode });
    if (ids.length > 0) return ids;
  }
  return [];
}
