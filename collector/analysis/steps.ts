/** What every question reads off a single path. */
import { LOG_PROTOCOL } from "../../proto/workflows.ts";
import type { Span } from "../path.ts";

/** A link that is right less often than this is unsure. */
export const SURE = 0.9;

/** What a span does, without its host, time and target. */
export interface Step {
  readonly kind: Span["kind"];
  readonly service: string;
  readonly protocol: string;
  readonly name: string;
  readonly setup: boolean;
}

export function stepOf({ kind, service, operation, setup }: Span): Step {
  return { kind, service, protocol: operation.protocol, name: operation.name, setup };
}

export function isStep({ kind, service, operation }: Span, step: Step): boolean {
  return (
    operation.name === step.name &&
    service === step.service &&
    kind === step.kind &&
    operation.protocol === step.protocol
  );
}

/** Whether it is something that its parent does: a call, or any step of a workflow from logs. */
export function isAction(kind: Span["kind"], protocol: string): boolean {
  return kind === "call" || protocol === LOG_PROTOCOL;
}

/** Only such a path may lead to a finding: it is complete, and all its links are sure. */
export function isTrusted(spans: readonly Span[]): boolean {
  for (const span of spans) if (span.incomplete || span.confidence < SURE) return false;
  return true;
}

/** The span whose service and operation are the path's endpoint: the root, or the request that a root call made. */
export function entryOf(spans: readonly Span[]): number {
  if (spans[0].kind !== "call" || spans[1]?.kind !== "request") return 0;
  const entry = stepOf(spans[1]);
  return spans.every((span) => span.parent !== 0 || isStep(span, entry)) ? 1 : 0;
}

export function durationOf(span: Span): number {
  return Math.max(Math.round(span.end) - Math.round(span.start), 0);
}

/** The other end of a call, for when that end is not traced. */
export function peerOf({ operation, serverAddress, serverPort }: Span): string {
  const host = operation.attributes["server.address"] ?? serverAddress;
  if (serverPort === 0) return serverAddress || "unknown";
  return `${host.includes(":") && !host.startsWith("[") ? `[${host}]` : host}:${serverPort}`;
}

/** Each span's children, by their start. */
export function childrenOf(spans: readonly Span[]): (number[] | undefined)[] {
  const children: (number[] | undefined)[] = new Array(spans.length);
  let sorted = true;
  for (let index = 1; index < spans.length; index++) {
    const siblings = children[spans[index].parent];
    if (!siblings) children[spans[index].parent] = [index];
    else {
      sorted &&= spans[siblings[siblings.length - 1]].start <= spans[index].start;
      siblings.push(index);
    }
  }
  if (!sorted) for (const siblings of children) siblings?.sort((a, b) => spans[a].start - spans[b].start);
  return children;
}

/** Each span after its parent, and siblings by their start. */
export function* inTreeOrder(spans: readonly Span[]): Iterable<{ span: Span; index: number; depth: number }> {
  const children = childrenOf(spans);
  const stack = [{ index: 0, depth: 0 }];
  for (let top = stack.pop(); top; top = stack.pop()) {
    yield { span: spans[top.index], ...top };
    for (const index of children[top.index]?.toReversed() ?? []) stack.push({ index, depth: top.depth + 1 });
  }
}

/**
 * The part of a span during which none of its children was open. For a request, that is time in the service itself; for
 * a call, time on the network and in the callee's queue, or all of it if the callee is not traced.
 */
export function selfTime(spans: readonly Span[], index: number, children: readonly number[] | undefined): number {
  let self = durationOf(spans[index]);
  if (!children) return self;
  const end = Math.round(spans[index].end);
  let covered = Math.round(spans[index].start);
  for (const child of children) {
    const until = Math.min(Math.round(spans[child].end), end);
    if (until <= covered) continue;
    self -= Math.max(until - Math.max(Math.round(spans[child].start), covered), 0);
    covered = until;
  }
  return self;
}
