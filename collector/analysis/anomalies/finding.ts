/** anomalies.proto says what each field means. */
import type { Path } from "../../path.ts";

export type FindingKind =
  | "stuck-replica"
  | "silent-replica"
  | "slow-replica"
  | "strained-host"
  | "missing-step"
  | "unknown-step"
  | "repeated-step"
  | "failing-step"
  | "slow-step";

export interface Finding {
  kind: FindingKind;
  service: string;
  operation: string;
  callee: string;
  replica: string;
  host: string;
  metric: string;
  summary: string;
  observed: number;
  usual: number;
  first: number;
  last: number;
  paths: number;
  endpoints: string[];
  examples: string[];
}

/** A path that was read, and whether it passes the filter. */
export interface Seen extends Path {
  wanted: boolean;
}

/** A finding, before it is grouped and filtered. */
export interface Suspicion extends Partial<Omit<Finding, "paths" | "endpoints" | "examples">> {
  kind: FindingKind;
  service: string;
  summary: string;
  observed: number;
  usual: number;
  first: number;
  last: number;
  /** The paths that show it, oldest first. */
  evidence: Seen[];
  /** Of a replica. */
  callers?: ReadonlySet<string>;
  /** Of a slow step: the share of requests that are slow. */
  share?: number;
}

export function overlap(one: { first: number; last: number }, other: { first: number; last: number }): boolean {
  return one.first <= other.last && other.first <= one.last;
}

export function median(values: readonly number[]): number {
  return values.toSorted((a, b) => a - b)[values.length >> 1] ?? 0;
}

export function inWords(microseconds: number): string {
  const [amount, unit] = microseconds < 999_500 ? [microseconds / 1000, "ms"] : [microseconds / 1e6, "s"];
  return `${Number(amount.toPrecision(3))} ${unit}`;
}

export function percent(share: number): string {
  return `${Number((100 * share).toPrecision(share < 0.995 ? 2 : 3))}%`;
}
