import type { Token } from "../../../proto/records.ts";
import type { ListedRequest } from "../http/listed-request.ts";
import { traceOf } from "../http/semantics.ts";
import type { Exchanges, Outcome, Summary } from "../protocol.ts";

const STATUS_NAMES = `OK CANCELLED UNKNOWN INVALID_ARGUMENT DEADLINE_EXCEEDED NOT_FOUND ALREADY_EXISTS PERMISSION_DENIED
  RESOURCE_EXHAUSTED FAILED_PRECONDITION ABORTED OUT_OF_RANGE UNIMPLEMENTED INTERNAL UNAVAILABLE DATA_LOSS
  UNAUTHENTICATED`.split(/\s+/);

/** What a client makes of a reply from something that does not speak gRPC, such as a proxy. */
const BY_HTTP_STATUS: Record<number, string> = {
  400: "INTERNAL",
  401: "UNAUTHENTICATED",
  403: "PERMISSION_DENIED",
  404: "UNIMPLEMENTED",
  429: "UNAVAILABLE",
  502: "UNAVAILABLE",
  503: "UNAVAILABLE",
  504: "UNAVAILABLE",
};

const BY_RESET: Record<string, string> = {
  REFUSED_STREAM: "UNAVAILABLE",
  CANCEL: "CANCELLED",
  ENHANCE_YOUR_CALM: "RESOURCE_EXHAUSTED",
  INADEQUATE_SECURITY: "PERMISSION_DENIED",
};

const METHOD_PATH = /^\/([\w.]{1,200}\/\w{1,100})$/;

export function summariseCall(exchanges: Exchanges, request: ListedRequest): Summary {
  const method = METHOD_PATH.exec(request.get(":path") ?? "")?.[1];
  const attributes: Record<string, string> = { "rpc.system.name": "grpc", "rpc.method": method ?? "_OTHER" };
  if (request.host !== "") attributes["server.address"] = request.host;
  return {
    operation: exchanges.operation("grpc", method ?? "grpc", attributes),
    target: method === undefined ? "" : `/${method}`,
    tokens: request.tokens,
    trace: traceOf(request.traceparent),
    headers: request,
    bodyFollows: false,
    stream: undefined,
  };
}

/** `code` is the `grpc-status` header, which is unknown if it came from the older part of a table. */
export function callOutcome(code: string | undefined, httpStatus: number, body?: Token): Outcome {
  let status = "";
  if (code !== undefined) status = (/^\d+$/.test(code) && STATUS_NAMES[Number(code)]) || "UNKNOWN";
  else if (httpStatus > 200) status = BY_HTTP_STATUS[httpStatus] ?? "UNKNOWN";
  return { status, error: status !== "" && status !== "OK", tokens: body && [body] };
}

export function resetCallOutcome(reason: string): Outcome {
  return { status: BY_RESET[reason] ?? "INTERNAL", error: true };
}
