import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import protobuf from "protobufjs";
import { describe, expect, test } from "vitest";
import { BATCH_LIMITS, decodeBatch, encodeBatch } from "../../proto/batch-codec.ts";
import { decodeColumn, encodeColumn, MAX_VALUE } from "../../proto/column.ts";
import { Failure } from "../../proto/failure.ts";
import { type Batch, RecordKind } from "../../proto/records.ts";
import { batch, EPOCH, operation, Traffic } from "../collector/build.ts";
import { ROOT } from "../support/project.ts";

const SEED = { seed: 1, numRuns: 500 };

test("the generated schema is that of the .proto files", () => {
  const generated = execFileSync(join(ROOT, "proto/generate"), { encoding: "utf8" });
  expect(readFileSync(join(ROOT, "proto/generated/schema.ts"), "utf8")).toBe(generated);
});

describe("a column", () => {
  const values = fc.array(fc.oneof(fc.nat(200), fc.integer({ min: 0, max: MAX_VALUE }), fc.constant(MAX_VALUE)));

  test("comes back as it went in", () => {
    const property = fc.property(values, (column) => {
      expect(decodeColumn(encodeColumn(column), column.length, MAX_VALUE)).toEqual(column);
    });
    fc.assert(property, SEED);
  });

  test("is the packed sint64 offsets that ingest.proto describes", () => {
    const reader = protobuf.Reader.create(encodeColumn([EPOCH, EPOCH + 5, EPOCH - 1]));
    expect([0, 1, 2].map(() => Number(reader.sint64()))).toEqual([EPOCH, 5, -6]);
  });

  test("takes the nearest value in range for one that is not", () => {
    expect(decodeColumn(encodeColumn([-1, 1.6, Number.NaN, 1e30]), 4, MAX_VALUE)).toEqual([0, 2, 0, MAX_VALUE]);
  });
});

describe("a batch", () => {
  const good = (): Batch => {
    const one = new Traffic().next(3, true);
    one.columns.tokenCount[0] = 2;
    one.operations[0] = operation("GET /é", "http", { "http.request.method": "GET" });
    return { ...one, drops: { "ring full": 2 ** 40 }, tokenHashes: [2 ** 48 - 1, 5], tokenWithins: [0, 60_000] };
  };

  test("comes back as it went in", () => {
    expect(decodeBatch(encodeBatch(good()))).toEqual(good());
    expect(decodeBatch(encodeBatch(batch()))).toEqual(batch());
  });

  const many = <Item>(length: number, item: (index: number) => Item) => Array.from({ length }, (_, at) => item(at));
  const causes = (length: number) => Object.fromEntries(many(length, (index) => [`cause ${index}`, 1]));
  test.each<[string, (one: Batch) => unknown]>([
    ['column "text"', (one) => one.columns.text.fill(one.strings.length)],
    ['column "process"', (one) => one.columns.process.fill(2)],
    ['column "connection"', (one) => one.columns.connection.fill(99)],
    ['column "operation"', (one) => one.columns.operation.fill(3)],
    ['column "time"', (one) => one.columns.time.pop()],
    ['column "key"', (one) => one.columns.key.push(1)],
    ['column "tokenHashes"', (one) => one.tokenHashes.pop()],
    ["fewer records than it claims", (one) => one.columns.kind.fill(0)],
    [
      "length of text",
      (one) =>
        Object.assign(
          one,
          batch(
            { strings: ["", "s".repeat(16_000)] },
            many(3000, () => ({ kind: RecordKind.Reply, text: 1 })),
          ),
        ),
    ],
    ["lacks its connection", (one) => one.columns.connection.fill(0)],
    ["without an operation", (one) => one.columns.operation.fill(0)],
    ["token count above", (one) => one.columns.tokenCount.fill(BATCH_LIMITS.tokens)],
    ["do not begin with the empty one", (one) => one.strings.shift()],
    ["lacks its run", (one) => Object.assign(one, { run: "" })],
    ["a host of more than", (one) => Object.assign(one, { host: "h".repeat(513) })],
    ["a string of more than", (one) => one.strings.push("s".repeat(BATCH_LIMITS.text + 1))],
    ["causes of drops", (one) => Object.assign(one, { drops: causes(65) })],
    ["port above", (one) => Object.assign(one.connections[0], { serverPort: 65_536 })],
    ["unknown transport", (one) => Object.assign(one.connections[0], { transport: "pigeon" })],
    ["entries", (one) => Object.assign(one, { strings: many(BATCH_LIMITS.entries, () => "") })],
    ["is larger than", (one) => one.strings.push(...many(300, () => "s".repeat(BATCH_LIMITS.text)))],
    ["record count above", (one) => Object.assign(one.columns, { kind: many(65_537, () => RecordKind.Gap) })],
  ])("is refused: %s", (cause, spoil) => {
    const one = good();
    spoil(one);
    expect(() => decodeBatch(encodeBatch(one))).toThrow(cause);
  });

  test("with damaged bytes is refused, or has every index in range", () => {
    const bytes = encodeBatch(good());
    const damage = fc.array(fc.tuple(fc.nat(bytes.length - 1), fc.nat(255)), { minLength: 1, maxLength: 3 });
    let accepted = 0;
    const property = fc.property(damage, (changes) => {
      const damaged = Buffer.from(bytes);
      for (const [at, value] of changes) damaged[at] = value;
      let decoded: Batch;
      try {
        decoded = decodeBatch(damaged);
      } catch (error) {
        expect(error).toBeInstanceOf(Failure);
        return;
      }
      accepted++;
      const { columns, strings, connections, tokenHashes } = decoded;
      for (const column of Object.values(columns)) expect(column).toHaveLength(columns.kind.length);
      expect(Math.max(...columns.text, ...columns.trace, ...columns.headers)).toBeLessThan(strings.length);
      expect(Math.max(...columns.connection)).toBeLessThanOrEqual(connections.length);
      expect(columns.tokenCount.reduce((sum, count) => sum + count, 0)).toBe(tokenHashes.length);
    });
    fc.assert(property, { ...SEED, numRuns: 3000 });
    expect(accepted).toBeGreaterThan(100);
  });
});
