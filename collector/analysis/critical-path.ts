import type { Span } from "../path.ts";
import { areConcurrent } from "./order.ts";
import type { StepNode } from "./step-tree.ts";
import { childrenOf } from "./steps.ts";

/** A span is compared with this many siblings that ended before it. */
const MAX_SIBLINGS_SEARCHED = 256;
/** A call that outlasts its request by this share of its own time was still waited for, as by a proxy that streams. */
const OVERHANG = 0.05;
/** A step that begins within this share of another's time after it has waited for it, whatever their habit. */
const AT_ONCE = 0.1;

export interface Criticality {
  /** Whether the path would be shorter if this span were. */
  critical: boolean;
  /** How much of the root's duration it accounts for itself. These add up to that duration. */
  time: number;
  /** How much longer it could have taken without delaying the root; infinite if nothing waits for it. */
  slack: number;
}

function isAwaited(child: Span, parent: Span): boolean {
  if (child.start >= parent.end) return false;
  // The two sides of an exchange are timed apart, so the callee can seem to end last.
  if (child.kind === "request" && parent.kind === "call") return !parent.oneWay;
  return child.end <= parent.end + OVERHANG * (child.end - child.start);
}

/**
 * Finds the chain of spans that the root waited for. A span waits for a sibling that ended before it began, unless
 * `nodes`, the spans' places in a model, show that the two usually run side by side.
 */
export function criticalPath(spans: readonly Span[], nodes: readonly (StepNode | undefined)[] = []): Criticality[] {
  const waitsFor = (later: number, earlier: number): boolean => {
    const gap = spans[later].start - spans[earlier].end;
    if (gap < 0) return false;
    const [one, other] = [nodes[later], nodes[earlier]];
    return !one || !other || !areConcurrent(one, other) || gap <= AT_ONCE * (spans[earlier].end - spans[earlier].start);
  };
  const result = spans.map((): Criticality => ({ critical: false, time: 0, slack: Number.POSITIVE_INFINITY }));
  const windows: [from: number, to: number][] = [[spans[0].start, spans[0].end]];
  result[0] = { critical: true, time: Math.max(spans[0].end - spans[0].start, 0), slack: 0 };

  for (const [parent, children] of childrenOf(spans).entries()) {
    if (!children) continue;
    const lastFirst = children.filter((child) => isAwaited(spans[child], spans[parent]));
    lastFirst.sort((a, b) => spans[b].end - spans[a].end || spans[a].start - spans[b].start);
    for (const child of lastFirst)
      result[child].slack = result[parent].slack + spans[lastFirst[0]].end - spans[child].end;
    let onPath = result[parent].critical ? lastFirst[0] : undefined;
    for (const [place, child] of lastFirst.entries()) {
      let latest: number | undefined;
      for (let at = place + 1; at < lastFirst.length && at <= place + MAX_SIBLINGS_SEARCHED; at++) {
        const earlier = lastFirst[at];
        if (!waitsFor(child, earlier)) continue;
        latest ??= earlier;
        const slack = result[child].slack + spans[latest].end - spans[earlier].end;
        result[earlier].slack = Math.min(result[earlier].slack, slack);
      }
      if (child !== onPath) continue;
      const from = Math.max(spans[child].start, windows[parent][0]);
      const to = Math.max(Math.min(spans[child].end, windows[parent][1]), from);
      windows[child] = [from, to];
      result[child].critical = true;
      result[child].time = to - from;
      result[parent].time -= to - from;
      onPath = latest;
    }
  }
  return result;
}
