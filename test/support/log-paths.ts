import { importLogs } from "../../agent/logs/import.ts";
import type { ReadSettings } from "../../agent/logs/timeline.ts";
import { workflowsOf } from "../../collector/ingest/workflows.ts";
import type { Path } from "../../collector/path.ts";
import { decodeBatch, encodeBatch } from "../../proto/batch-codec.ts";

/** What an import would store, oldest first. The batches go through the codec, with its limits. */
export async function pathsOfLogs(
  files: string[],
  settings: Partial<ReadSettings> = { timezone: "UTC" },
): Promise<{ paths: Path[]; warnings: string[] }> {
  const paths: Path[] = [];
  const warnings: string[] = [];
  await importLogs(files, {
    secrets: [],
    warn: (line) => warnings.push(line),
    ...settings,
    version: "test",
    onBatch(batch) {
      paths.push(...workflowsOf(decodeBatch(encodeBatch(batch))));
    },
  });
  return { paths: paths.sort((a, b) => a.spans[0].start - b.spans[0].start), warnings };
}

/** By time. */
export function textsIn({ spans }: Path): string[] {
  return spans
    .flatMap(({ logs }) => logs ?? [])
    .sort((a, b) => a.time - b.time)
    .map(({ text }) => text);
}
