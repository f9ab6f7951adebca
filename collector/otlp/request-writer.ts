/** Packs paths into requests that backends take: gRPC servers refuse more than 4 MiB by default. */
import { encodeMessage } from "../../proto/messages.ts";
import { otlpRequest, type ResourceSpans } from "../api/otlp.ts";
import type { Path } from "../path.ts";
import { otlpType } from "./protocol.ts";

const MAX_BYTES = 2 ** 20;
const REQUEST = otlpType("ExportTraceServiceRequest");

export interface Request {
  body: Buffer;
  spans: number;
}

interface Ids {
  traceId: string;
  spanId: string;
  parentSpanId?: string;
  links?: Ids[];
}

function withBinaryIds(holder: Ids): object {
  const [traceId, spanId, parentSpanId] = [holder.traceId, holder.spanId, holder.parentSpanId].map(
    (id) => id && Buffer.from(id, "hex"),
  );
  return { ...holder, traceId, spanId, parentSpanId, links: holder.links?.map(withBinaryIds) };
}

/** As a part of a request. One span alone can be larger than the limit. */
function* partsOf({ resource, scopeSpans: [{ scope, spans }] }: ResourceSpans, json: boolean): Iterable<Request> {
  const holding = (some: object[]): ResourceSpans => ({ resource, scopeSpans: [{ scope, spans: some }] });
  const body = json
    ? Buffer.from(`,${JSON.stringify(holding(spans))}`)
    : encodeMessage(REQUEST, { resourceSpans: [holding((spans as Ids[]).map(withBinaryIds))] });
  if (body.length <= MAX_BYTES || spans.length === 1) yield { body, spans: spans.length };
  else {
    const each = Math.ceil(spans.length / Math.ceil((2 * body.length) / MAX_BYTES));
    for (let from = 0; from < spans.length; from += each) yield* partsOf(holding(spans.slice(from, from + each)), json);
  }
}

/** Protobuf messages that follow each other read as one. */
function joined(parts: readonly Request[], json: boolean): Request {
  const bytes = Buffer.concat(parts.map(({ body }) => body));
  return {
    body: json ? Buffer.concat([Buffer.from('{"resourceSpans":['), bytes.subarray(1), Buffer.from("]}")]) : bytes,
    spans: parts.reduce((sum, { spans }) => sum + spans, 0),
  };
}

export function* requestsOf(paths: readonly Path[], version: string, json: boolean): Iterable<Request> {
  let parts: Request[] = [];
  let bytes = 0;
  for (const path of paths) {
    for (const part of otlpRequest(path, version).resourceSpans.flatMap((one) => [...partsOf(one, json)])) {
      if (parts.length > 0 && bytes + part.body.length > MAX_BYTES) {
        yield joined(parts, json);
        [parts, bytes] = [[], 0];
      }
      parts.push(part);
      bytes += part.body.length;
    }
  }
  if (parts.length > 0) yield joined(parts, json);
}
