/** An SDK's span in the terms of an agent's. */
import { hashText } from "../../../proto/hash.ts";
import { foldIds } from "../../../proto/privacy/ids.ts";
import { readStatement } from "../../../proto/privacy/sql-statement.ts";
import type { Operation } from "../../../proto/records.ts";
import type { SdkSpan } from "../../../proto/sdk-span.ts";
import type { Span } from "../../path.ts";

const KINDS = {
  internal: "internal",
  server: "request",
  consumer: "request",
  client: "call",
  producer: "call",
} as const;
const PROTOCOLS = new Map([
  ["mariadb", "mysql"],
  ["cockroachdb", "postgresql"],
  ["valkey", "redis"],
  ["rabbitmq", "amqp"],
]);
/** The attributes that many spans share, which an agent gives its operations too. */
const SHARED = [
  "http.request.method",
  "http.route",
  "db.system.name",
  "db.operation.name",
  "db.query.text",
  "rpc.system.name",
  "messaging.system",
];

export function kindOf(sdk: SdkSpan): Span["kind"] {
  return KINDS[sdk.kind];
}

function protocolOf({ kind, attributes }: SdkSpan): string {
  if (kind === "internal") return "internal";
  const system = attributes["db.system.name"] ?? attributes["messaging.system"] ?? attributes["rpc.system.name"];
  if (system) return PROTOCOLS.get(system) ?? system;
  return "http.request.method" in attributes ? "http" : "other";
}

/** A name that says too little, or has the path's ids in it, becomes what an agent would have made. */
function nameOf({ name, kind, attributes }: SdkSpan): string {
  const { "http.request.method": method, "url.path": path, "db.query.text": sql } = attributes;
  if (sql && kind === "client") {
    return readStatement(Buffer.from(sql), true, { system: "postgresql", backslashEscapes: false }, []).name;
  }
  if (!method || !path || ![method, `HTTP ${method}`, path, `${method} ${path}`].includes(name)) return name || kind;
  const bytes = Buffer.from(path);
  return `${method} ${attributes["http.route"] ?? attributes["url.template"] ?? foldIds(bytes, 0, bytes.length)}`;
}

function operationOf(sdk: SdkSpan): Operation {
  const attributes = SHARED.filter((name) => name in sdk.attributes).map((name) => [name, sdk.attributes[name]]);
  return { protocol: protocolOf(sdk), name: nameOf(sdk), attributes: Object.fromEntries(attributes) };
}

function portOf(text: string | undefined): number {
  const port = Number(text);
  return port === (port & 0xffff) ? port : 0;
}

/** SDKs hold a 4xx status against the caller; to Pathloom it is an answer. */
export function hasFailed({ error, attributes }: SdkSpan): boolean {
  return error && !attributes["http.response.status_code"]?.startsWith("4");
}

/** As a root that no agent saw. */
export function viewOf(sdk: SdkSpan): Span {
  const { attributes } = sdk;
  const kind = kindOf(sdk);
  const [peer = "", peerPort] = [attributes["network.peer.address"], portOf(attributes["network.peer.port"])];
  const destination = attributes["messaging.destination.name"];
  return {
    kind,
    parent: -1,
    rule: undefined,
    confidence: 1,
    runnersUp: [],
    start: sdk.start,
    end: sdk.end,
    host: sdk.host || "unknown",
    service: sdk.service || "unknown_service",
    pid: sdk.pid,
    operation: operationOf(sdk),
    target: kind === "internal" ? "" : (attributes["url.path"] ?? destination ?? ""),
    status: attributes["http.response.status_code"] ?? attributes["rpc.response.status_code"] ?? "",
    error: hasFailed(sdk),
    setup: false,
    oneWay: sdk.kind === "producer" || sdk.kind === "consumer",
    incomplete: false,
    requestBytes: 0,
    replyBytes: 0,
    transport: "tcp",
    clientAddress: kind === "request" ? peer : "",
    clientPort: kind === "request" ? peerPort : 0,
    serverAddress: kind === "call" ? (attributes["server.address"] ?? (peer || (destination ?? ""))) : "",
    serverPort: portOf(attributes["server.port"]) || (kind === "call" ? peerPort : 0),
    // A path's id is made from this, and SDKs often start many spans at the same instant.
    key: hashText(sdk.traceId + sdk.spanId) >>> 0,
    trace: "",
    headers: "",
    sdk,
    sdkOnly: true,
  };
}
