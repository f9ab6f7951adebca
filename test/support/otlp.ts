/** A span of `export --format otlp-json`, as an outside reader sees it. */
export interface ExportedSpan {
  traceId: string;
  spanId: string;
  name: string;
  kind: "server" | "client" | "other";
  /** Microseconds since the epoch. */
  start: number;
  end: number;
  /** The span's own and its resource's. Integers are numbers, and arrays are joined by commas. */
  attributes: Record<string, string | number | boolean | undefined>;
  /** The attributes of each. */
  events: ExportedSpan["attributes"][];
  parent: ExportedSpan | undefined;
  children: ExportedSpan[];
}

type Value = Record<string, string | number | boolean> | { arrayValue: { values: Value[] } };

interface Attributed {
  attributes?: { key: string; value: Value }[];
}

interface OtlpSpan extends Attributed {
  traceId: string;
  spanId: string;
  parentSpanId?: string;
  name: string;
  kind: number;
  startTimeUnixNano: string;
  endTimeUnixNano: string;
  events?: Attributed[];
}

interface OtlpRequest {
  resourceSpans?: { resource?: Attributed; scopeSpans: { spans: OtlpSpan[] }[] }[];
}

const KINDS: Record<number, ExportedSpan["kind"]> = { 2: "server", 3: "client" };

function plainValue(value: Value): string | number | boolean {
  const [content] = Object.values(value);
  if (typeof content === "object") return content.values.map(plainValue).join();
  return "intValue" in value ? Number(content) : content;
}

function attributesOf(holder: Attributed | undefined): ExportedSpan["attributes"] {
  const entries = (holder?.attributes ?? []).map(({ key, value }) => [key, plainValue(value)]);
  return Object.fromEntries(entries);
}

function microseconds(nanoseconds: string): number {
  return Number(BigInt(nanoseconds) / 1000n);
}

/** Every span of an export, each tied to its parent and children. */
export function readSpans(exported: string): ExportedSpan[] {
  const spans = new Map<string, ExportedSpan>();
  const parentIds = new Map<ExportedSpan, string>();
  const requests = exported.split("\n").flatMap((line): OtlpRequest[] => (line.trim() ? [JSON.parse(line)] : []));
  for (const { resource, scopeSpans } of requests.flatMap((request) => request.resourceSpans ?? [])) {
    for (const raw of scopeSpans.flatMap((scope) => scope.spans)) {
      const span: ExportedSpan = {
        traceId: raw.traceId,
        spanId: raw.spanId,
        name: raw.name,
        kind: KINDS[raw.kind] ?? "other",
        start: microseconds(raw.startTimeUnixNano),
        end: microseconds(raw.endTimeUnixNano),
        attributes: { ...attributesOf(resource), ...attributesOf(raw) },
        events: (raw.events ?? []).map(attributesOf),
        parent: undefined,
        children: [],
      };
      spans.set(raw.traceId + raw.spanId, span);
      if (raw.parentSpanId) parentIds.set(span, raw.traceId + raw.parentSpanId);
    }
  }
  for (const [span, parentId] of parentIds) {
    span.parent = spans.get(parentId);
    span.parent?.children.push(span);
  }
  return [...spans.values()];
}

/** The span and all below it, parents first. */
export function descendants(span: ExportedSpan): ExportedSpan[] {
  return [span, ...span.children.flatMap(descendants)];
}
