import { expect, test } from "vitest";
import { otlpRequest } from "../../../collector/api/otlp.ts";
import type { Span } from "../../../collector/path.ts";
import { readSpans } from "../../support/otlp.ts";
import { EPOCH, operation, path, span } from "../build.ts";

const exported = (...spans: Span[]) => JSON.stringify(otlpRequest(path(...spans), "1.2.3"));
const rawSpan = (fields: Partial<Span>) => JSON.parse(exported(span(fields))).resourceSpans[0].scopeSpans[0].spans[0];
const attributesOf = (fields: Partial<Span>) => readSpans(exported(span(fields)))[0].attributes;

test("a path is one trace, in which the callee's span is the child of the call", () => {
  const call = span({ kind: "call", parent: 0, confidence: 0.75, key: 1 });
  const spans = [span(), call, span({ parent: 1, rule: "tcp", service: "stock", key: 1 }), call];
  const read = readSpans(exported(...spans));
  expect(read).toHaveLength(4);
  expect(new Set(read.map(({ traceId }) => traceId))).toEqual(new Set([path(...spans).id]));
  for (const { spanId } of read) expect(spanId).toMatch(/^(?!0{16})[0-9a-f]{16}$/);
  expect(read[0].attributes).not.toHaveProperty("pathloom.link.rule");
  expect(read[0].children[0]).toMatchObject({
    kind: "client",
    attributes: { "pathloom.link.rule": "thread", "pathloom.link.confidence": 0.75, "service.name": "web" },
    children: [{ kind: "server", attributes: { "pathloom.link.rule": "tcp", "service.name": "stock" } }],
  });
});

test("values have the JSON types that OTLP prescribes", () => {
  const raw = rawSpan({ start: EPOCH + 1, setup: true, headers: "x-id: 1\nx-id: 2", trace: "a".repeat(48) });
  expect(raw).toMatchObject({
    kind: 2,
    startTimeUnixNano: "1700000000000001000",
    endTimeUnixNano: "1700000000001001000",
    links: [{ traceId: "a".repeat(32), spanId: "a".repeat(16) }],
  });
  expect(raw).not.toHaveProperty("parentSpanId");
  expect(raw.attributes).toEqual(
    expect.arrayContaining([
      { key: "http.response.status_code", value: { intValue: "200" } },
      { key: "pathloom.setup", value: { boolValue: true } },
      {
        key: "http.request.header.x-id",
        value: { arrayValue: { values: [{ stringValue: "1" }, { stringValue: "2" }] } },
      },
    ]),
  );
  expect(exported(span(), span({ parent: 0 }))).toContain('"pathloom.link.confidence","value":{"doubleValue":1}');
});

test("a 404 is an error of the call and not of the request", () => {
  expect(rawSpan({ status: "404" }).status).toEqual({});
  expect(rawSpan({ status: "404", kind: "call" }).status).toEqual({ code: 2 });
  expect(attributesOf({ status: "500", error: true })["error.type"]).toBe("500");
});

test("so is gRPC's NOT_FOUND, while INTERNAL is an error of both", () => {
  const codes = (status: string) =>
    (["call", "request"] as const).map(
      (kind) => rawSpan({ operation: operation("a/B", "grpc"), status, kind, error: true }).status.code,
    );
  expect(codes("NOT_FOUND")).toEqual([2, undefined]);
  expect(codes("INTERNAL")).toEqual([2, 2]);
});

test("what a database pushes goes from a producer to a consumer", () => {
  const pushed = operation("MESSAGE news", "redis", {
    "db.system.name": "redis",
    "messaging.operation.type": "process",
  });
  expect(rawSpan({ operation: pushed, kind: "call" }).kind).toBe(4);
  expect(rawSpan({ operation: pushed, kind: "request" }).kind).toBe(5);
});

test.each<[Partial<Span>, object]>([
  [
    { kind: "call", serverAddress: "::1" },
    { "url.path": "/orders/7", "url.full": "http://[::1]:80/orders/7" },
  ],
  [{ operation: operation("a/B", "grpc"), status: "NOT_FOUND" }, { "rpc.response.status_code": "NOT_FOUND" }],
  [{ operation: operation("A", "dns"), target: "a.example" }, { "dns.question.name": "a.example" }],
  [
    { operation: operation("GET", "redis", { "db.system.name": "redis" }), target: "user:1", status: "ERR" },
    { "pathloom.protocol": "redis", "pathloom.target": "user:1", "db.response.status_code": "ERR" },
  ],
  [{ incomplete: true }, { "pathloom.incomplete": true, "host.name": "alpha", "process.pid": 4242 }],
])("target and status follow the conventions of their protocol: %#", (fields, expected) => {
  expect(attributesOf(fields)).toMatchObject(expected);
});
