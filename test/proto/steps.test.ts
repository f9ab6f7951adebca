import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { importLogs } from "../../agent/logs/import.ts";
import { decodeBatch, encodeBatch } from "../../proto/batch-codec.ts";
import { type Batch, type Columns, RecordKind } from "../../proto/records.ts";
import { testFolder } from "../support/scratch.ts";

/** Its records are an object, a step and that step's line. */
async function imported(): Promise<Batch> {
  const file = join(testFolder(), "app.log");
  writeFileSync(file, "2024-03-15T14:05:09Z job 3 waits\n");
  const batches: Batch[] = [];
  await importLogs([file], { secrets: [], warn() {}, version: "test", onBatch: (batch) => void batches.push(batch) });
  return batches[0];
}

test.each<[keyof Columns, number, number, string]>([
  ["subject", 0, 1, "before its parent"],
  ["subject", 1, 2, "before its parent"],
  ["process", 1, 0, "without its process"],
  ["operation", 1, 0, "without its process or operation"],
  ["lead", 1, 2 ** 52 - 1, "step's end"],
  ["subject", 2, 99, "does not belong"],
  ["kind", 2, RecordKind.Reply, "does not belong"],
])("a batch of steps with %s of record %i set to %i is refused", async (column, row, value, cause) => {
  const batch = await imported();
  expect(decodeBatch(encodeBatch(batch)).columns.kind).toHaveLength(3);
  batch.columns[column][row] = value;
  expect(() => decodeBatch(encodeBatch(batch))).toThrow(cause);
});
