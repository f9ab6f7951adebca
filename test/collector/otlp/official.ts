/** OTLP as the OpenTelemetry project defines it, compiled from its own .proto files. */
import { createRequire } from "node:module";

interface OfficialType {
  fromObject(object: object): object;
  toObject(message: object, options: object): object;
  verify(message: object): string | null;
  encode(message: object): { finish(): Uint8Array };
  decode(bytes: Uint8Array): object;
}

const root = createRequire(import.meta.url)("@opentelemetry/otlp-proto-exporter-base/build/src/generated/root.js");
const types: Record<"ExportTraceServiceRequest" | "ExportTraceServiceResponse", OfficialType> =
  root.opentelemetry.proto.collector.trace.v1;
const IDS = ["traceId", "spanId", "parentSpanId"];

/** OTLP's JSON is protobuf's, but for ids in hex. */
function recoded(json: object, from: BufferEncoding, to: BufferEncoding): object {
  return JSON.parse(JSON.stringify(json), (key, value) =>
    IDS.includes(key) ? Buffer.from(value, from).toString(to) : value,
  );
}

export function encodeOfficially(name: keyof typeof types, json: object): Buffer {
  return Buffer.from(types[name].encode(types[name].fromObject(recoded(json, "hex", "base64"))).finish());
}

/** Gives OTLP's JSON. */
export function decodeOfficially(name: keyof typeof types, bytes: Uint8Array): object {
  return recoded(types[name].toObject(types[name].decode(bytes), { longs: String, bytes: String }), "base64", "hex");
}
