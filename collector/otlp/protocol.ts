/** What OTLP's receiver and exporter share. */
import type protobuf from "protobufjs/light.js";
import { messageType } from "../../proto/messages.ts";

const PACKAGE = "opentelemetry.proto.collector.trace.v1";
export const TRACE_SERVICE = `${PACKAGE}.TraceService`;
export const TRACES_ROUTE = "/v1/traces";
export const PROTOBUF = "application/x-protobuf";

export interface ExportResponse {
  partialSuccess?: { rejectedSpans: number; errorMessage: string };
}

export function otlpType(name: string): protobuf.Type {
  return messageType(`${PACKAGE}.${name}`);
}
