import type { Path, Span } from "../../path.ts";
import { shiftedLogs, withLogsOf } from "../../span-logs.ts";
import type { Piece } from "./assembler.ts";
import { MAX_PATH_SPANS } from "./flatten.ts";

/** A span of a tree that is being mended. */
interface Node {
  /** As it was given, with the times of the tree that it came in. */
  span: Span;
  parent: Node | undefined;
  children: Node[];
  readonly tree: Tree;
  /** A new span has been found to be this one. */
  matched: boolean;
  /** Add it to the times of this span and all below it for those of its parent. */
  shift: number;
  /** It has been given its caller here. */
  joined: boolean;
  /** Of a root, once counted: the spans of its tree. */
  size?: number;
}

interface Tree {
  /** Set if it is stored. */
  readonly id: string | undefined;
  changed: boolean;
}

export interface Mended {
  readonly paths: Span[][];
  /** The ids of stored paths that `paths` take the place of. */
  readonly replaced: string[];
}

function grow(spans: readonly Span[], id: string | undefined): Node[] {
  const tree: Tree = { id, changed: id === undefined };
  const nodes = spans.map(
    (span): Node => ({ span, parent: undefined, children: [], tree, matched: false, shift: 0, joined: false }),
  );
  for (const node of nodes) {
    node.parent = nodes[node.span.parent];
    node.parent?.children.push(node);
  }
  return nodes;
}

/** What stays the same of a span however it is linked, and on whichever clock. */
export function identity(span: Span): string {
  const { kind, host, pid, key, clientPort, serverPort, operation, target } = span;
  // Over UDP, equal messages have equal keys.
  const length = span.transport === "udp" || key === 0 ? span.end - span.start : 0;
  return [kind, host, pid, key, clientPort, serverPort, length, operation.name, target].join("\n");
}

function indexBy<Key>(nodes: readonly Node[], keyOf: (span: Span) => Key): Map<Key, Node[]> {
  const index = new Map<Key, Node[]>();
  for (const node of nodes) {
    const key = keyOf(node.span);
    const same = index.get(key);
    if (same) same.push(node);
    else index.set(key, [node]);
  }
  return index;
}

function nearest(nodes: readonly Node[] | undefined, { start }: Span): Node | undefined {
  const distance = (node: Node): number => Math.abs(node.span.start - start);
  return nodes?.reduce<Node | undefined>((a, b) => (a && distance(a) <= distance(b) ? a : b), undefined);
}

function rootOf(node: Node): Node {
  let root = node;
  while (root.parent) root = root.parent;
  return root;
}

function sizeOf(root: Node): number {
  if (root.size !== undefined) return root.size;
  const nodes = [root];
  for (const node of nodes) for (const child of node.children) nodes.push(child);
  root.size = nodes.length;
  return root.size;
}

/** Hangs a tree under a span, moving it by `shift`. If that would make a loop or too large a path, it stays a root. */
function graft(parent: Node, child: Node, shift: number): boolean {
  const root = rootOf(parent);
  const size = sizeOf(root) + sizeOf(child);
  if (root === child || size > MAX_PATH_SPANS) return false;
  root.size = size;
  child.shift = shift;
  child.parent = parent;
  parent.children.push(child);
  root.tree.changed = child.tree.changed = true;
  return true;
}

function takeLogs(stored: Node, twin: Span): void {
  const span = withLogsOf(stored.span, twin);
  if (!span) return;
  stored.span = span;
  stored.tree.changed = true;
}

/** Drops the new spans that are stored already. What hung under one moves to its stored twin. */
function dropRepeats(pieces: readonly Piece[], stored: readonly Node[]): Node[] {
  if (stored.length === 0 && !pieces.some(({ anchored }) => anchored)) {
    return pieces.flatMap(({ spans }) => grow(spans, undefined));
  }
  const twins = indexBy(stored, identity);
  const kept: Node[] = [];
  for (const piece of pieces) {
    const nodes = grow(piece.spans, undefined);
    const twinOf = new Map<Node, Node>();
    for (const [at, node] of nodes.entries()) {
      const isAnchor = piece.anchored && at === 0;
      const same = twins.get(identity(node.span));
      const twin = nearest(isAnchor ? same : same?.filter(({ matched }) => !matched), node.span);
      if (twin) {
        twinOf.set(node, twin);
        takeLogs(twin, node.span);
      }
      if (twin && !isAnchor) twin.matched = true;
      if (!twin && !isAnchor) kept.push(node);
      else node.matched = true;
    }
    for (const node of nodes) node.children = node.children.filter(({ matched }) => !matched);
    for (const node of nodes) {
      const parent = node.parent;
      if (node.matched || !parent?.matched) continue;
      node.parent = undefined;
      const twin = twinOf.get(parent);
      if (twin) graft(twin, node, twin.span.start - parent.span.start);
    }
  }
  return kept;
}

/** Joins requests that have no caller to calls that have no callee, by their key on the wire. */
function joinEnds(nodes: readonly Node[]): void {
  const isLoose = ({ span, children }: Node): boolean =>
    span.kind === "call" && !children.some((child) => child.joined || child.span.rule === "tcp");
  const calls = indexBy(nodes.filter(isLoose), ({ key }) => key);
  for (const node of nodes) {
    const request = node.span;
    if (node.parent || request.kind !== "request" || request.key === 0) continue;
    const fitting = calls.get(request.key)?.filter((candidate) => {
      const { clientPort, serverPort, operation } = candidate.span;
      const ports = clientPort === request.clientPort || serverPort === request.serverPort;
      return isLoose(candidate) && (ports || operation.name === request.operation.name);
    });
    const call = nearest(fitting, request);
    if (!call) continue;
    const earliest = call.span.start - request.start;
    const latest = call.span.oneWay || call.span.incomplete ? Number.POSITIVE_INFINITY : call.span.end - request.end;
    const centred = Number.isFinite(latest) ? Math.round((earliest + latest) / 2) : earliest;
    node.joined = graft(call, node, earliest <= 0 && latest >= 0 ? 0 : Math.max(earliest, centred));
  }
}

function placed({ span, joined }: Node, parent: number, shift: number): Span {
  const moved = { ...span };
  moved.parent = parent;
  moved.start += shift;
  moved.end += shift;
  if (span.logs) moved.logs = shiftedLogs(span.logs, shift);
  if (parent < 0 || joined) {
    moved.rule = parent < 0 ? undefined : "tcp";
    moved.confidence = 1;
    moved.runnersUp = [];
  } else if (shift !== 0) moved.runnersUp = span.runnersUp.map((other) => ({ ...other, start: other.start + shift }));
  return moved;
}

function spansOf(root: Node): Span[] {
  const spans: Span[] = [];
  const waiting: [node: Node, parent: number, shift: number][] = [[root, -1, 0]];
  const startOf = ({ span, shift }: Node): number => span.start + shift;
  for (let next = waiting.pop(); next; next = waiting.pop()) {
    const [node, parent, shift] = next;
    const index = spans.push(placed(node, parent, shift)) - 1;
    const inOrder = node.children.toSorted((a, b) => startOf(a) - startOf(b));
    for (const child of inOrder.reverse()) waiting.push([child, index, shift + child.shift]);
  }
  return spans;
}

/** Of the thousands of paths at a piece's time, few hold its twin or its other side, and those share a key with it. */
function sharingKeys(pieces: readonly Piece[], stored: readonly Path[]): Path[] {
  const keys = new Set<number>();
  for (const { spans } of pieces) for (const { key } of spans) keys.add(key | 0);
  return stored.filter(({ spans }) => spans.some(({ key }) => keys.has(key | 0)));
}

/** Fits pieces that come late, or a second time, to the paths that were stored without them. */
export function mend(pieces: readonly Piece[], stored: readonly Path[]): Mended {
  const old = sharingKeys(pieces, stored).flatMap(({ spans, id }) => grow(spans, id));
  const nodes = old.concat(dropRepeats(pieces, old));
  joinEnds(nodes);
  const trees = new Set(old.map(({ tree }) => tree));
  return {
    paths: nodes.filter(({ parent, tree }) => !parent && tree.changed).map(spansOf),
    replaced: [...trees].flatMap(({ id, changed }) => (changed && id !== undefined ? [id] : [])),
  };
}
