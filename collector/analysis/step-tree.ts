import type { Span } from "../path.ts";
import { Histogram, type PackedHistogram } from "./histogram.ts";
import { childrenOf, durationOf, isStep, peerOf, type Step, selfTime, stepOf } from "./steps.ts";

/** The order is learned among this many different steps below one parent. */
const MAX_ORDERED = 24;
const MAX_PEERS = 8;
const NO_PEERS: ReadonlyMap<string, number> = new Map();
const OTHER_PEERS = "others";
/** From this many calls of one statement or route in a row, they are a loop. */
export const LOOP = 3;

const COUNTS = ["spans", "errors", "overlapped", "loops", "identical", "cpu", "cpuSpans", "bytes"] as const;
/** Of the parents that had two steps: how many, in how many the two never overlapped, and in how many one came first. */
export type Ordering = [together: number, apart: number, before: number];

export type PackedStep = [
  parent: number,
  step: [kind: Step["kind"], service: string, protocol: string, name: string, setup: boolean],
  counts: number[],
  duration: PackedHistogram,
  self: PackedHistogram,
  repeats: PackedHistogram,
  peers: [string, number][],
  order: [sibling: number, ...Ordering][],
];

/** All the spans of one step that were reached from the root by the same steps. */
export class StepNode {
  readonly children: StepNode[] = [];
  spans = 0;
  errors = 0;
  /** Spans that began while an earlier one of the same parent was open. */
  overlapped = 0;
  /** Parents that made the same statement or route `LOOP` times or more. */
  loops = 0;
  /** Spans with the target and the sizes of an earlier one of the same parent. */
  identical = 0;
  /** Microseconds, over the `cpuSpans` for which it was measured. */
  cpu = 0;
  cpuSpans = 0;
  bytes = 0;
  /** Like `self`, it leaves out incomplete spans. */
  readonly duration = new Histogram();
  readonly self = new Histogram();
  /** How many spans a parent had, over the parents that had any. */
  readonly repeats = new Histogram();
  /** Calls by callee, where that is not traced. */
  peers: ReadonlyMap<string, number> = NO_PEERS;
  /** Against each sibling, by its `rank`. */
  readonly order: (Ordering | undefined)[] = [];
  /** The spans of the parent that is being counted. */
  private readonly run = { spans: 0, alike: 0, start: 0, end: 0, last: 0 };

  constructor(
    readonly step: Step,
    readonly parent: StepNode | undefined,
    /** Its place in the tree, and among its parent's children. */
    readonly index: number,
    readonly rank: number,
  ) {}

  addPeer(peer: string, weight: number): void {
    const peers = this.peers === NO_PEERS ? new Map<string, number>() : (this.peers as Map<string, number>);
    const name = peers.size < MAX_PEERS || peers.has(peer) ? peer : OTHER_PEERS;
    this.peers = peers.set(name, (peers.get(name) ?? 0) + weight);
  }

  orderAgainst(sibling: StepNode): Ordering | undefined {
    if (this.rank >= MAX_ORDERED || sibling.rank >= MAX_ORDERED) return undefined;
    this.order[sibling.rank] ??= [0, 0, 0];
    return this.order[sibling.rank];
  }

  /** Counts how the children of one span repeat and follow each other. */
  static countSiblings(spans: readonly Span[], siblings: number[], nodes: StepNode[], weight: number): void {
    const present: StepNode[] = [];
    let seen: Set<string> | undefined;
    let inTurn = true;
    let busyUntil = Number.NEGATIVE_INFINITY;
    for (const index of siblings) {
      const span = spans[index];
      const node = nodes[index];
      const { run } = node;
      const start = Math.round(span.start);
      const end = Math.round(span.end);
      if (start < busyUntil) inTurn = false;
      busyUntil = Math.max(busyUntil, end);
      if (run.spans++ === 0) {
        present.push(node);
        run.alike = 1;
        run.start = start;
        run.end = end;
      } else {
        const previous = spans[run.last];
        if (start < run.end) node.overlapped += weight;
        if (textOf(span) === textOf(previous)) run.alike++;
        run.end = Math.max(run.end, end);
        if (span.target !== "") {
          seen ??= new Set();
          if (seen.add(identityOf(previous, node)).has(identityOf(span, node))) node.identical += weight;
        }
      }
      run.last = index;
    }
    for (const node of present) {
      node.repeats.add(node.run.spans, weight);
      if (node.run.alike >= LOOP) node.loops += weight;
      node.run.spans = 0;
      if (node.rank >= MAX_ORDERED) continue;
      for (const other of present) {
        const ordering = other !== node && node.orderAgainst(other);
        if (!ordering) continue;
        const before = node.run.end <= other.run.start;
        ordering[0] += weight;
        if (inTurn || before || other.run.end <= node.run.start) ordering[1] += weight;
        if (before) ordering[2] += weight;
      }
    }
  }
}

function textOf(span: Span): string | undefined {
  return span.operation.attributes["db.query.text"];
}

function identityOf(span: Span, node: StepNode): string {
  return `${node.rank} ${span.requestBytes} ${span.replyBytes} ${span.target}`;
}

function keyOf(parent: StepNode, { kind, service, protocol, name }: Step): string {
  return `${parent.index} ${kind} ${protocol} ${service.length} ${service}${name}`;
}

/** Paths with the same root, laid over each other: loops and parallel calls fold into one node. */
export class StepTree {
  /** The root first, and every parent before its children. */
  readonly nodes: StepNode[] = [];
  /** Paths in which a span failed. */
  failed = 0;
  /** The children of the nodes that have too many to search. */
  private byKey: Map<string, StepNode> | undefined;

  get paths(): number {
    return this.nodes[0]?.spans ?? 0;
  }

  /** The node of a span below its parent's node, if there is one. */
  find(parent: StepNode, span: Span): StepNode | undefined {
    if (parent.children.length > MAX_ORDERED) return this.below(parent, stepOf(span));
    for (const child of parent.children) if (isStep(span, child.step)) return child;
    return undefined;
  }

  below(parent: StepNode, step: Step): StepNode | undefined {
    if (parent.children.length > MAX_ORDERED) return this.byKey?.get(keyOf(parent, step));
    for (const child of parent.children) {
      const { name, service, kind, protocol } = child.step;
      if (name === step.name && service === step.service && kind === step.kind && protocol === step.protocol)
        return child;
    }
    return undefined;
  }

  /** The node of each span, if it has one, given the span that stands for the root. */
  locate(spans: readonly Span[], root: number): (StepNode | undefined)[] {
    const nodes: (StepNode | undefined)[] = [];
    for (const [index, span] of spans.entries()) {
      const parent = nodes[span.parent];
      nodes.push(index === root ? this.nodes[0] : parent && this.find(parent, span));
    }
    return nodes;
  }

  /** A weight of -1 takes a path out again. */
  add(spans: readonly Span[], weight: number): void {
    const children = childrenOf(spans);
    const nodes: StepNode[] = [];
    let failed = false;
    for (let index = 0; index < spans.length; index++) {
      const span = spans[index];
      const parent = index > 0 ? nodes[span.parent] : undefined;
      const node = (parent ? this.find(parent, span) : this.nodes[0]) ?? this.grow(parent, stepOf(span));
      nodes.push(node);
      node.spans += weight;
      node.bytes += weight * (span.requestBytes + span.replyBytes);
      if (span.error) {
        node.errors += weight;
        failed = true;
      }
      if (span.kind === "call" && !children[index]) node.addPeer(peerOf(span), weight);
      if (span.incomplete) continue;
      if (span.cpu !== undefined) {
        node.cpu += weight * Math.round(span.cpu);
        node.cpuSpans += weight;
      }
      node.duration.add(durationOf(span), weight);
      node.self.add(selfTime(spans, index, children[index]), weight);
    }
    if (failed) this.failed += weight;
    for (const siblings of children) {
      if (siblings?.length === 1) nodes[siblings[0]].repeats.add(1, weight);
      else if (siblings) StepNode.countSiblings(spans, siblings, nodes, weight);
    }
  }

  pack(): PackedStep[] {
    return this.nodes.map((node): PackedStep => {
      const { kind, service, protocol, name, setup } = node.step;
      const siblings = node.parent?.children ?? [];
      return [
        node.parent?.index ?? -1,
        [kind, service, protocol, name, setup],
        COUNTS.map((count) => node[count]),
        node.duration.pack(),
        node.self.pack(),
        node.repeats.pack(),
        [...node.peers],
        node.order.flatMap((ordering, rank): PackedStep[7] => (ordering ? [[siblings[rank].index, ...ordering]] : [])),
      ];
    });
  }

  /** Adds another tree, from its node `root` down. */
  merge(packed: readonly PackedStep[], failed: number, weight: number, root = 0): void {
    this.failed += weight * failed;
    const nodes: StepNode[] = [];
    for (let index = root; index < packed.length; index++) {
      const [above, [kind, service, protocol, name, setup], counts, duration, self, repeats, peers] = packed[index];
      const step = { kind, service, protocol, name, setup };
      const parent = index > root ? nodes[above] : undefined;
      const node = (parent ? this.below(parent, step) : this.nodes[0]) ?? this.grow(parent, step);
      nodes[index] = node;
      for (let at = 0; at < counts.length; at++) node[COUNTS[at]] += weight * counts[at];
      node.duration.mergePacked(duration, weight);
      node.self.mergePacked(self, weight);
      node.repeats.mergePacked(repeats, weight);
      for (const [peer, calls] of peers) node.addPeer(peer, weight * calls);
    }
    for (let index = root + 1; index < packed.length; index++) {
      for (const counts of packed[index][7]) {
        const ordering = nodes[index].orderAgainst(nodes[counts[0]]);
        for (let at = 0; ordering && at < ordering.length; at++) ordering[at] += weight * counts[at + 1];
      }
    }
  }

  private grow(parent: StepNode | undefined, step: Step): StepNode {
    const node = new StepNode(step, parent, this.nodes.length, parent?.children.length ?? 0);
    this.nodes.push(node);
    parent?.children.push(node);
    if (parent && node.rank >= MAX_ORDERED) {
      this.byKey ??= new Map();
      for (const child of node.rank === MAX_ORDERED ? parent.children : [node])
        this.byKey.set(keyOf(parent, child.step), child);
    }
    return node;
  }
}
