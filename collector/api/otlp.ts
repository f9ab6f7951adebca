/** Paths as OpenTelemetry traces, in the JSON form of OTLP. */

import { SDK_KINDS } from "../../proto/sdk-span.ts";
import type { LogLine, Path, Span } from "../path.ts";
import { pathId } from "../path-id.ts";
import { type Attributes, attributesOf, failed, type Value } from "./otlp-attributes.ts";

/** The instrumentation scope of all that Pathloom exports. */
export const EXPORT_SCOPE = "pathloom";

const SpanKind = { Internal: 1, Server: 2, Client: 3, Producer: 4, Consumer: 5 } as const;
const STATUS_ERROR = 2;
const NO_ID = /^0*$/;

function anyValue(key: string, value: Value): object {
  if (typeof value === "string") return { stringValue: value };
  if (typeof value === "boolean") return { boolValue: value };
  if (Array.isArray(value)) return { arrayValue: { values: value.map((item) => anyValue(key, item)) } };
  return key.endsWith(".confidence") || !Number.isSafeInteger(value)
    ? { doubleValue: value }
    : { intValue: String(value) };
}

function keyValues(attributes: Attributes): object[] {
  const list: object[] = [];
  for (const key in attributes) {
    const value = attributes[key];
    if (value !== undefined) list.push({ key, value: anyValue(key, value) });
  }
  return list;
}

/** A database that pushes a message is nobody's client, and its subscriber no server. */
function kindOf({ kind, sdk, sdkOnly, operation: { attributes } }: Span): number {
  if (sdk && sdkOnly) return SDK_KINDS.indexOf(kind === "internal" ? kind : sdk.kind) + 1;
  if (kind === "internal") return SpanKind.Internal;
  const pushed = "db.system.name" in attributes && attributes["messaging.operation.type"] === "process";
  if (kind === "call") return pushed ? SpanKind.Producer : SpanKind.Client;
  return pushed ? SpanKind.Consumer : SpanKind.Server;
}

function nanoseconds(time: number): string {
  return time > 0 ? `${time}000` : "0";
}

/** From content, like a path's id, so that a span keeps its id when its path gains others. */
function spanIds(spans: readonly Span[]): string[] {
  const ids = new Set<string>();
  spans.forEach((span, index) => {
    const id = pathId(span).slice(16);
    ids.add(ids.has(id) ? (index + 1).toString(16).padStart(16, "0") : id);
  });
  return [...ids];
}

/** What an SDK reported, or a `traceparent` named, belongs to another trace. */
function linksOf({ trace, sdk }: Span): object[] | undefined {
  if (sdk) return [{ traceId: sdk.traceId, spanId: sdk.spanId }];
  const link = { traceId: trace.slice(0, 32), spanId: trace.slice(32) };
  return /^[0-9a-f]{48}$/.test(trace) && !NO_ID.test(link.traceId) && !NO_ID.test(link.spanId) ? [link] : undefined;
}

function eventOf({ time, text, level, source, confidence, template }: LogLine): object {
  const isStream = source === "stdout" || source === "stderr";
  const attributes = {
    message: text,
    level: level || undefined,
    "log.iostream": isStream ? source : undefined,
    "log.file.path": isStream || source === "journal" ? undefined : source,
    "pathloom.log.template": template,
    "pathloom.log.confidence": confidence,
  };
  return { timeUnixNano: nanoseconds(time), name: "log", attributes: keyValues(attributes) };
}

export interface ResourceSpans {
  resource: object;
  scopeSpans: [{ scope: object; spans: object[] }];
}

/** An `ExportTraceServiceRequest` that holds the path as one trace. */
export function otlpRequest({ id, spans }: Path, version: string): { resourceSpans: ResourceSpans[] } {
  const ids = spanIds(spans);
  const resources = new Map<string, ResourceSpans>();
  spans.forEach((span, index) => {
    const name = `${span.host}\0${span.service}\0${span.pid}`;
    let resource = resources.get(name);
    if (!resource) {
      const attributes = { "service.name": span.service, "host.name": span.host, "process.pid": span.pid || undefined };
      resource = {
        resource: { attributes: keyValues(attributes) },
        scopeSpans: [{ scope: { name: EXPORT_SCOPE, version }, spans: [] }],
      };
      resources.set(name, resource);
    }
    resource.scopeSpans[0].spans.push({
      traceId: id,
      spanId: ids[index],
      parentSpanId: ids[span.parent],
      name: span.operation.name,
      kind: kindOf(span),
      startTimeUnixNano: nanoseconds(span.start),
      endTimeUnixNano: nanoseconds(span.end),
      attributes: keyValues(attributesOf(span)),
      events: span.logs?.map(eventOf),
      droppedEventsCount: span.logsLeftOut,
      links: linksOf(span),
      status: failed(span) ? { code: STATUS_ERROR } : {},
    });
  });
  return { resourceSpans: [...resources.values()] };
}
