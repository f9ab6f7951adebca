import type { Span } from "../../path.ts";
import { BoundedMap } from "../bounded-map.ts";

const TRACES = "POST /v1/traces";
const OTHER_SIGNALS = ["POST /v1/metrics", "POST /v1/logs"];
const GRPC_SERVICES = "opentelemetry.proto.collector.";
/** OTLP's own for HTTP, and Pathloom's. */
const USUAL_PORTS = [4318, 7341];
const MAX_BACKENDS = 1024;

/**
 * Knows the exchanges that deliver telemetry. They are no part of the request whose timer sent them, and a traced
 * backend would make a new path of each path that is exported to it.
 */
export class ExportCalls {
  /** The addresses that have been sent traces. */
  private readonly backends = new BoundedMap<string, true>(MAX_BACKENDS);

  /** The tree without them and all below them; the same array if it has none. */
  removeFrom(spans: Span[]): Span[] {
    if (!spans.some(this.isExport)) return spans;
    const kept: Span[] = [];
    const places = new Map([[-1, -1]]);
    for (const [index, span] of spans.entries()) {
      const parent = places.get(span.parent);
      if (parent !== undefined && !this.isExport(span)) places.set(index, kept.push({ ...span, parent }) - 1);
    }
    return kept;
  }

  /** A capture is shown whole. A route for metrics or logs may be a program's own, unless it is a backend's. */
  private readonly isExport = ({ operation: { name }, serverAddress, serverPort, pid }: Span): boolean => {
    if (pid === 0) return false;
    if (name === TRACES) this.backends.set(`${serverAddress} ${serverPort}`, true);
    if (name === TRACES || name.startsWith(GRPC_SERVICES)) return true;
    if (!OTHER_SIGNALS.includes(name)) return false;
    return USUAL_PORTS.includes(serverPort) || this.backends.get(`${serverAddress} ${serverPort}`) === true;
  };
}
