/**
 * Spans as one JSON text, with an object for each. It knows no field but the parent and the times, so it carries any
 * that JSON can. A span leaves out what its parent has too, and has null for what only its parent has. Its `start`
 * counts from the first span's, and its `end` from its own start.
 */
import type { Span } from "../../path.ts";

type Fields = Record<string, unknown>;

function isSame(value: unknown, other: unknown): boolean {
  if (value === other) return true;
  if (typeof value !== "object" || typeof other !== "object" || !value || !other) return false;
  if (Array.isArray(value) !== Array.isArray(other)) return false;
  for (const key in value) if (!isSame((value as Fields)[key], (other as Fields)[key])) return false;
  for (const key in other) if (!(key in value)) return false;
  return true;
}

/** Every parent must come before its children. */
export function encodeSpans(spans: readonly Span[]): string {
  // How many fields each has, which spares most a search for those that they lack.
  const sizes = spans.map(() => 0);
  const rows = spans.map((span, index) => {
    const fields = span as unknown as Fields;
    const above = (span.parent < index ? spans[span.parent] : undefined) as Fields | undefined;
    const row: Fields = {
      parent: span.parent,
      start: index > 0 ? span.start - spans[0].start : span.start,
      end: span.end - span.start,
    };
    let shared = 0;
    for (const key in fields) {
      const value = fields[key];
      const other = above?.[key];
      if (other !== undefined) shared++;
      if (key !== "parent" && key !== "start" && key !== "end" && !isSame(value, other)) row[key] = value ?? null;
      if (value !== undefined) sizes[index]++;
    }
    if (above && shared < sizes[span.parent]) {
      for (const key in above) if (above[key] !== undefined && !(key in fields)) row[key] = null;
    }
    return row;
  });
  return JSON.stringify(rows);
}

export function decodeSpans(text: string): Span[] {
  const spans: Span[] = [];
  for (const row of JSON.parse(text) as (Fields & Pick<Span, "parent" | "start" | "end">)[]) {
    const span: Fields = { ...spans[row.parent] };
    for (const key in row) span[key] = row[key] ?? undefined;
    const start = row.start + (spans[0]?.start ?? 0);
    span.start = start;
    span.end = start + row.end;
    spans.push(span as unknown as Span);
  }
  return spans;
}
