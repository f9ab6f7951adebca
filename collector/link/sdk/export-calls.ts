import type { Span } from "../../path.ts";

const GRPC_SERVICES = "opentelemetry.proto.collector.";
const OTLP_HTTP_PORT = 4318;

/** A route for metrics or logs may be a program's own, unless it is on OTLP's port. A capture is shown whole. */
function isExport({ operation: { name }, serverPort, pid }: Span): boolean {
  if (pid === 0) return false;
  if (name === "POST /v1/traces" || name.startsWith(GRPC_SERVICES)) return true;
  return serverPort === OTLP_HTTP_PORT && name.startsWith("POST /v1/");
}

/**
 * A tree without the exchanges that deliver telemetry, and all below them. They are no part of the request whose timer
 * sent them, and a traced backend would make a new path of each path that is exported to it.
 */
export function withoutExports(spans: Span[]): Span[] {
  if (!spans.some(isExport)) return spans;
  const kept: Span[] = [];
  const places = new Map([[-1, -1]]);
  for (const [index, span] of spans.entries()) {
    const parent = places.get(span.parent);
    if (parent !== undefined && !isExport(span)) places.set(index, kept.push({ ...span, parent }) - 1);
  }
  return kept;
}
