/** What HTTP messages mean, whichever version or gateway protocol carries them. */

import { evidence, foldIds } from "../../../proto/privacy/ids.ts";
import type { Token } from "../../../proto/records.ts";
import { printable } from "../bytes.ts";
import type { Exchanges, Headers, Outcome, Summary } from "../protocol.ts";

export const STANDARD_METHODS = [
  "GET",
  "POST",
  "PUT",
  "DELETE",
  "HEAD",
  "PATCH",
  "OPTIONS",
  "CONNECT",
  "TRACE",
  "QUERY",
];

/** Headers whose value names one request, and which proxies and frameworks pass on. */
export const REQUEST_ID_HEADERS = [
  "x-request-id",
  "request-id",
  "x-correlation-id",
  "correlation-id",
  "x-trace-id",
  "x-b3-traceid",
  "x-amzn-trace-id",
  "x-cloud-trace-context",
  "x-ms-client-request-id",
  "cf-ray",
  "idempotency-key",
];

/** A reply's body gives a token if it is no longer than this. */
export const SMALL_BODY_BYTES = 512;
const MOST_QUERY_TOKENS = 6;
const LONGEST_PATH = 1024;

const SLASH = 0x2f;
const QUESTION_MARK = 0x3f;
const HASH = 0x23;
const SEMICOLON = 0x3b;
const AMPERSAND = 0x26;
const EQUALS = 0x3d;

const TRACEPARENT = /^(?!ff)([\da-f]{2})-(?!0{32})([\da-f]{32})-(?!0{16})([\da-f]{16})-[\da-f]{2}(-.*)?$/;
const AUTHORITY = /^(?:([\w.-]{1,253})|\[([\da-f:.]{2,45})\])(?::\d*)?$/i;
const SCHEME_AND_AUTHORITY = /^[a-z][a-z\d+.-]*:\/\/(?:[^/?#]*@)?([^/?#]*)/i;

export interface HttpRequest extends Headers {
  readonly method: string;
  /** `1.1` or `2`; empty if unknown. */
  readonly version: string;
  /** Holds the request target at `[targetStart, targetEnd)`. */
  readonly bytes: Buffer;
  readonly targetStart: number;
  readonly targetEnd: number;
  /** From `hostOf`. */
  readonly host: string;
  readonly traceparent: string | undefined;
  /** Those of its request ids. The target's are added. */
  readonly tokens: Token[];
}

/** The name or address in an authority, without the port; empty if it is none. */
export function hostOf(authority: string): string {
  const match = AUTHORITY.exec(authority);
  return match ? (match[1] ?? match[2]).toLowerCase() : "";
}

/** The trace id and span id of a valid `traceparent`. */
export function traceOf(traceparent: string | undefined): string | undefined {
  const match = traceparent === undefined ? null : TRACEPARENT.exec(traceparent);
  return match && (match[1] !== "00" || match[4] === undefined) ? match[2] + match[3] : undefined;
}

const OUTCOMES: Outcome[] = Array.from({ length: 1000 }, (_, status) => ({
  status: status < 100 ? "" : String(status),
  error: status >= 500,
  tokens: undefined,
}));

/** Takes a status below 1000, or 0 for an unknown one. */
export function outcomeOf(status: number, body?: Token): Outcome {
  const outcome = OUTCOMES[status];
  return body ? { status: outcome.status, error: outcome.error, tokens: [body] } : outcome;
}

export function summariseRequest(exchanges: Exchanges, protocol: string, request: HttpRequest): Summary {
  const { method, bytes, targetEnd, tokens } = request;
  let { targetStart, host } = request;
  let target = "";
  let route = "";
  if (bytes[targetStart] !== SLASH || targetStart === targetEnd) {
    const text = bytes.toString("latin1", targetStart, targetEnd);
    const absolute = SCHEME_AND_AUTHORITY.exec(text);
    if (absolute || method === "CONNECT") host = hostOf(absolute ? absolute[1] : text);
    if (absolute) target = route = "/";
    else if (text === "*" || (method === "CONNECT" && host !== "")) target = text;
    targetStart = absolute ? targetStart + absolute[0].length : targetEnd;
  }
  if (targetStart < targetEnd) {
    tokens.push(evidence(bytes, targetStart, targetEnd));
    const pathEnd = findPathEnd(bytes, targetStart, targetEnd);
    if (pathEnd > targetStart) {
      const path = bytes.toString("latin1", targetStart, pathEnd);
      route = foldIds(bytes, targetStart, pathEnd, tokens, path);
      // Bytes that need escaping make their segment an id.
      target = route === path ? path : printable(path);
    }
    addQueryTokens(bytes, pathEnd, targetEnd, tokens);
  }

  const standard = STANDARD_METHODS.includes(method);
  const attributes: Record<string, string> = { "http.request.method": standard ? method : "_OTHER" };
  if (route !== "") attributes["http.route"] = route;
  if (request.version !== "") attributes["network.protocol.version"] = request.version;
  if (host !== "") attributes["server.address"] = host;
  if (!standard) attributes["http.request.method_original"] = method;
  const operation = exchanges.operation(protocol, route === "" ? method : `${method} ${route}`, attributes);
  return {
    operation,
    target,
    tokens,
    trace: traceOf(request.traceparent),
    headers: request,
    bodyFollows: false,
    stream: undefined,
  };
}

/** A path ends before its query, and before parameters such as `;jsessionid=`, which are values too. */
function findPathEnd(bytes: Buffer, start: number, end: number): number {
  const limit = Math.min(end, start + LONGEST_PATH);
  let parameters = -1;
  for (let at = start; at < limit; at++) {
    const byte = bytes[at];
    if (byte === QUESTION_MARK || byte === HASH) return at;
    if (byte === SEMICOLON && parameters < 0) parameters = at;
    if (byte === EQUALS && parameters >= 0) return parameters;
  }
  return limit;
}

function addQueryTokens(bytes: Buffer, start: number, end: number, tokens: Token[]): void {
  const full = tokens.length + MOST_QUERY_TOKENS;
  let value = -1;
  for (let at = start; at <= end && tokens.length < full; at++) {
    if (at === end || bytes[at] === AMPERSAND) {
      if (value >= 0 && value < at) tokens.push(evidence(bytes, value, at));
      value = -1;
    } else if (bytes[at] === EQUALS && value < 0) {
      value = at + 1;
    }
  }
}
