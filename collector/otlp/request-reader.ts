/** Finds the spans in an `ExportTraceServiceRequest`, in either encoding. Nothing here is trusted to have its type. */
import protobuf from "protobufjs/light.js";
import { Misuse } from "../../proto/misuse.ts";
import { otlpType } from "./protocol.ts";

/** Decoded, a message can take a hundred times its size. */
export const MAX_MESSAGE_BYTES = 256 * 1024;
const LENGTH_DELIMITED = 2;
const REMEDY = "send an ExportTraceServiceRequest of OTLP 1";
const [RESOURCE, SCOPE, SPAN] = ["Resource", "Scope", "OtlpSpan"].map(otlpType);

export type Fields = Readonly<Record<string, unknown>>;

export interface Received {
  resource: Fields;
  scope: Fields;
  /** Undefined if it is too large. */
  span: Fields | undefined;
}

export function fieldsOf(value: unknown): Fields {
  return typeof value === "object" && value !== null ? (value as Fields) : {};
}

export function listOf(value: unknown): unknown[] {
  return Array.isArray(value) ? value : [];
}

/** The messages in one field, undecoded. */
function* messagesIn(bytes: Uint8Array, field: number): Iterable<Uint8Array> {
  const reader = protobuf.Reader.create(bytes);
  while (reader.pos < reader.len) {
    const tag = reader.uint32();
    if (tag >>> 3 === 0) throw new Error("a field has the number 0");
    if (tag === field * 8 + LENGTH_DELIMITED) yield reader.bytes();
    else reader.skipType(tag & 7);
  }
}

function decoded(type: protobuf.Type, bytes: Uint8Array | undefined): Fields | undefined {
  return bytes && bytes.length <= MAX_MESSAGE_BYTES ? fieldsOf(type.decode(bytes)) : undefined;
}

export function* readProtobuf(request: Uint8Array): Iterable<Received> {
  try {
    for (const ofResource of messagesIn(request, 1)) {
      const [resourceBytes] = messagesIn(ofResource, 1);
      const resource = decoded(RESOURCE, resourceBytes) ?? {};
      for (const ofScope of messagesIn(ofResource, 2)) {
        const [scopeBytes] = messagesIn(ofScope, 1);
        const scope = decoded(SCOPE, scopeBytes) ?? {};
        for (const span of messagesIn(ofScope, 2)) yield { resource, scope, span: decoded(SPAN, span) };
      }
    }
  } catch {
    throw new Misuse("the request is not valid protobuf", REMEDY);
  }
}

function listIn(holder: unknown, name: string): unknown[] {
  const isObject = typeof holder === "object" && holder !== null && !Array.isArray(holder);
  const list = isObject ? (fieldsOf(holder)[name] ?? []) : undefined;
  if (!Array.isArray(list)) throw new Misuse(`the request has no list where "${name}" belongs`, REMEDY);
  return list;
}

function parseJson(request: Uint8Array): unknown {
  try {
    return JSON.parse(new TextDecoder().decode(request));
  } catch {
    throw new Misuse("the request is not valid JSON", REMEDY);
  }
}

export function* readJson(request: Uint8Array): Iterable<Received> {
  for (const ofResource of listIn(parseJson(request), "resourceSpans")) {
    const resource = fieldsOf(fieldsOf(ofResource).resource);
    for (const ofScope of listIn(ofResource, "scopeSpans")) {
      const scope = fieldsOf(fieldsOf(ofScope).scope);
      for (const span of listIn(ofScope, "spans")) yield { resource, scope, span: fieldsOf(span) };
    }
  }
}
