import { createHash, randomUUID } from "node:crypto";
import type { Batch } from "../../proto/records.ts";
import { Grouping } from "./grouping.ts";
import { type LogFile, logFilesOf } from "./log-file.ts";
import { type ReadSettings, Timeline } from "./timeline.ts";
import { WorkflowBatches } from "./workflow-batches.ts";

export interface ImportOptions extends ReadSettings {
  version: string;
  /** Of the file that `secrets` come from. */
  rulesDigest?: string;
  /** Reading waits for it. */
  onBatch(batch: Batch): Promise<void> | void;
  /** In bytes of the files. `total` is 0 if one is a pipe. */
  onProgress?(read: number, total: number): void;
}

export interface ImportSummary {
  files: number;
  lines: number;
  paths: number;
  /** Entries that belong to no object. */
  loose: number;
}

/** The same files, read the same way, make the same run, whose batches a collector then knows. */
function runOf(
  files: readonly LogFile[],
  { host, service, dateOrder, year, timezone, rulesDigest, version }: ImportOptions,
): string {
  if (!files.every(({ canReadAgain }) => canReadAgain)) return `logs-${randomUUID()}`;
  const contents = files.map(({ file, stem }) => `${stem} ${file.digest()}`).sort();
  const all = JSON.stringify([contents, host, service, dateOrder, year, timezone, rulesDigest, version]);
  return `logs-${createHash("sha256").update(all).digest("hex").slice(0, 32)}`;
}

/** Finds the workflows in some logs. */
export async function importLogs(paths: readonly string[], options: ImportOptions): Promise<ImportSummary> {
  const files = logFilesOf(paths);
  const total = files.reduce((sum, { file }) => sum + (file.size ?? Number.NaN), 0) || 0;
  const head = { run: runOf(files, options), host: options.host ?? "logs", version: options.version };
  const batches = new WorkflowBatches(head);
  const grouping = new Grouping((steps, isCut) => batches.add(steps, isCut));
  const timeline = new Timeline(files, options);
  const send = async (): Promise<void> => {
    for (const batch of batches.ready.splice(0)) await options.onBatch(batch);
  };
  const close = async (all: boolean): Promise<void> => {
    for (const _ of grouping.closeOldest(all)) if (batches.ready.length > 0) await send();
    await send();
  };
  await timeline.read(grouping.add.bind(grouping), () => {
    options.onProgress?.(
      files.reduce((sum, { bytesRead }) => sum + bytesRead, 0),
      total,
    );
    return close(false);
  });
  // The next import of the same files goes on from here, so this one must send nothing that that one would not.
  if (!options.signal?.aborted || !files.every(({ canReadAgain }) => canReadAgain)) {
    await close(true);
    batches.flush(true);
    await send();
  }
  return { files: files.length, lines: timeline.lines, paths: batches.paths, loose: grouping.loose };
}
