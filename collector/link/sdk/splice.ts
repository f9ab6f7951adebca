import type { SdkSpan } from "../../../proto/sdk-span.ts";
import type { Path, Span } from "../../path.ts";
import { pathId } from "../../path-id.ts";
import { shiftedLogs } from "../../span-logs.ts";
import { MAX_PATH_SPANS } from "../join/flatten.ts";
import { Forest, MAX_DEPTH, type Node, ROUNDING, skewOf } from "./forest.ts";
import { linkByIds } from "./parents.ts";
import { hasFailed } from "./sdk-view.ts";
import { findTwins } from "./twins.ts";

export interface Spliced {
  readonly paths: Path[];
  /** The ids of stored paths that `paths` take the place of. */
  readonly replaced: string[];
}

interface Place {
  node: Node;
  parent: number;
  depth: number;
  /** What is added to the times of agents and of the SDK in the parent's process. */
  seenShift: number;
  sdkShift: number;
}

/** Moves a callee into its call, if the two clocks differ by more than rounding. */
function shiftInto(call: Span, callee: Span): number {
  const earliest = call.start - callee.start;
  const latest = call.kind !== "call" || call.oneWay ? Number.POSITIVE_INFINITY : call.end - callee.end;
  // A callee can outlast a caller that gave up, and a span may be ended late.
  if (earliest <= ROUNDING && (latest === Number.POSITIVE_INFINITY || callee.start <= call.end + ROUNDING)) return 0;
  return Number.isFinite(latest) ? Math.max(earliest, Math.round((earliest + latest) / 2)) : earliest;
}

function placed(forest: Forest, place: Place, parent: Span | undefined): Span {
  const { node } = place;
  const kind = forest.kindOf(node);
  if (parent && kind === "request" && (node.link.rule === "sdk" || !node.seen)) {
    place.seenShift = place.sdkShift = shiftInto(parent, node.span);
  }
  let shift = node.seen ? place.seenShift : place.sdkShift;
  const early = parent && !node.seen ? parent.start - node.span.start - shift : 0;
  if (early > 0 && early <= ROUNDING) shift += early;
  const { rule, confidence, runnersUp } = parent ? node.link : { rule: undefined, confidence: 1, runnersUp: [] };
  const span: Span = {
    ...node.span,
    kind,
    parent: place.parent,
    rule,
    confidence,
    runnersUp: runnersUp.map((other) => ({ ...other, start: other.start + place.seenShift })),
    start: node.span.start + shift,
    end: node.span.end + shift,
  };
  if (span.logs) span.logs = shiftedLogs(span.logs, shift);
  if (!node.sdk) return span;
  span.sdk = node.sdk;
  span.error ||= hasFailed(node.sdk);
  if (node.seen) place.sdkShift = skewOf({ span, sdk: node.sdk });
  else {
    // One process has one name, whoever reports its spans.
    const { host, service, pid } = forest.witnessOf(node.sdk)?.span ?? span;
    Object.assign(span, {
      host,
      service,
      pid,
      incomplete: !parent && kind !== "request" && node.sdk.parentSpanId !== "",
    });
  }
  return span;
}

/** Otherwise a child that seems to end last by rounding would not count as awaited. */
function coverChildren(spans: Span[]): void {
  for (let index = spans.length - 1; index > 0; index--) {
    const [child, parent] = [spans[index], spans[spans[index].parent]];
    if (parent.sdkOnly && child.end > parent.end && child.end - parent.end <= ROUNDING) parent.end = child.end;
  }
}

/** Ids can name anything, so one span of each loop becomes a root. */
function breakLoops(nodes: readonly Node[]): void {
  const walks = new Map<Node, Node>();
  for (const first of nodes) {
    let node: Node | undefined = first;
    for (; node && !walks.has(node); node = node.parent) walks.set(node, first);
    if (node && walks.get(node) === first) node.parent = undefined;
  }
}

function treesOf(forest: Forest): Span[][] {
  const nodes = [...forest.seen, ...[...forest.reported.values()].filter(({ seen }) => !seen)];
  breakLoops(nodes);
  const children = new Map<Node | undefined, Node[]>([[undefined, []]]);
  for (const node of nodes.sort((a, b) => a.span.start - b.span.start || a.span.key - b.span.key)) {
    const siblings = children.get(node.parent);
    if (siblings) siblings.push(node);
    else children.set(node.parent, [node]);
  }
  const roots = children.get(undefined) ?? [];
  const trees: Span[][] = [];
  // Spans that are cut from a path join the end of the list as it is read.
  for (const root of roots) {
    const spans: Span[] = [];
    const waiting: Place[] = [{ node: root, parent: -1, depth: 0, seenShift: 0, sdkShift: 0 }];
    for (let place = waiting.pop(); place; place = waiting.pop()) {
      if (spans.length === MAX_PATH_SPANS || (place.depth > MAX_DEPTH && !place.node.seen)) {
        spans[place.parent].incomplete = true;
        roots.push(place.node);
        continue;
      }
      const parent = spans.push(placed(forest, place, spans[place.parent])) - 1;
      for (const node of children.get(place.node)?.toReversed() ?? []) {
        waiting.push({ ...place, node, parent, depth: place.depth + 1 });
      }
    }
    coverChildren(spans);
    trees.push(spans);
  }
  return trees;
}

/** Siblings that start together may come in any order. */
function outline(spans: readonly Span[]): string {
  const name = (span: Span | undefined): string => `${span?.start} ${span?.key} ${span?.kind}`;
  const line = (span: Span): string =>
    `${name(span)} ${span.end} ${span.sdk?.spanId} ${span.service} ${span.rule} ${span.incomplete} ${name(spans[span.parent])}`;
  return spans.map(line).sort().join("\n");
}

/** Fits the spans of SDKs, new and stored, to the stored paths. Splicing the result again changes nothing. */
export function splice(arrived: readonly SdkSpan[], stored: readonly Path[]): Spliced {
  const forest = new Forest(stored, arrived);
  if (forest.reported.size === 0) return { paths: [], replaced: [] };
  findTwins(forest);
  linkByIds(forest);
  const old = new Map(stored.map(({ id, spans }) => [id, spans]));
  const paths: Path[] = [];
  for (const spans of treesOf(forest)) {
    const id = pathId(spans[0]);
    const before = old.get(id);
    const isPlain = (some: readonly Span[]): boolean => some.every(({ sdk }) => !sdk);
    const isSame =
      before?.length === spans.length && ((isPlain(before) && isPlain(spans)) || outline(before) === outline(spans));
    if (isSame) old.delete(id);
    else paths.push({ id, spans });
  }
  return { paths, replaced: [...old.keys()] };
}
