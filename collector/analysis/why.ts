/** Where the chosen paths spend time that the rest do not, along their critical paths. */
import type { Path } from "../path.ts";
import { entryIn, type ListedStep, largest, listSteps, ratio, type Tier, tierOf } from "./answers.ts";
import { criticalPath } from "./critical-path.ts";
import type { Endpoint, Model } from "./model.ts";
import { precedences } from "./order.ts";
import { type Head, type ReadPaths, type Survey, sample } from "./source.ts";
import type { StepNode } from "./step-tree.ts";
import { entryOf, isTrusted } from "./steps.ts";
import { type Side, type Trait, Traits } from "./traits.ts";

/** Of the chosen paths, and of the rest, which vary less. */
const MAX_SPANS_READ = [13_000, 5000] as const;
const MAX_CAUSES = 5;
const MAX_ORDERINGS = 20;
/** A cause is named if it accounts for this share of the extra time. */
const LEAST_SHARE = 0.05;
/** An endpoint is explained if its slow paths lose this share of the time that those of the worst one lose. */
const LEAST_LOSS = 0.02;

export interface Cause extends Tier {
  operation: string;
  extra: number;
  share: number;
  example: string;
}

export interface CriticalStep extends ListedStep {
  chosen: number;
  rest: number;
  critical: number;
  /** Left out if nothing waits for the step. */
  slack?: number;
}

export interface LearnedOrder {
  service: string;
  first: string;
  next: string;
  held: number;
  of: number;
}

export interface Explanation {
  service: string;
  operation: string;
  paths: number;
  chosen: number;
  threshold: number;
  chosenMean: number;
  restMean: number;
  causes: Cause[];
  traits: Trait[];
  steps: CriticalStep[];
  order: LearnedOrder[];
}

export interface Why {
  causes: Cause[];
  endpoints: Explanation[];
  leftOut: number;
  sampled: boolean;
}

/** The paths to explain, and those that they are set against. Without `chosen`, they are the slow ones. */
export interface Choice {
  all: Survey;
  chosen?: Survey & { test(head: Head): boolean };
}

/** The critical time of one step or tier, summed over the paths read of each side. */
class Spent {
  readonly time = [0, 0];
  spans = 0;
  critical = 0;
  awaited = 0;
  slack = 0;
  worst = { time: 0, id: "" };
}

interface Case {
  endpoint: Endpoint;
  threshold: number;
  heads: [Head[], Head[]];
  scale: number;
}

class Inquiry {
  readonly paths = [0, 0];
  readonly time = [0, 0];
  readonly traits = new Traits();
  readonly steps = new Map<StepNode, Spent>();
  /** Between an outside caller and the entry. */
  readonly approach = new Spent();

  constructor(private readonly endpoint: Endpoint) {}

  add({ id, spans }: Path, side: Side): void {
    const entry = entryOf(spans);
    const nodes = this.endpoint.tree.locate(spans, entry);
    this.paths[side]++;
    this.time[side] += spans[0].end - spans[0].start;
    this.traits.add(spans, entry, side);
    for (const [index, { critical, time, slack }] of criticalPath(spans, nodes).entries()) {
      const node = nodes[index];
      if (!node && index >= entry) continue;
      const spent = node ? entryIn(this.steps, node, () => new Spent()) : this.approach;
      spent.time[side] += time;
      if (side !== 0) continue;
      spent.spans++;
      if (critical) spent.critical++;
      if (time > spent.worst.time) spent.worst = { time, id };
      if (!Number.isFinite(slack)) continue;
      spent.awaited++;
      spent.slack += slack;
    }
  }

  mean(sums: readonly number[], side: Side): number {
    return this.paths[side] > 0 ? sums[side] / this.paths[side] : 0;
  }

  /** One for each step, with the extra time of an average chosen path. */
  causes(): Cause[] {
    const { service, operation } = this.endpoint;
    const causeOf = (tier: Tier, name: string, { time, worst }: Spent): Cause => {
      return { ...tier, operation: name, extra: this.mean(time, 0) - this.mean(time, 1), share: 0, example: worst.id };
    };
    return [
      causeOf({ place: "network", service }, operation, this.approach),
      ...[...this.steps].map(([node, spent]) => causeOf(tierOf(node), node.step.name, spent)),
    ];
  }
}

/** Sums causes by tier. Each keeps the operation and the example of its largest part. */
function leading(parts: readonly Cause[]): Cause[] {
  const tiers = new Map<string, Cause>();
  for (const part of largest(parts, ({ extra }) => extra)) {
    entryIn(tiers, `${part.place} ${part.service}`, () => ({ ...part, extra: 0 })).extra += part.extra;
  }
  const causes = largest(tiers.values(), ({ extra }) => extra).filter(({ extra }) => extra >= 1);
  const total = causes.reduce((sum, { extra }) => sum + extra, 0);
  return causes
    .slice(0, MAX_CAUSES)
    .map((cause) => ({ ...cause, extra: Math.round(cause.extra), share: ratio(cause.extra, total) }))
    .filter(({ share }) => share >= LEAST_SHARE);
}

/** Slow is the slowest tenth, and whatever takes twice the median. */
function thresholdOf(heads: readonly Head[]): number {
  const durations = Float64Array.from(heads, ({ duration }) => duration).sort();
  return Math.min(durations[Math.floor(durations.length * 0.9)], 2 * durations[(durations.length - 1) >> 1]);
}

/** The endpoints that have chosen paths, by how much time those lose. */
function casesOf(endpoints: Endpoint[], { all, chosen }: Choice): Case[] {
  const cases = endpoints.map(
    (endpoint): Case => ({ endpoint, threshold: 0, heads: [[], []], scale: (chosen ?? all).scale }),
  );
  const byPattern = new Map(cases.flatMap((one) => [...one.endpoint.patterns.keys()].map((hash) => [hash, one])));
  for (const head of all.heads) if (!chosen?.test(head)) byPattern.get(head.pattern)?.heads[1].push(head);
  for (const head of chosen?.heads ?? []) byPattern.get(head.pattern)?.heads[0].push(head);
  for (const one of chosen ? [] : cases.filter(({ heads }) => heads[1].length > 0)) {
    const heads = one.heads[1];
    one.scale = (one.endpoint.tree.paths + one.endpoint.doubtful) / heads.length;
    one.threshold = thresholdOf(heads);
    one.heads = [
      heads.filter((head) => head.duration >= one.threshold),
      heads.filter((head) => head.duration < one.threshold),
    ];
  }
  const sum = (heads: Head[]): number => heads.reduce((total, { duration }) => total + duration, 0);
  const lost = ({ heads: [some, rest] }: Case): number =>
    sum(some) - (some.length * sum(rest)) / Math.max(rest.length, 1);
  const ranked = cases.filter(({ heads }) => heads[0].length > 0).map((one) => ({ one, time: lost(one) }));
  const most = ranked.reduce((highest, { time }) => Math.max(highest, time), 0);
  const worthwhile = ranked.filter(({ time }) => chosen || time >= LEAST_LOSS * most);
  return largest(worthwhile, ({ time }) => time).map(({ one }) => one);
}

function explanationOf({ endpoint, threshold }: Case, inquiry: Inquiry, chosen: number): Explanation {
  const { service, operation, tree } = endpoint;
  const steps = listSteps(tree, (node) => inquiry.steps.has(node)).map(([node, listed]): CriticalStep => {
    const { time, spans, critical, awaited, slack } = inquiry.steps.get(node) ?? new Spent();
    return {
      ...listed,
      chosen: Math.round(inquiry.mean(time, 0)),
      rest: Math.round(inquiry.mean(time, 1)),
      critical: ratio(critical, spans),
      ...(awaited > 0 && { slack: Math.round(slack / awaited) }),
    };
  });
  const order = precedences(tree).slice(0, MAX_ORDERINGS);
  return {
    service,
    operation,
    paths: Math.round(tree.paths),
    chosen: Math.round(Math.min(chosen, tree.paths)),
    threshold,
    chosenMean: Math.round(inquiry.mean(inquiry.time, 0)),
    restMean: Math.round(inquiry.mean(inquiry.time, 1)),
    causes: leading(inquiry.causes()),
    traits: inquiry.traits.telling(),
    steps,
    order: order.map(({ first, next, held, of }) => ({
      service: first.step.service,
      first: first.step.name,
      next: next.step.name,
      held: Math.round(held),
      of: Math.round(of),
    })),
  };
}

export function why(model: Model, choice: Choice, read: ReadPaths, limit: number): Why {
  // A model that was made from a sample can lack the very paths that were asked about.
  const unknown = choice.chosen?.heads.filter(
    ({ pattern }) => !model.trusted.has(pattern) && !model.doubtful.has(pattern),
  );
  for (const [{ spans }, { pattern }] of sample(unknown ?? [], read, MAX_SPANS_READ[1])) model.add(pattern, spans);
  const endpoints = [...model.endpoints().values()];
  const cases = casesOf(endpoints, choice).slice(0, limit);
  let sampled = model.scale > 1 || choice.all.scale > 1;
  const explained = cases.flatMap((one) => {
    const inquiry = new Inquiry(one.endpoint);
    const tried = [0, 0];
    for (const side of [0, 1] as const) {
      for (const [path] of sample(one.heads[side], read, MAX_SPANS_READ[side] / cases.length)) {
        tried[side]++;
        if (isTrusted(path.spans)) inquiry.add(path, side);
      }
      sampled ||= tried[side] < one.heads[side].length;
    }
    if (inquiry.paths[0] === 0) return [];
    const chosen = (one.heads[0].length * one.scale * inquiry.paths[0]) / tried[0];
    return [{ inquiry, chosen, explanation: explanationOf(one, inquiry, chosen) }];
  });
  const allChosen = explained.reduce((sum, { chosen }) => sum + chosen, 0);
  const parts = explained.flatMap(({ inquiry, chosen }) =>
    inquiry.causes().map((cause) => ({ ...cause, extra: (cause.extra * chosen) / allChosen })),
  );
  return {
    causes: leading(parts),
    endpoints: explained.map(({ explanation }) => explanation),
    leftOut: Math.round(endpoints.reduce((sum, { doubtful }) => sum + doubtful, 0)),
    sampled,
  };
}
