/** A span's fields under the names of the OpenTelemetry semantic conventions. */
import type { SdkSpan } from "../../proto/sdk-span.ts";
import { LOG_PROTOCOL } from "../../proto/workflows.ts";
import type { Span } from "../path.ts";

type Scalar = string | number | boolean;
export type Value = Scalar | Scalar[];
export type Attributes = Record<string, Value | undefined>;

const HTTP_PROTOCOLS = new Set(["http", "http2", "fastcgi"]);
/** Records hold every attribute as text; the conventions want these as integers. */
const INTEGERS = new Set(["server.port", "db.operation.batch.size", "messaging.batch.message_count"]);
const GRPC_CLIENT_FAULTS = new Set(
  `CANCELLED INVALID_ARGUMENT NOT_FOUND ALREADY_EXISTS PERMISSION_DENIED RESOURCE_EXHAUSTED FAILED_PRECONDITION ABORTED
  OUT_OF_RANGE UNAUTHENTICATED`.split(/\s+/),
);

function integerOf(text: string): number | undefined {
  return /^\d{1,15}$/.test(text) ? Number(text) : undefined;
}

function httpStatusOf(span: Span): number | undefined {
  return HTTP_PROTOCOLS.has(span.operation.protocol) ? integerOf(span.status) : undefined;
}

/** The conventions hold a 4xx status, and gRPC's like of it, against the client alone. */
export function failed(span: Span): boolean {
  if (span.kind === "request" && span.operation.protocol === "grpc" && GRPC_CLIENT_FAULTS.has(span.status))
    return false;
  return span.error || (span.kind === "call" && (httpStatusOf(span) ?? 0) >= 400);
}

function addHttp(attributes: Attributes, span: Span): void {
  attributes["url.path"] = span.target || undefined;
  attributes["http.response.status_code"] = httpStatusOf(span);
  attributes["url.scheme"] ??= "http";
  if (span.kind === "request") return;
  attributes["http.route"] = undefined;
  if (!span.target.startsWith("/")) return;
  const address = span.transport === "unix" ? "localhost" : String(attributes["server.address"]);
  const host = address.includes(":") && !address.startsWith("[") ? `[${address}]` : address;
  const port = attributes["server.port"] ? `:${attributes["server.port"]}` : "";
  attributes["url.full"] = `${attributes["url.scheme"]}://${host}${port}${span.target}`;
}

/** A target and a status mean something else in each family of protocols. */
function addTargetAndStatus(attributes: Attributes, span: Span): void {
  const { protocol } = span.operation;
  if (HTTP_PROTOCOLS.has(protocol)) {
    addHttp(attributes, span);
    return;
  }
  const target = protocol === "grpc" ? "url.path" : protocol === "dns" ? "dns.question.name" : "pathloom.target";
  attributes[target] ??= span.target || undefined;
  const family = "db.system.name" in attributes ? "db" : protocol === "grpc" ? "rpc" : undefined;
  attributes[family ? `${family}.response.status_code` : "pathloom.status"] = span.status || undefined;
}

function addHeaders(attributes: Attributes, headers: string): void {
  for (const line of headers.split("\n")) {
    const colon = line.indexOf(": ");
    if (colon <= 0) continue;
    const key = `http.request.header.${line.slice(0, colon).toLowerCase()}`;
    const earlier = attributes[key];
    attributes[key] = [...(Array.isArray(earlier) ? earlier : []), line.slice(colon + 2)];
  }
}

/** A rogue agent could call any text typed. */
function typedValue(text: string): Value {
  try {
    const value: unknown = JSON.parse(text);
    return [value].flat().every((item) => typeof item !== "object") ? (value as Value) : text;
  } catch {
    return text;
  }
}

/** What the agent saw comes first. */
function addReported(attributes: Attributes, span: Span, sdk: SdkSpan): void {
  for (const [key, text] of Object.entries(sdk.attributes)) {
    if (key.startsWith("pathloom.") || (Object.hasOwn(attributes, key) && attributes[key] !== undefined)) continue;
    attributes[key] = sdk.typed.includes(key) ? typedValue(text) : text;
  }
  if (sdk.name !== span.operation.name) attributes["pathloom.sdk.name"] = sdk.name;
  if (sdk.service !== span.service) attributes["pathloom.sdk.service"] = sdk.service || undefined;
  if (span.sdkOnly) attributes["pathloom.sdk.only"] = true;
}

function seenAttributes(span: Span): Attributes {
  const served = span.kind === "request";
  const attributes: Attributes = {
    "server.address": span.serverAddress || undefined,
    "server.port": span.serverPort || undefined,
    "client.address": span.clientAddress || undefined,
    "client.port": span.clientPort || undefined,
    "network.transport": span.transport,
    "network.peer.address": (served ? span.clientAddress : span.serverAddress) || undefined,
    "network.peer.port": (served ? span.clientPort : span.serverPort) || undefined,
  };
  for (const [key, text] of Object.entries(span.operation.attributes)) {
    attributes[key] = INTEGERS.has(key) ? integerOf(text) : text;
  }
  addTargetAndStatus(attributes, span);
  if (span.operation.protocol === LOG_PROTOCOL) {
    attributes["network.transport"] = undefined;
    attributes["pathloom.log.related"] = span.headers ? span.headers.split("\n") : undefined;
  } else if (span.headers) addHeaders(attributes, span.headers);
  attributes["pathloom.request.size"] = span.requestBytes;
  attributes["pathloom.reply.size"] = span.replyBytes;
  if (span.cpu !== undefined) attributes["pathloom.cpu.time_us"] = span.cpu;
  return attributes;
}

export function attributesOf(span: Span): Attributes {
  const attributes = span.sdkOnly ? {} : seenAttributes(span);
  if (span.sdk) addReported(attributes, span, span.sdk);
  if (failed(span)) attributes["error.type"] ??= span.status || "_OTHER";
  attributes["pathloom.protocol"] = span.operation.protocol;
  if (span.parent >= 0) {
    attributes["pathloom.link.rule"] = span.rule;
    attributes["pathloom.link.confidence"] = span.confidence;
  }
  if (span.setup) attributes["pathloom.setup"] = true;
  if (span.oneWay) attributes["pathloom.one_way"] = true;
  if (span.incomplete) attributes["pathloom.incomplete"] = true;
  return attributes;
}
