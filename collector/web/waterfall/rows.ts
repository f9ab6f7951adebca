/** What the waterfall works out once for a path. */
import { entryIn, largest, type Tier } from "../../analysis/answers.ts";
import { type Criticality, criticalPath } from "../../analysis/critical-path.ts";
import { childrenOf, inTreeOrder, peerOf, selfTime } from "../../analysis/steps.ts";
import type { Span } from "../../path.ts";
import { describeOperation } from "../../wording/phrases.ts";

export type Interval = [from: number, to: number];

export interface Row extends Criticality {
  span: Span;
  /** In the path's spans. */
  index: number;
  depth: number;
  name: string;
  descendants: number;
  hasFailedDescendant: boolean;
  /** Where its self time goes, how much that is, and when it is spent. */
  tier: Tier;
  self: number;
  selfIntervals: Interval[];
  /** When the root was waiting for this span and for none of its children. */
  criticalIntervals: Interval[];
}

/** The parts of an interval that none of the spans covers. They are in the order of their starts. */
function uncovered([from, to]: Interval, spans: readonly Span[]): Interval[] {
  const gaps: Interval[] = [];
  let covered = from;
  for (const { start, end } of [...spans, { start: to, end: to }]) {
    if (Math.min(start, to) > covered) gaps.push([covered, Math.min(start, to)]);
    covered = Math.max(covered, end);
  }
  return gaps;
}

function tierOf(span: Span, child: Span | undefined): Tier {
  if (span.kind !== "call") return { place: "service", service: span.service };
  return child ? { place: "network", service: child.service } : { place: "untraced", service: peerOf(span) };
}

/** In the order in which they are drawn. */
export function rowsOf(spans: readonly Span[]): Row[] {
  const children = childrenOf(spans);
  const criticality = criticalPath(spans);
  const windows: Interval[] = [];
  const byIndex: Row[] = new Array(spans.length);
  const rows = [...inTreeOrder(spans)].map(({ span, index, depth }) => {
    const own = children[index] ?? [];
    const [from, to] = windows[span.parent] ?? [span.start, span.end];
    windows[index] = [Math.max(span.start, from), Math.min(span.end, to)];
    const awaited = own.filter((child) => criticality[child].critical).map((child) => spans[child]);
    byIndex[index] = {
      ...criticality[index],
      span,
      index,
      depth,
      name: describeOperation(span.operation.name, span.target),
      descendants: 0,
      hasFailedDescendant: false,
      tier: tierOf(span, spans[own[0]]),
      self: selfTime(spans, index, own),
      selfIntervals: uncovered(
        [span.start, span.end],
        own.map((child) => spans[child]),
      ),
      criticalIntervals: criticality[index].critical ? uncovered(windows[index], awaited) : [],
    };
    return byIndex[index];
  });
  for (const { span, descendants, hasFailedDescendant } of rows.toReversed()) {
    const parent: Row | undefined = byIndex[span.parent];
    if (!parent) continue;
    parent.descendants += descendants + 1;
    parent.hasFailedDescendant ||= hasFailedDescendant || span.error;
  }
  return rows;
}

export function unfolded(rows: readonly Row[], folded: ReadonlySet<number>): Row[] {
  const shown: Row[] = [];
  for (let at = 0; at < rows.length; at += 1 + (folded.has(rows[at].index) ? rows[at].descendants : 0))
    shown.push(rows[at]);
  return shown;
}

export function extentOf(spans: readonly Span[]): Interval {
  const from = spans.reduce((least, { start }) => Math.min(least, start), spans[0].start);
  return [from, spans.reduce((most, { end }) => Math.max(most, end), from + 1)];
}

export interface Share {
  /** The one that takes most. */
  row: Row;
  time: number;
  spans: number;
}

/** The critical path's time, summed over the rows with the same key; the largest first. */
export function criticalShares(rows: readonly Row[], keyOf: (row: Row) => string): Share[] {
  const shares = new Map<string, Share>();
  for (const row of rows.filter(({ time }) => time > 0)) {
    const share = entryIn(shares, keyOf(row), () => ({ row, time: 0, spans: 0 }));
    if (row.time > share.row.time) share.row = row;
    share.time += row.time;
    share.spans++;
  }
  return largest(shares.values(), ({ time }) => time);
}

/** In lower case. */
export function searchedTextOf({ span, name }: Row): string {
  const { service, host, status, headers, operation, logs = [] } = span;
  const attributes = Object.values(operation.attributes);
  return [service, name, host, status, headers, ...attributes, ...logs.map(({ text }) => text)]
    .join("\n")
    .toLowerCase();
}
