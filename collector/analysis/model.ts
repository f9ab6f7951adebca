/** The model that all questions share. Models add and subtract, so a store can keep one for each stretch of time. */
import type { Span } from "../path.ts";
import { Histogram } from "./histogram.ts";
import { type PackedStep, StepTree } from "./step-tree.ts";
import { isTrusted } from "./steps.ts";

export type PackedModel = [pattern: number, trusted: boolean, failed: number, steps: PackedStep[]][];

/** The paths that enter by one operation of one service. Only `doubtful` counts those that are not trusted. */
export interface Endpoint {
  service: string;
  operation: string;
  /** By the pattern's hash. Each tree begins at the path's root. */
  patterns: Map<number, StepTree>;
  /** All patterns in one. It begins at the entry. */
  tree: StepTree;
  /** Of the paths' roots. */
  duration: Histogram;
  doubtful: number;
}

/** Like `entryOf`, for a pattern. */
export function entryNodeOf({ nodes: [root] }: StepTree): number {
  return root.step.kind === "call" && root.children.length === 1 && root.children[0].step.kind === "request" ? 1 : 0;
}

export function endpointKey(service: string, operation: string): string {
  return JSON.stringify([service, operation]);
}

export class Model {
  /** By the pattern's hash. */
  readonly trusted = new Map<number, StepTree>();
  readonly doubtful = new Map<number, StepTree>();
  /** The most paths that one path read stands for; above 1, counts are estimates. */
  scale = 1;
  /** How many nodes its trees have. */
  size = 0;

  /** A weight of -1 takes a path out again. */
  add(pattern: number, spans: readonly Span[], weight = 1): void {
    const tree = this.treeOf(pattern, isTrusted(spans));
    const before = tree.nodes.length;
    tree.add(spans, weight);
    this.size += tree.nodes.length - before;
  }

  pack(): PackedModel {
    return [this.trusted, this.doubtful].flatMap((trees) =>
      [...trees]
        .filter(([, tree]) => tree.paths > 0)
        .map(([pattern, tree]): PackedModel[0] => [pattern, trees === this.trusted, tree.failed, tree.pack()]),
    );
  }

  /** Adds the patterns of another model that are `wanted`. */
  merge(packed: PackedModel, weight = 1, wanted?: ReadonlySet<number>): void {
    this.scale = Math.max(this.scale, weight);
    for (const [pattern, trusted, failed, steps] of packed) {
      if (wanted && !wanted.has(pattern)) continue;
      const tree = this.treeOf(pattern, trusted);
      const before = tree.nodes.length;
      tree.merge(steps, failed, weight);
      this.size += tree.nodes.length - before;
    }
  }

  /** By `endpointKey`, the busiest first. */
  endpoints(): Map<string, Endpoint> {
    const endpoints = new Map<string, Endpoint>();
    const endpointOf = (pattern: StepTree): Endpoint => {
      const { service, name: operation } = pattern.nodes[entryNodeOf(pattern)].step;
      const key = endpointKey(service, operation);
      let endpoint = endpoints.get(key);
      if (!endpoint) {
        endpoint = {
          service,
          operation,
          patterns: new Map(),
          tree: new StepTree(),
          duration: new Histogram(),
          doubtful: 0,
        };
        endpoints.set(key, endpoint);
      }
      return endpoint;
    };
    for (const [hash, pattern] of this.trusted) {
      if (pattern.paths <= 0) continue;
      const endpoint = endpointOf(pattern);
      endpoint.patterns.set(hash, pattern);
      endpoint.tree.merge(pattern.pack(), pattern.failed, 1, entryNodeOf(pattern));
      endpoint.duration.merge(pattern.nodes[0].duration);
    }
    for (const pattern of this.doubtful.values()) if (pattern.paths > 0) endpointOf(pattern).doubtful += pattern.paths;
    const paths = ({ duration, doubtful }: Endpoint): number => duration.count + doubtful;
    return new Map([...endpoints].sort(([a, one], [b, other]) => paths(other) - paths(one) || (a < b ? -1 : 1)));
  }

  private treeOf(pattern: number, trusted: boolean): StepTree {
    const trees = trusted ? this.trusted : this.doubtful;
    let tree = trees.get(pattern);
    if (!tree) {
      tree = new StepTree();
      trees.set(pattern, tree);
    }
    return tree;
  }
}
