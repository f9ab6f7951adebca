import type { PendingSpan } from "../pending-span.ts";
import type { Line } from "./line.ts";

export interface Verdict {
  /** A request; or a call that has no request, or none yet. */
  readonly span: PendingSpan;
  readonly confidence: number;
}

/**
 * The likeliest of a line's candidates, with each call standing for the request that the arbiter gave it to. Calls are
 * decided together with their request, so one that is undecided is not of the same request as one that is.
 */
export function verdictOn({ candidates, background, byTime, ceiling }: Line): Verdict | undefined {
  const groups: { span: PendingSpan; weight: number; sureness: number }[] = [];
  for (const { span, weight } of candidates) {
    const owner = span.isCall ? (span.parent ?? span) : span;
    const sureness = owner === span ? 1 : span.confidence;
    const group = groups.find((other) => other.span === owner);
    if (!group) groups.push({ span: owner, weight, sureness });
    else {
      group.sureness = (group.sureness * group.weight + sureness * weight) / (group.weight + weight);
      group.weight += weight + (byTime ? 0 : weight * group.weight);
    }
  }
  if (groups.length === 0) return undefined;
  const best = groups.reduce((a, b) => (b.weight > a.weight ? b : a));
  const total = groups.reduce((sum, { weight }) => sum + weight, background);
  return { span: best.span, confidence: Math.min((best.sureness * best.weight) / total, ceiling) };
}
