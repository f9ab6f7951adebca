import { SECOND } from "../../proto/clock.ts";
import { LOST_BATCHES } from "../../proto/ingest.ts";
import type { Batch } from "../../proto/records.ts";
import type { HostStatus } from "../status.ts";
import type { Received } from "../store/journal.ts";

/** Past this many, those heard from least recently are forgotten, and with them the means to spot their duplicates. */
export const MAX_RUNS = 4096;
export const SILENT_AFTER = 10 * SECOND;

/** How far a run has come. Journals hold it as JSON. */
export interface Run extends Pick<Batch, "run" | "host" | "version" | "capture" | "sequence" | "watermark" | "drops"> {
  ended: boolean;
  /** Its first watermark. */
  began: number;
  /** Of its newest batch. */
  receivedAt: number;
  sentAt: number;
  records: number;
  /** The sequence numbers that it skipped. */
  lostBatches: number;
}

export function runAfter(before: Run | undefined, batch: Batch, { receivedAt, sentAt, moved }: Received): Run {
  const { run, host, version, capture, sequence, watermark, drops } = batch;
  return {
    run,
    host,
    version,
    capture,
    sequence,
    watermark,
    drops,
    ended: batch.last,
    began: before?.began || watermark,
    receivedAt,
    sentAt,
    records: (before?.records ?? 0) + batch.columns.kind.length,
    // An agent can outlive a database; what it delivered to an earlier one is not lost.
    lostBatches: before ? before.lostBatches + (moved ? 0 : sequence - before.sequence - 1) : 0,
  };
}

export function runsToForget(runs: Iterable<Run>, heardBefore: number): string[] {
  return [...runs]
    .sort((a, b) => b.receivedAt - a.receivedAt)
    .filter((run, index) => index >= MAX_RUNS || run.receivedAt < heardBefore)
    .map(({ run }) => run);
}

function statusOf(run: Run, successor: Run | undefined, now: number): HostStatus {
  const quiet = now - run.receivedAt;
  const state = run.ended ? "ended" : quiet < SILENT_AFTER ? "live" : successor ? "interrupted" : "silent";
  const lags = !run.capture && (state === "live" || state === "silent") && run.watermark > 0;
  return {
    host: run.host,
    run: run.run,
    version: run.version,
    capture: run.capture,
    state,
    lastSeen: run.receivedAt,
    lag: lags ? Math.max(run.sentAt - run.watermark + quiet, 0) : 0,
    clockOffset: run.sentAt - run.receivedAt,
    records: run.records,
    gap: state === "interrupted" && successor ? successor.began - run.watermark : 0,
    drops:
      run.lostBatches > (run.drops[LOST_BATCHES] ?? 0) ? { ...run.drops, [LOST_BATCHES]: run.lostBatches } : run.drops,
  };
}

/** A row for each run, but for those that ended well and were followed by another on their host. */
export function hostStatuses(runs: Iterable<Run>, now: number): HostStatus[] {
  const sorted = [...runs].sort((a, b) => Number(a.host > b.host) - Number(a.host < b.host) || a.began - b.began);
  return sorted.flatMap((run, index) => {
    const next = sorted[index + 1];
    const follows = next?.host === run.host && !run.capture && !next.capture && next.began >= run.watermark;
    const status = statusOf(run, follows ? next : undefined, now);
    return follows && run.ended && !Object.values(status.drops).some(Boolean) ? [] : [status];
  });
}
