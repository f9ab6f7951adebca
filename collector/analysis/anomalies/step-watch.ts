/** Holds the paths of one endpoint against its usual steps. */
import { LOG_PROTOCOL } from "../../../proto/workflows.ts";
import type { Span } from "../../path.ts";
import { entryIn, ratio, tierOf } from "../answers.ts";
import { type Share, SIGNIFICANCE } from "../significance.ts";
import type { StepNode, StepTree } from "../step-tree.ts";
import { childrenOf, entryOf, isAction, peerOf, selfTime } from "../steps.ts";
import { CHANCE, countFrom, type Episodes, episodesOf, type Hit, slowBounds, slowEpisodes } from "./episodes.ts";
import { inWords, median, overlap, percent, type Seen, type Suspicion } from "./finding.ts";

/** A call is usual if at least this share of its parents make it, and unknown below that one. */
const USUAL = 0.6;
const UNKNOWN = 0.25;
/** A step that was seen less often is not judged. */
export const LEAST_SPANS = 30;
const LEAST_ODD = 3;
const LEAST_SLOW = 5;
/** To be slow, a step must lose this many microseconds, and this share of its endpoint's usual time. */
export const LEAST_EXTRA = 2000;
const LEAST_EXTRA_SHARE = 0.2;

type Oddity = "missing-step" | "unknown-step" | "repeated-step" | "failing-step";

interface Series {
  kind: Oddity;
  service: string;
  operation: string;
  callee: string;
  /** It is a step of a workflow from logs. */
  isLogged: boolean;
  usual: Share;
  hits: Hit[];
}

/** What the spans of one usual step have shown. */
interface Tally {
  spans: number;
  bounds: number[];
  slow: Hit[];
  /** Its usual calls, with the count from which each is repeated. */
  calls: Map<StepNode, number>;
  series: Map<string, Series>;
}

const ODDITIES: Record<Oddity, (series: Series, times: number) => string> = {
  "missing-step": ({ service, operation, callee }) => `${service} does not call ${operation} on ${callee}`,
  "unknown-step": ({ service, operation, callee }) => `${service} makes the unusual call ${operation} to ${callee}`,
  "repeated-step": ({ service, operation, callee }, times) =>
    `${service} calls ${operation} on ${callee} about ${times} times`,
  "failing-step": ({ service, operation }) => `${operation} fails in ${service}`,
};

const LOGGED_ODDITIES: typeof ODDITIES = {
  "missing-step": ({ service, operation }) => `${service} does not log "${operation}"`,
  "unknown-step": ({ service, operation }) => `${service} logs the unusual "${operation}"`,
  "repeated-step": ({ service, operation }, times) => `${service} logs "${operation}" about ${times} times`,
  "failing-step": ({ service, operation }) => `${service} logs the error "${operation}"`,
};

function presenceOf(node: StepNode): number {
  return node.repeats.count / (node.parent?.spans ?? 1);
}

export class StepWatch {
  private readonly tallies = new Map<StepNode, Tally>();
  private readonly leastExtra: number;

  /** Each path read for `usual` stands for `scale`. Slowness must last `leastDuration`: a pause is no finding. */
  constructor(
    private readonly usual: StepTree,
    private readonly scale: number,
    private readonly leastDuration: number,
  ) {
    this.leastExtra = Math.max(LEAST_EXTRA, LEAST_EXTRA_SHARE * usual.nodes[0].duration.quantile(0.5));
  }

  /** Takes trusted paths, oldest first. */
  add(path: Seen): void {
    const { spans } = path;
    const children = childrenOf(spans);
    const nodes = this.usual.locate(spans, entryOf(spans));
    for (const [index, node] of nodes.entries()) {
      if (!node || node.spans < LEAST_SPANS * this.scale) continue;
      const tally = entryIn(this.tallies, node, () => this.newTally(node));
      const below = children[index] ?? [];
      const hit = (value: number): Hit => ({ trial: tally.spans, time: spans[0].start, value, path });
      const note = (kind: Oddity, about: StepNode | Span, value = 1, callee = ""): void => {
        this.seriesOf(tally, node, kind, about, callee).hits.push(hit(value));
      };
      tally.spans++;
      const self = selfTime(spans, index, below);
      if (self >= tally.bounds[0]) tally.slow.push(hit(self));
      const failures = below.map((child) => spans[child]).filter((child) => child.error);
      if (spans[index].error && failures.length === 0) note("failing-step", node);
      if (node.step.kind === "call") continue;

      const counts = new Map<StepNode, number>();
      const unknown = new Set<string>();
      for (const child of below) {
        const [call, known] = [spans[child], nodes[child]];
        // Connections are opened as the load demands.
        if (!isAction(call.kind, call.operation.protocol) || (call.setup && !call.error)) continue;
        if (known) counts.set(known, (counts.get(known) ?? 0) + 1);
        if ((known && presenceOf(known) >= UNKNOWN) || unknown.has(call.operation.name)) continue;
        unknown.add(call.operation.name);
        const callee = children[child] ? spans[children[child][0]].service : peerOf(call);
        note("unknown-step", known ?? call, 1, callee);
      }
      // A request that has failed leaves out the rest of its work, but a refused connection hides the call it was for.
      const gaveUp = (spans[index].error || failures.length > 0) && !failures.some(({ setup }) => setup);
      for (const [call, repeated] of tally.calls) {
        const count = counts.get(call) ?? 0;
        if (count >= repeated) note("repeated-step", call, count);
        else if (count === 0 && !gaveUp && presenceOf(call) >= USUAL) note("missing-step", call);
      }
    }
  }

  /** Each way in which a path was odd, with the share of usual paths that are so. */
  *oddities(): Iterable<{ path: Seen; kind: Oddity; operation: string; usual: number }> {
    for (const { series } of this.tallies.values()) {
      for (const { kind, operation, usual, hits } of series.values()) {
        for (const { path } of hits) yield { path, kind, operation, usual: ratio(...usual) };
      }
    }
  }

  suspicions(): Suspicion[] {
    const slow = new Map<StepNode, Suspicion>();
    const odd: Suspicion[] = [];
    for (const [node, tally] of this.tallies) {
      for (const series of tally.series.values()) odd.push(...this.oddness(series));
      const suspicion = this.slowness(node, tally);
      if (suspicion) slow.set(node, suspicion);
    }
    // A slow process is also late to read, which looks like time on the network to it and from it.
    const isEcho = (node: StepNode, own: Suspicion): boolean =>
      node.step.kind === "call" &&
      [node.parent, ...node.children].some((end) => {
        const other = end && slow.get(end);
        return other && overlap(own, other) && 2 * (other.observed - other.usual) >= own.observed - own.usual;
      });
    return [...odd, ...[...slow].filter(([node, own]) => !isEcho(node, own)).map(([, own]) => own)];
  }

  private newTally(node: StepNode): Tally {
    const calls = node.children.filter((child) => isAction(child.step.kind, child.step.protocol) && !child.step.setup);
    return {
      spans: 0,
      bounds: slowBounds(node.self, this.leastExtra),
      slow: [],
      calls: new Map(
        calls.filter((call) => presenceOf(call) >= UNKNOWN).map((call) => [call, this.repeatedFrom(call)]),
      ),
      series: new Map(),
    };
  }

  private repeatedFrom(call: StepNode): number {
    return 2 * Math.max(Math.round(call.repeats.quantile(0.5)), 1);
  }

  /** `about` is a span where the step is not in the model at all. */
  private seriesOf(tally: Tally, parent: StepNode, kind: Oddity, about: StepNode | Span, callee: string): Series {
    const node = "step" in about ? about : undefined;
    const operation = "step" in about ? about.step.name : about.operation.name;
    return entryIn(tally.series, `${kind} ${node?.index} ${operation}`, () => {
      const usual = this.shareOf(node ? this.usualHits(kind, node) : 0, parent.spans);
      const series = { kind, operation, callee, usual, hits: [], isLogged: parent.step.protocol === LOG_PROTOCOL };
      if (series.isLogged) return { ...series, service: ("step" in about ? about.step : about).service, callee: "" };
      if (kind === "failing-step") return { ...series, service: tierOf(parent).service };
      const to = callee || (node ? tierOf(node).service : "");
      return { ...series, service: parent.step.service, callee: to };
    });
  }

  private usualHits(kind: Oddity, node: StepNode): number {
    if (kind === "failing-step") return node.errors;
    if (kind === "repeated-step") return countFrom(node.repeats, this.repeatedFrom(node));
    return kind === "unknown-step" ? node.repeats.count : (node.parent?.spans ?? 0) - node.repeats.count;
  }

  private shareOf(some: number, all: number): Share {
    return [Math.max(some, 0) / this.scale, all / this.scale];
  }

  private oddness(series: Series): Suspicion[] {
    const { kind, service, operation, callee, usual, hits } = series;
    // What has never happened before needs less proof.
    const chance = usual[0] < 0.5 ? SIGNIFICANCE : CHANCE;
    const found = episodesOf(hits, { usual: () => usual, chance, leastHits: LEAST_ODD, leastDuration: 0 });
    if (!found) return [];
    const shares = { observed: ratio(found.hits.length, found.trials), usual: ratio(...usual) };
    const what = (series.isLogged ? LOGGED_ODDITIES : ODDITIES)[kind](
      series,
      median(found.hits.map(({ value }) => value)),
    );
    const summary = `${what} in ${percent(shares.observed)} of requests, usually ${percent(shares.usual)}`;
    return [{ kind, service, operation, callee, summary, ...shares, ...evidenceOf(found) }];
  }

  private slowness(node: StepNode, { slow, bounds }: Tally): Suspicion | undefined {
    const found = slowEpisodes(slow, bounds, (bound) => ({
      usual: () => this.shareOf(countFrom(node.self, bound), node.self.count),
      chance: CHANCE,
      leastHits: LEAST_SLOW,
      leastDuration: this.leastDuration,
    }));
    if (!found) return undefined;
    const { place, service } = tierOf(node);
    const observed = median(found.hits.map(({ value }) => value));
    const usual = Math.round(node.self.quantile(0.5));
    const where = place === "network" ? `on the network or in the queue to ${service}` : `in ${service}`;
    const share = found.hits.length / found.trials;
    const summary = `${node.step.name} spends ${inWords(observed)} ${where} in ${percent(share)} of requests, usually ${inWords(usual)}`;
    const operation = node.step.name;
    return {
      kind: "slow-step",
      service,
      operation,
      metric: place,
      share,
      summary,
      observed,
      usual,
      ...evidenceOf(found),
    };
  }
}

export function evidenceOf({ hits, first, last }: Episodes): Pick<Suspicion, "first" | "last" | "evidence"> {
  return { first, last, evidence: [...new Set(hits.map(({ path }) => path))] };
}
