import { expect, test } from "vitest";
import { keptAttributes, keptName, type Value } from "../../../collector/otlp/kept-attributes.ts";
import { readSpan } from "../../../collector/otlp/span-reader.ts";
import { decodeBatch, encodeSdkBatch } from "../../../proto/batch-codec.ts";
import type { SdkSpan } from "../../../proto/sdk-span.ts";

const kept = (given: Record<string, Value>) => keptAttributes(Object.entries(given), "client");

test.each<Record<string, Value>>([
  { "db.system": "postgresql", "db.statement": "SELECT * FROM users WHERE name = 'hunter2'" },
  { "db.system.name": "mysql", "db.query.text": 'UPDATE users SET name = "hunter2"' },
  { "db.system": "sqlite", "db.statement": "select 'a\\', 'hunter2'" },
  { "db.system": "redis", "db.statement": "SET greeting hunter2" },
  { "db.system": "mongodb", "db.statement": '{"find":"users","filter":{"name":"hunter2"}}' },
  {
    "db.query.parameter.0": "hunter2",
    "db.connection_string": "Server=a;User=hunter2",
    "db.postgresql.values": ["hunter2"],
  },
  { "my.sql": "INSERT INTO users VALUES ('hunter2')" },
  { "http.url": "https://ann:hunter2@a.example/b?c=hunter2#hunter2", "http.target": "/b;jsessionid=hunter2" },
  { "url.query": "c=hunter2", referrer: "/b?hunter2", note: "see a.example?c=hunter2 now" },
  { "http.request.header.x-who": ["hunter2"], "rpc.grpc.request.metadata.who": "hunter2" },
  { apiKey: "hunter2", "user.password": "hunter2", "X-Auth-Token": "hunter2", list: ["password=hunter2"] },
  { "http.request.body": "hunter2", "graphql.document": "hunter2", "exception.message": "hunter2" },
])("nothing private is kept of %j", (given) => {
  expect(JSON.stringify(kept(given))).not.toContain("hunter2");
});

test("the rest is kept, under today's names and with its types", () => {
  const given = { "http.url": "http://a.example/b/7?c=d", "net.peer.port": 80, author: "Ann", "cart.sizes": [1, 2.5] };
  expect(kept({ ...given, "db.system": "postgresql", "db.statement": 'SELECT "a" FROM b WHERE c = 1' })).toEqual({
    attributes: {
      "url.full": "http://a.example/b/7",
      "url.path": "/b/7",
      "server.port": "80",
      author: "Ann",
      "cart.sizes": "[1,2.5]",
      "db.system.name": "postgresql",
      "db.query.text": 'SELECT "a" FROM b WHERE c = ?',
    },
    typed: ["server.port", "cart.sizes"],
  });
});

test("a name is masked too", () => {
  expect(keptName("GET /a?b=hunter2", [])).toBe("GET /a");
  expect(keptName("SELECT a FROM b WHERE c = 'hunter2'", [])).toBe("SELECT a FROM b WHERE c = ?");
  expect(keptName("SET a hunter2", Object.entries({ "db.system": "redis", "db.statement": "SET a hunter2" }))).toBe(
    "SET",
  );
  expect(keptName("update cart", [])).toBe("update cart");
});

test("a batch of the largest spans is one that the journal takes", () => {
  const text = { stringValue: "€".repeat(5000) };
  const attributes = Array.from({ length: 200 }, (_, index) => ({ key: `${index}`, value: text }));
  const resource = { attributes: ["service.name", "host.name"].map((key) => ({ key, value: text })) };
  const times = { startTimeUnixNano: "1000", endTimeUnixNano: "2000" };
  const given = { traceId: "a".repeat(32), spanId: "b".repeat(16), name: text.stringValue, attributes, ...times };
  const span = readSpan({ resource, scope: {}, span: given }, 0) as SdkSpan;
  expect(Object.keys(span.attributes)).toHaveLength(15);
  expect(decodeBatch(encodeSdkBatch(Array(256).fill(span))).sdkSpans?.[255]).toEqual(span);
});
