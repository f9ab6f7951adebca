/** What differs between two models by more than chance, and by enough to matter. */
import { formatPattern } from "../pattern.ts";
import { type Examples, ratio, type Tier, tierOf } from "./answers.ts";
import { Histogram } from "./histogram.ts";
import type { Endpoint, Model } from "./model.ts";
import { examplesAt, isLoop, shapesOf } from "./shapes.ts";
import { rankTest, type Share, SIGNIFICANCE, shareTest } from "./significance.ts";
import { LOOP, type StepNode } from "./step-tree.ts";
import { isAction } from "./steps.ts";

/** The least changes that are reported: a factor, and an amount. */
const CALLS = { factor: 1.25, amount: 0.05 };
const ERRORS = { factor: 2, amount: 0.005 };
const LATENCIES = [
  { kind: "median", quantile: 0.5, factor: 1.5, amount: 500 },
  { kind: "tail", quantile: 0.95, factor: 3, amount: 10_000 },
] as const;
/** A busy host delays many requests, but not the quickest. So those must move with the median, unless that leaps. */
const QUICKEST = { quantile: 0.1, factor: 1.5, leap: 3 };
/** A step's time must also change by this share of its endpoint's. */
const LEAST_SHARE = 0.2;

/** In the order in which they are listed. */
const KINDS = ["n+1", "calls", "errors", "median", "tail", "endpoint", "pattern"] as const;

export interface Change {
  kind: (typeof KINDS)[number];
  service: string;
  operation: string;
  /** Left out where the change is of the whole endpoint. */
  step?: Tier & { caller: string; operation: string };
  pattern: string;
  before: number;
  after: number;
  chance: number;
  examples: string[];
}

export interface Compared {
  model: Model;
  examples: Examples;
}

export interface Differences {
  changes: Change[];
  omitted: number;
  sampled: boolean;
}

type Found = Pick<Change, "kind" | "before" | "after" | "chance"> & { node?: StepNode; pattern?: number };
type Candidate = Found & { endpoint: Endpoint; examples(): string[] };
type Pair<Value> = [before: Value, after: Value];

function differ(before: number, after: number, { factor, amount }: { factor: number; amount: number }): boolean {
  return Math.abs(after - before) >= amount && Math.max(before, after) >= factor * Math.min(before, after);
}

function midway({ before, after }: Pick<Change, "before" | "after">): number {
  return Math.round((before + after) / 2);
}

function movesAsAWhole([faster, slower]: Pair<Histogram>): boolean {
  const { quantile, factor, leap } = QUICKEST;
  return (
    slower.quantile(quantile) >= factor * faster.quantile(quantile) ||
    slower.quantile(0.5) >= leap * faster.quantile(0.5)
  );
}

function above(histogram: Histogram, value: number): Share {
  let some = 0;
  for (const [from, , count] of histogram.buckets()) if (from >= value) some += count;
  return [some, histogram.count];
}

/** How many spans each of the parent's had, none included. */
function repeatsOf(node: StepNode | undefined, parent: StepNode): Histogram {
  const repeats = new Histogram().merge(node?.repeats ?? new Histogram());
  repeats.add(0, Math.max(parent.spans - repeats.count, 0));
  return repeats;
}

class Comparison {
  readonly candidates: Candidate[] = [];
  /** Counts those that were not run too, because the change was too small. */
  tests = 0;
  private readonly scale: number;

  constructor(private readonly sides: Pair<Compared>) {
    this.scale = Math.max(sides[0].model.scale, sides[1].model.scale);
    const endpoints = sides.map(({ model }) => model.endpoints());
    const totals = endpoints.map((all) => [...all.values()].reduce((sum, { tree }) => sum + tree.paths, 0));
    for (const key of new Set(endpoints.flatMap((all) => [...all.keys()]))) {
      const [before, after] = endpoints.map((all) => all.get(key));
      if (before?.tree.paths && after?.tree.paths) this.endpoint([before, after]);
      const only = before && after ? undefined : (before ?? after);
      if (!only?.tree.paths) continue;
      const [pattern] = only.patterns.keys();
      const found = this.shares("endpoint", [before?.tree.paths ?? 0, totals[0]], [after?.tree.paths ?? 0, totals[1]]);
      this.propose(only, found, () => sides[after ? 1 : 0].examples(pattern));
    }
  }

  private propose(endpoint: Endpoint, found: Found | undefined, examples: () => string[]): void {
    this.tests++;
    if (found) this.candidates.push({ ...found, endpoint, examples });
  }

  private shares(kind: Change["kind"], before: Share, after: Share): Found {
    return { kind, before: ratio(...before), after: ratio(...after), chance: shareTest(before, after, this.scale) };
  }

  private endpoint(pair: Pair<Endpoint>): void {
    const [before, after] = pair;
    const { examples } = this.sides[1];
    const [root] = after.tree.nodes;
    const latency = this.latency([before.duration, after.duration]);
    const slowEnough = latency && latency.after > latency.before ? midway(latency) : undefined;
    this.propose(after, latency, () => examplesAt(after, root, examples, () => true, slowEnough));
    this.patterns(pair);

    const pairs: Pair<StepNode>[] = [[before.tree.nodes[0], root]];
    for (const [old, node] of pairs) {
      this.step(pair, [old, node]);
      for (const child of node.children.filter(({ step }) => !step.setup)) {
        const oldChild = before.tree.below(old, child.step);
        if (oldChild) pairs.push([oldChild, child]);
        this.calls(pair, [old, node], [oldChild, child]);
      }
      for (const gone of old.children.filter(({ step }) => !step.setup && !after.tree.below(node, step))) {
        this.calls(pair, [old, node], [gone, undefined]);
      }
    }
  }

  private patterns(pair: Pair<Endpoint>): void {
    const shapes = pair.map(shapesOf);
    for (const [side, other] of [
      [0, 1],
      [1, 0],
    ]) {
      for (const [key, { patterns, tree }] of shapes[side]) {
        const isDoubtful = (hash: number): boolean => (this.sides[other].model.doubtful.get(hash)?.paths ?? 0) > 0;
        if (shapes[other].has(key) || patterns.some(isDoubtful)) continue;
        const [before, after] = pair.map((one, at): Share => [at === side ? tree.paths : 0, one.tree.paths]);
        const found = { ...this.shares("pattern", before, after), pattern: patterns[0] };
        this.propose(pair[side], found, () => this.sides[side].examples(patterns[0]));
      }
    }
  }

  private step([before, after]: Pair<Endpoint>, [old, node]: Pair<StepNode>): void {
    const { examples } = this.sides[1];
    const times = Math.max(old.spans / before.tree.paths, node.spans / after.tree.paths, 1);
    const least = (quantile: number): number =>
      (LEAST_SHARE * Math.max(before.duration.quantile(quantile), after.duration.quantile(quantile))) / times;
    const latency = after.tree.nodes.length > 1 ? this.latency([old.self, node.self], least) : undefined;
    const slowEnough = latency && latency.after > latency.before ? midway(latency) : 0;
    this.propose(after, latency && { ...latency, node }, () =>
      examplesAt(
        after,
        node,
        examples,
        (spans) => spans.some(({ start, end }) => end - start >= slowEnough),
        slowEnough,
      ),
    );

    // A failure counts where it began, and not in the callers that passed it on.
    const [was, is] = [old, node].map(({ errors, spans, children }): Share => {
      return [
        Math.max(errors - children.reduce((sum, child) => sum + (child.step.setup ? 0 : child.errors), 0), 0),
        spans,
      ];
    });
    const errors = differ(ratio(...was), ratio(...is), ERRORS)
      ? { ...this.shares("errors", was, is), node }
      : undefined;
    this.propose(after, errors, () => examplesAt(after, node, examples, (spans) => spans.some(({ error }) => error)));
  }

  private calls(pair: Pair<Endpoint>, parents: Pair<StepNode>, nodes: Pair<StepNode | undefined>): void {
    const side = nodes[1] ? 1 : 0;
    const node = nodes[side];
    if (!node || !isAction(node.step.kind, node.step.protocol)) return;
    const [before, after] = [0, 1].map((at) => repeatsOf(nodes[at], parents[at]));
    const looped = side === 1 && isLoop(node) && after.mean > before.mean && !(nodes[0] && isLoop(nodes[0]));
    const found: Found = {
      kind: looped ? "n+1" : "calls",
      node,
      before: ratio(before.sum, before.count),
      after: ratio(after.sum, after.count),
      chance: rankTest(before, after, this.scale),
    };
    this.propose(pair[side], differ(before.mean, after.mean, CALLS) ? found : undefined, () =>
      examplesAt(pair[side], node, this.sides[side].examples, (spans) => spans.length >= (looped ? LOOP : 1)),
    );
  }

  private latency([old, now]: Pair<Histogram>, least = (_quantile: number): number => 0): Found | undefined {
    for (const { kind, quantile, factor, amount } of LATENCIES) {
      const [before, after] = [old, now].map((histogram) => Math.round(histogram.quantile(quantile)));
      if (!differ(before, after, { factor, amount: Math.max(amount, least(quantile)) })) continue;
      if (kind === "median" && !movesAsAWhole(before < after ? [old, now] : [now, old])) continue;
      const between = midway({ before, after });
      const chance =
        kind === "median"
          ? rankTest(old, now, this.scale)
          : shareTest(above(old, between), above(now, between), this.scale);
      return { kind, before, after, chance };
    }
    return undefined;
  }
}

export function compare(before: Compared, after: Compared, limit: number): Differences {
  const { candidates, tests } = new Comparison([before, after]);
  const size = (change: Found): number => Math.abs(change.after - change.before);
  const significant = candidates
    .filter(({ chance }) => chance * tests <= SIGNIFICANCE)
    .sort(
      (a, b) => KINDS.indexOf(a.kind) - KINDS.indexOf(b.kind) || Number(!a.node) - Number(!b.node) || size(b) - size(a),
    );
  const changes = significant.slice(0, limit).map(
    ({ kind, endpoint, node, pattern, examples, chance, ...values }): Change => ({
      kind,
      service: endpoint.service,
      operation: endpoint.operation,
      ...(node && {
        step: {
          ...tierOf(node),
          caller: (node.step.kind === "call" && node.step.service) || "",
          operation: node.step.name,
        },
      }),
      pattern: pattern === undefined ? "" : formatPattern(pattern),
      ...values,
      chance: Number((chance * tests).toPrecision(2)),
      examples: examples(),
    }),
  );
  return {
    changes,
    omitted: significant.length - changes.length,
    sampled: before.model.scale > 1 || after.model.scale > 1,
  };
}
