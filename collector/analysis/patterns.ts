import type { Span } from "../path.ts";
import { formatPattern } from "../pattern.ts";
import {
  type Examples,
  entryIn,
  type Latency,
  type ListedStep,
  largest,
  latencyOf,
  listSteps,
  ratio,
  type Tier,
  tierOf,
} from "./answers.ts";
import type { Endpoint, Model } from "./model.ts";
import { examplesAt, isLoop, isPlainCall, type Shape, shapesOf } from "./shapes.ts";
import { LOOP, type StepNode, type StepTree } from "./step-tree.ts";

const MAX_SHAPES = 10;
const MAX_ALIKE = 20;
const MAX_TIERS = 20;
const MAX_NOTES = 10;
/** Patterns are left out of an answer that has this many steps. */
const MAX_STEPS = 10_000;
/** Identical calls are pointed out from this many for each request that makes the call at all. */
const OFTEN_IDENTICAL = 0.5;

export interface TierShare extends Tier {
  share: number;
}

export interface PatternStep extends ListedStep {
  setup: boolean;
  times: number;
  parallel: boolean;
  errors: number;
  latency: Latency;
  self: number;
}

export interface Pattern {
  pattern: string;
  alike: string[];
  paths: number;
  errors: number;
  latency: Latency;
  tiers: TierShare[];
  steps: PatternStep[];
  examples: string[];
}

export interface Waste {
  kind: "n+1" | "identical";
  service: string;
  operation: string;
  times: number;
  time: number;
  examples: string[];
}

export interface EndpointPatterns {
  service: string;
  operation: string;
  paths: number;
  leftOut: number;
  latency: Latency;
  bytes: number;
  costs: Cost[];
  patterns: Pattern[];
  omitted: number;
  waste: Waste[];
}

/** What one service spends on a path, on average. */
export interface Cost {
  service: string;
  self: number;
  /** Left out where it was not measured. */
  cpu?: number;
}

export interface Patterns {
  endpoints: EndpointPatterns[];
  omitted: number;
  sampled: boolean;
}

function tiersOf({ nodes }: StepTree): TierShare[] {
  const tiers = new Map<string, Tier & { time: number }>();
  let total = 0;
  for (const node of nodes) {
    const { place, service } = tierOf(node);
    const tier = { place, service: place === "network" ? "" : service };
    entryIn(tiers, `${place} ${tier.service}`, () => ({ ...tier, time: 0 })).time += node.self.sum;
    total += node.self.sum;
  }
  return largest(tiers.values(), ({ time }) => time)
    .filter(({ time }) => time > 0)
    .slice(0, MAX_TIERS)
    .map(({ time, ...tier }) => ({ ...tier, share: ratio(time, total) }));
}

function costsOf({ nodes, paths }: StepTree): Cost[] {
  const costs = new Map<string, Cost>();
  for (const { step, self, cpu, cpuSpans, spans } of nodes) {
    if (step.kind === "call") continue;
    const cost = entryIn(costs, step.service, (): Cost => ({ service: step.service, self: 0 }));
    cost.self += self.sum;
    if (cpuSpans > 0) cost.cpu = (cost.cpu ?? 0) + (cpu * spans) / cpuSpans;
  }
  return largest(costs.values(), ({ self }) => self)
    .slice(0, MAX_TIERS)
    .map(({ service, self, cpu }) => ({
      service,
      self: Math.round(self / paths),
      ...(cpu !== undefined && { cpu: Math.round(cpu / paths) }),
    }));
}

function patternOf({ patterns, tree, duration }: Shape, examples: Examples): Pattern {
  const [pattern, ...alike] = patterns.slice(0, 1 + MAX_ALIKE).map(formatPattern);
  return {
    pattern,
    alike,
    paths: Math.round(tree.paths),
    errors: Math.round(tree.failed),
    latency: latencyOf(duration),
    tiers: tiersOf(tree),
    steps: listSteps(tree).map(([node, listed]) => ({
      ...listed,
      setup: node.step.setup,
      times: ratio(node.spans, node.parent?.spans ?? node.spans),
      parallel: node.overlapped > (node.spans - node.repeats.count) / 2 || overlapsSibling(node),
      errors: Math.round(node.errors),
      latency: latencyOf(node.duration),
      self: Math.round(node.self.mean),
    })),
    examples: examples(patterns[0]),
  };
}

function overlapsSibling({ order, parent, step }: StepNode): boolean {
  return !step.setup && order.some((pair, rank) => pair && pair[1] < pair[0] / 2 && !parent?.children[rank].step.setup);
}

function wasteOf(endpoint: Endpoint, examples: Examples): Waste[] {
  const hasTwins = (spans: Span[]): boolean => new Set(spans.map(({ target }) => target)).size < spans.length;
  const isTwinned = (node: StepNode): boolean =>
    isPlainCall(node) && node.identical > 0 && node.identical >= OFTEN_IDENTICAL * node.repeats.count;
  const wasteful = endpoint.tree.nodes.filter((node) => isLoop(node) || isTwinned(node));
  return largest(wasteful, (node) => node.duration.sum)
    .slice(0, MAX_NOTES)
    .map((node) => {
      const identical = isTwinned(node) && (!isLoop(node) || node.identical > (node.spans - node.repeats.count) / 2);
      return {
        kind: identical ? "identical" : "n+1",
        service: node.step.service,
        operation: node.step.name,
        times: ratio(identical ? node.identical + node.repeats.count : node.spans, node.repeats.count),
        time: Math.round(node.duration.sum / node.repeats.count),
        examples: examplesAt(endpoint, node, examples, identical ? hasTwins : (spans) => spans.length >= LOOP),
      };
    });
}

export function patternsOf(model: Model, examples: Examples, limit: number): Patterns {
  const all = [...model.endpoints().values()];
  let steps = 0;
  const endpoints = all.slice(0, limit).map((endpoint): EndpointPatterns => {
    const { service, operation, tree, duration, doubtful } = endpoint;
    const shapes = [...shapesOf(endpoint).values()];
    const patterns = shapes.slice(0, steps < MAX_STEPS ? MAX_SHAPES : 0).map((shape) => patternOf(shape, examples));
    for (const pattern of patterns) steps += pattern.steps.length;
    const exchanges = tree.nodes.filter(({ step, parent }) => step.kind === "call" || parent?.step.kind !== "call");
    return {
      service,
      operation,
      paths: Math.round(tree.paths),
      leftOut: Math.round(doubtful),
      latency: latencyOf(duration),
      bytes: Math.round(exchanges.reduce((sum, { bytes }) => sum + bytes / tree.paths, 0)),
      costs: costsOf(tree),
      patterns,
      omitted: shapes.length - patterns.length,
      waste: wasteOf(endpoint, examples),
    };
  });
  return { endpoints, omitted: all.length - endpoints.length, sampled: model.scale > 1 };
}
