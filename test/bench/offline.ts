/** Links batches that were kept, at full speed. */
import { fileURLToPath } from "node:url";
import { Journal } from "../../collector/store/journal.ts";
import type { Delivery } from "../../proto/ingest.ts";
import { measured, pinned, profiled } from "./usage.ts";

const INTAKE = fileURLToPath(new URL("./intake-main.js", import.meta.url));

export function saveFeed(file: string, deliveries: readonly Delivery[]): void {
  const journal = new Journal(file);
  for (const delivery of deliveries) journal.append([{ ...delivery, receivedAt: delivery.sentAt }], []);
  journal.close();
}

export async function linkFeed(feed: string, database: string, profile?: string, ...variant: ["without-model"] | []) {
  const command = profiled(profile, [process.execPath, INTAKE, feed, database, ...variant]);
  const { stdout, peakBytes } = await measured(pinned("measured", command));
  return { cpu: Number(stdout), peakBytes };
}
