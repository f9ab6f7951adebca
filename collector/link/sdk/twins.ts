/** Finds the spans that an SDK and an agent both reported, and the callers of requests that no agent saw. */
import type { SdkSpan } from "../../../proto/sdk-span.ts";
import type { Span } from "../../path.ts";
import {
  type Forest,
  idOf,
  type Link,
  type Node,
  parentIdOf,
  ROUNDING,
  SDK_LINK,
  sameProcess,
  skewOf,
} from "./forest.ts";

/** So many spans on either side of a start are weighed under each key. */
const NEIGHBOURS = 16;
/** How far a start may lie outside its twin: on the same connection, and on less evidence. */
const PORT_ERROR = 100_000;
const TIME_ERROR = 2 * ROUNDING;
/** These are added to the microseconds by which two spans differ. */
const Cost = { NoId: 8e6, Forwards: 4e6, NoPort: 2e6, OtherName: 1e6, OtherRequest: 5000 } as const;
/** An SDK may end a span late, but hardly starts one outside its call. */
const START_WEIGHT = 10;
const TIMING_CONFIDENCE = 0.99;
const OPAQUE = ["tcp", "tls"];
const CARRIED_BY: Record<string, string[]> = { http: ["http2", "fastcgi"], grpc: ["http2"] };

interface Pair {
  sdk: SdkSpan;
  node: Node;
  cost: number;
  /** Set if `node` is the caller, and not the twin. */
  link?: Link;
}

/** The agents' spans that are still free, by what an SDK can know of them. */
class Candidates {
  private readonly lists = new Map<string, Node[]>();
  /** By an SDK's name for a service, or its host and pid: the agents' names for it. */
  private readonly services = new Map<string, Set<string>>();

  constructor(forest: Forest) {
    for (const node of forest.seen.toSorted((a, b) => a.span.start - b.span.start)) {
      const { kind, setup, trace, clientPort, target, service, host, pid } = node.span;
      this.alias(`${host}\n${pid}`, service);
      if (node.sdk) this.alias(node.sdk.service, service);
      if (setup || (node.sdk && kind === "request")) continue;
      if (!node.sdk) this.add(`${kind} ${service}`, node);
      if (node.answered) continue;
      if (trace) this.add(trace, node);
      if (clientPort) this.add(`:${clientPort}`, node);
      if (target) this.add(target, node);
    }
  }

  alias(name: string, service: string): void {
    const known = this.services.get(name);
    if (!known) this.services.set(name, new Set([service]));
    else if (known.size < NEIGHBOURS) known.add(service);
  }

  servicesOf({ service, host, pid }: SdkSpan): string[] {
    return [service, ...(this.services.get(service) ?? []), ...((pid && this.services.get(`${host}\n${pid}`)) || [])];
  }

  near(keys: readonly string[], time: number): Set<Node> {
    const found = new Set<Node>();
    for (const list of keys.map((key) => this.lists.get(key) ?? [])) {
      let [low, high] = [0, list.length];
      while (low < high) {
        const middle = (low + high) >>> 1;
        if (list[middle].span.start < time) low = middle + 1;
        else high = middle;
      }
      for (const node of list.slice(Math.max(low - NEIGHBOURS, 0), low + NEIGHBOURS)) found.add(node);
    }
    return found;
  }

  private add(key: string, node: Node): void {
    const list = this.lists.get(key);
    if (list) list.push(node);
    else this.lists.set(key, [node]);
  }
}

function differ(one: string | number | undefined, other: typeof one): boolean {
  return Boolean(one && other && one !== other);
}

function sameProtocol({ operation: { protocol } }: Span, seen: Span): boolean {
  const other = seen.operation.protocol;
  return (
    other === protocol ||
    OPAQUE.includes(other) ||
    (Object.hasOwn(CARRIED_BY, protocol) && CARRIED_BY[protocol].includes(other))
  );
}

function contradicts(view: Span, seen: Span): boolean {
  const [method, other] = [view, seen].map(({ operation }) => operation.attributes["http.request.method"]);
  return !sameProtocol(view, seen) || differ(method, other) || differ(view.target, seen.target);
}

function distance(view: Span, seen: Span, skew: number): number {
  const start = view.start + skew + (view.start % 1000 === 0 ? 500 : 0);
  return Math.abs(start - seen.start) + Math.abs(view.end - view.start - (seen.end - seen.start));
}

/** A request can wait long within its call, so what counts is how far it sticks out. */
function distanceFromCaller(view: Span, call: Span, skew: number): number {
  const [start, end] = [view.start + skew, view.end + skew];
  const outside = Math.max(call.start - start - (view.start % 1000 === 0 ? 1000 : 0), start - call.end, 0);
  return START_WEIGHT * outside + Math.max(end - call.end, 0) + distance(view, call, skew) / START_WEIGHT;
}

/** The request that an agent takes for the one of this span's visit. */
function requestOf(witness: Node | undefined): Node | undefined {
  return witness?.span.kind === "call" ? witness.parent : witness;
}

/** A call that carried the span's own id is its twin, unless it only passed that on. */
function matchCallsById(forest: Forest): void {
  for (const [, sdk] of forest.unmatched("call")) {
    const calls = forest.carriers.get(idOf(sdk))?.filter((node) => node.span.kind === "call" && !node.sdk);
    const [first] =
      calls?.filter((call) => !forest.isForwarded(call)).sort((a, b) => a.span.start - b.span.start) ?? [];
    if (first) forest.merge(first, sdk);
  }
}

/** Behind a proxy several spans carry the parent's id; from a caller without an SDK, none does. */
function requestPairs(forest: Forest, candidates: Candidates, forwarders: Set<Node>, view: Span, sdk: SdkSpan): Pair[] {
  const witness = forest.witnessOf(sdk);
  const skew = witness ? skewOf(witness) : 0;
  const parentId = parentIdOf(sdk);
  const services = candidates.servicesOf(sdk);
  const keys = [parentId, `:${view.clientPort}`, view.target, ...services.map((service) => `request ${service}`)];
  const pairs: Pair[] = [];
  for (const node of candidates.near(keys, view.start + skew)) {
    const seen = node.span;
    const isTwin = seen.kind === "request";
    const byId = parentId !== "" && seen.trace === parentId;
    const byPort = view.clientPort !== 0 && seen.clientPort === view.clientPort;
    // An agent that saw the calls of this visit saw its request too, and in the same process.
    if (witness && !(isTwin && (seen.pid === 0 || sameProcess(seen, witness.span)))) continue;
    if (isTwin && differ(view.clientPort, seen.clientPort) && !(witness && (byId || node === requestOf(witness))))
      continue;
    if (!byId) {
      if (contradicts(view, seen) || (seen.trace !== "" && (parentId !== "" || !byPort))) continue;
      const byTarget = view.target !== "" && seen.target === view.target;
      if (!byPort && !byTarget && !(isTwin && services.includes(seen.service))) continue;
      const outside = Math.max(seen.start - view.start - skew, view.start + skew - seen.end);
      if (outside > (byPort ? PORT_ERROR : TIME_ERROR)) continue;
    }
    const cost =
      (isTwin || byId ? distance : distanceFromCaller)(view, seen, skew) +
      (byId ? 0 : Cost.NoId) +
      (byPort ? 0 : Cost.NoPort) +
      (forwarders.has(node) ? Cost.Forwards : 0) +
      (contradicts(view, seen) ? Cost.OtherName : 0) +
      (witness && node !== requestOf(witness) ? Cost.OtherRequest : 0);
    const timing: Link = { rule: "timing", confidence: TIMING_CONFIDENCE, runnersUp: [] };
    pairs.push({ sdk, node, cost, link: isTwin ? undefined : byId ? SDK_LINK : timing });
  }
  const guesses = pairs.filter(({ link, node }) => link?.rule === "timing" && node.span.clientPort !== view.clientPort);
  for (const { link } of guesses)
    if (link) link.confidence = Math.round((1000 * TIMING_CONFIDENCE) / guesses.length) / 1000;
  return pairs;
}

/** A query carries no id. Its twin is a call that the same process made meanwhile, to the same port. */
function callPairs(forest: Forest, candidates: Candidates, view: Span, sdk: SdkSpan): Pair[] {
  const witness = forest.witnessOf(sdk);
  const skew = witness ? skewOf(witness) : 0;
  const keys = (witness ? [witness.span.service] : candidates.servicesOf(sdk)).map((service) => `call ${service}`);
  const pairs: Pair[] = [];
  for (const node of candidates.near(keys, view.start + skew)) {
    const seen = node.span;
    if (seen.trace !== "" || (witness && !sameProcess(seen, witness.span))) continue;
    if (contradicts(view, seen) || differ(view.serverPort, seen.serverPort)) continue;
    if (seen.start < view.start + skew - ROUNDING || seen.start > view.end + skew + ROUNDING) continue;
    const sameName = seen.operation.name.toLowerCase().startsWith(view.operation.name.toLowerCase());
    const sameRequest = node.parent !== undefined && node.parent === requestOf(witness);
    if (!sameName && !sameRequest) continue;
    const cost = distance(view, seen, skew) + (sameName ? 0 : Cost.OtherName) + (sameRequest ? 0 : Cost.OtherRequest);
    pairs.push({ sdk, node, cost });
  }
  return pairs;
}

/** The cheapest pairs first, and each span once. */
function choose(forest: Forest, candidates: Candidates, pairs: Pair[]): void {
  const taken = new Set<Node | SdkSpan>();
  for (const { sdk, node, link } of pairs.sort((a, b) => a.cost - b.cost)) {
    if (taken.has(sdk) || taken.has(node)) continue;
    taken.add(sdk).add(node);
    if (link) Object.assign(forest.reported.get(idOf(sdk)) as Node, { parent: node, link });
    else {
      forest.merge(node, sdk);
      candidates.alias(sdk.service, node.span.service);
    }
  }
}

export function findTwins(forest: Forest): void {
  matchCallsById(forest);
  const requests = forest.unmatched("request");
  const calls = forest.unmatched("call");
  if (requests.length + calls.length === 0) return;
  const candidates = new Candidates(forest);
  // An SDK would have put a span id of its own in the header.
  const forwarders = new Set<Node>();
  for (const { span, parent } of forest.seen) {
    if (span.kind === "call" && span.trace !== "" && parent?.span.trace === span.trace) forwarders.add(parent);
  }
  choose(
    forest,
    candidates,
    requests.flatMap(([view, sdk]) => requestPairs(forest, candidates, forwarders, view, sdk)),
  );
  choose(
    forest,
    candidates,
    calls.flatMap(([view, sdk]) => callPairs(forest, candidates, view, sdk)),
  );
}
