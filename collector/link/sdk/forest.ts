/** Stored paths taken apart into what agents saw and what SDKs reported, so that arrival order cannot matter. */
import type { SdkSpan } from "../../../proto/sdk-span.ts";
import type { Path, Span } from "../../path.ts";
import { kindOf, viewOf } from "./sdk-view.ts";

/** No walk up a tree takes more steps, and a deeper chain of SDK spans goes on as a path of its own. */
export const MAX_DEPTH = 256;
/** SDKs may cut a span's start down to the millisecond. */
export const ROUNDING = 1100;

export type Link = Pick<Span, "rule" | "confidence" | "runnersUp">;
export const SDK_LINK: Link = { rule: "sdk", confidence: 1, runnersUp: [] };

export interface Node {
  /** An agent's span with the times of the path that it came in, or else the view of `sdk`. */
  readonly span: Span;
  readonly seen: boolean;
  sdk: SdkSpan | undefined;
  parent: Node | undefined;
  link: Link;
  /** Of a call: an agent saw its other side. */
  answered?: boolean;
}

export function idOf({ traceId, spanId }: SdkSpan): string {
  return traceId + spanId;
}

export function parentIdOf({ traceId, parentSpanId }: SdkSpan): string {
  return parentSpanId && traceId + parentSpanId;
}

export function sameProcess(a: Pick<Span, "host" | "pid" | "service">, b: typeof a): boolean {
  return a.host === b.host && a.pid === b.pid && a.service === b.service;
}

/** What to add to the times of this span's SDK for those of its path: 0, unless the hosts' clocks plainly differ. */
export function skewOf({ span, sdk }: Pick<Node, "span" | "sdk">): number {
  if (!sdk || (sdk.start <= span.end + ROUNDING && sdk.end >= span.start - ROUNDING)) return 0;
  return span.kind === "call" ? span.end - sdk.end : span.start - sdk.start;
}

export class Forest {
  readonly seen: Node[] = [];
  /** By `idOf`. */
  readonly reported = new Map<string, Node>();
  /** What agents saw, by the `traceparent` that it carried. */
  readonly carriers = new Map<string, Node[]>();
  /** Calls that only wrap another call of their process. */
  private readonly wrappers = new Set<string>();
  /** By `visitOf`: a span of that visit which an agent saw too. */
  private readonly witnesses = new Map<string, Node>();

  constructor(stored: readonly Path[], arrived: readonly SdkSpan[]) {
    const alone = stored.flatMap(({ spans }) => this.takeApart(spans));
    for (const sdk of [...alone, ...arrived]) {
      if (this.reported.has(idOf(sdk))) continue;
      this.reported.set(idOf(sdk), { span: viewOf(sdk), seen: false, sdk, parent: undefined, link: SDK_LINK });
    }
    for (const node of this.reported.values()) {
      const sdk = node.sdk as SdkSpan;
      if (kindOf(sdk) === "call" && this.localParentOf(sdk)) this.wrappers.add(parentIdOf(sdk));
      if (node.seen) this.witness(node, sdk);
    }
  }

  /** The SDK's spans of a kind that have no twin among the agents'. */
  unmatched(kind: Span["kind"]): [Span, SdkSpan][] {
    const nodes = [...this.reported.values()].filter((node) => !node.seen && this.kindOf(node) === kind);
    return nodes.map(({ span, sdk }) => [span, sdk as SdkSpan]);
  }

  merge(node: Node, sdk: SdkSpan): void {
    node.sdk = sdk;
    this.reported.set(idOf(sdk), node);
    this.witness(node, sdk);
  }

  /** Frameworks nest server spans and libraries nest client spans, but only one of each is the exchange. */
  kindOf({ span, seen, sdk }: Node): Span["kind"] {
    if (seen || !sdk) return span.kind;
    const isNested = span.kind === "call" ? this.wrappers.has(idOf(sdk)) : this.localParentOf(sdk) !== undefined;
    return isNested && sdk.kind !== "consumer" ? "internal" : span.kind;
  }

  /** A span that an agent saw of the same visit to a process. */
  witnessOf(sdk: SdkSpan): Node | undefined {
    return this.witnesses.get(this.visitOf(sdk));
  }

  /** Its parent, unless that is in another process or reached it over the network. */
  localParentOf(sdk: SdkSpan): SdkSpan | undefined {
    const parent = this.reported.get(parentIdOf(sdk))?.sdk;
    if (!parent || !sameProcess(parent, sdk) || sdk.kind === "consumer") return undefined;
    return sdk.kind === "server" && kindOf(parent) === "call" ? undefined : parent;
  }

  /** Whether this call only passes on the `traceparent` of a request to its process, as a proxy does. */
  isForwarded({ span, parent }: Node): boolean {
    if (parent?.span.trace === span.trace) return true;
    const isSource = ({ span: other }: Node): boolean =>
      other.kind === "request" && other.pid !== 0 && sameProcess(other, span) && other.start <= span.start;
    return this.carriers.get(span.trace)?.slice(0, MAX_DEPTH).some(isSource) ?? false;
  }

  /** The id of the topmost span above this one in its process, whether or not that has arrived. */
  private visitOf(sdk: SdkSpan): string {
    let top = sdk;
    for (let depth = 0, next = this.localParentOf(top); next && depth < MAX_DEPTH; depth++) {
      top = next;
      next = this.localParentOf(top);
    }
    const awaits = kindOf(top) !== "request" && top.parentSpanId && !this.reported.has(parentIdOf(top));
    return awaits ? parentIdOf(top) : idOf(top);
  }

  private witness(node: Node, sdk: SdkSpan): void {
    const visit = this.visitOf(sdk);
    if (node.span.kind === "request" || !this.witnesses.has(visit)) this.witnesses.set(visit, node);
  }

  /** Adds what agents saw, linked as if SDKs had reported nothing else, and returns the rest. */
  private takeApart(spans: readonly Span[]): SdkSpan[] {
    const alone: SdkSpan[] = [];
    /** For each span: where a call below it belongs, and by which link if not by its own. */
    const places: [Node | undefined, Link | undefined][] = [];
    for (const span of spans) {
      const [above, link = span] = places[span.parent] ?? [];
      if (span.sdkOnly && span.sdk) {
        alone.push(span.sdk);
        places.push(span.kind === "internal" ? [above, link] : [undefined, undefined]);
        continue;
      }
      const parent = span.kind === "request" && span.rule === "sdk" ? undefined : above;
      const node: Node = { span, seen: true, sdk: span.sdk, parent, link };
      places.push([node, undefined]);
      this.seen.push(node);
      if (parent && span.rule === "tcp") parent.answered = true;
      if (span.sdk) this.reported.set(idOf(span.sdk), node);
      if (span.trace === "") continue;
      const carriers = this.carriers.get(span.trace);
      if (carriers) carriers.push(node);
      else this.carriers.set(span.trace, [node]);
    }
    return alone;
  }
}
