import { setTimeout as sleep } from "node:timers/promises";
import { encodeBatch } from "../../proto/batch-codec.ts";
import type { CapturePlan } from "../../proto/capture-plan.ts";
import { now } from "../../proto/clock.ts";
import { type Dial, type Line, LOST_BATCHES, type Receipt, WINDOW } from "../../proto/ingest.ts";
import type { Batch } from "../../proto/records.ts";
import type { Spool } from "./spool.ts";

const BACKOFF_MS = { first: 100, longest: 5000 } as const;
/** The least time between two batches without records. Paths on every host wait for these watermarks. */
const IDLE_INTERVAL_MS = 350;
const POLL_MS = 5;

/** Delivers batches at least once and in order, from a spool, over connections that come and go. */
export class Uplink {
  readonly counts = { records: 0, delivered: 0, refused: 0 };
  /** Totals since the run began, by cause. */
  drops: Record<string, number> = {};
  /** Why the last connection broke; undefined once a batch has been answered since. */
  problem: Error | undefined;
  /** Hears the collector's plan on each connection, and when it changes. */
  onPlan: ((plan: CapturePlan) => void) | undefined;
  private readonly spool: Spool;
  private readonly dial: Dial;
  private readonly onNews: (line: string) => void;
  private line: Line | undefined;
  private unanswered: { number: number; bytes: number }[] = [];
  private unansweredBytes = 0;
  private nextToSend = 0;
  private skipped = 0;
  private idleSentAt: number | undefined;
  private backoff: number = BACKOFF_MS.first;
  private redial: NodeJS.Timeout | undefined;

  /** `onNews` hears of each change for the worse or the better, once. */
  constructor(spool: Spool, dial: Dial, onNews: (line: string) => void) {
    this.spool = spool;
    this.dial = dial;
    this.onNews = onNews;
    this.pump();
  }

  /** Never waits: the spool takes the batch. */
  send(batch: Batch): void {
    const records = batch.columns.kind.length;
    const idle = records === 0 && !batch.last && !batch.capture;
    if (idle && this.needsNoWatermark()) {
      this.skipped++;
      return;
    }
    this.idleSentAt = idle ? performance.now() : undefined;
    const { problem, dropped } = this.spool;
    this.counts.records += records;
    this.drops = dropped > 0 ? { ...batch.drops, [LOST_BATCHES]: dropped } : batch.drops;
    this.spool.push(encodeBatch({ ...batch, drops: this.drops, sequence: batch.sequence - this.skipped }), idle);
    if (this.spool.problem && !problem) this.onNews(this.spool.problem);
    if (this.spool.dropped > 0 && dropped === 0) {
      this.onNews("the spool is full, so the oldest batches are dropped; raise --spool-size");
    }
    this.pump();
  }

  /**
   * Waits until at most `bytes` are spooled. False if nothing gets through for `patienceMs` while there is a
   * problem, or for `silenceMs` while there is none.
   */
  async drain(bytes: number, patienceMs: number, silenceMs: number): Promise<boolean> {
    let spooled = this.spool.length;
    let since = performance.now();
    while (this.spool.bytes > bytes) {
      if (this.spool.length < spooled) since = performance.now();
      spooled = this.spool.length;
      if (performance.now() - since > (this.problem ? patienceMs : silenceMs)) return false;
      await sleep(POLL_MS);
    }
    return true;
  }

  /** Stops waiting out a backoff. */
  hurry(): void {
    clearTimeout(this.redial);
    this.redial = undefined;
    this.backoff = BACKOFF_MS.first;
    this.pump();
  }

  close(): void {
    clearTimeout(this.redial);
    const { line } = this;
    this.line = undefined;
    line?.close();
  }

  private needsNoWatermark(): boolean {
    // During an outage, they would fill the spool.
    if (this.problem && this.spool.length > 0) return true;
    return this.idleSentAt !== undefined && performance.now() - this.idleSentAt < IDLE_INTERVAL_MS;
  }

  private pump(): void {
    if (this.redial) return;
    this.nextToSend = Math.max(this.nextToSend, this.spool.first);
    while (
      this.nextToSend < this.spool.next &&
      this.unanswered.length < WINDOW.batches &&
      this.unansweredBytes < WINDOW.bytes
    ) {
      const number = this.nextToSend++;
      const batch = this.spool.read(number);
      if (!batch) continue;
      this.unanswered.push({ number, bytes: batch.length });
      this.unansweredBytes += batch.length;
      this.line ??= this.connect();
      this.line.send({ batch, sentAt: now() });
    }
  }

  private connect(): Line {
    const line: Line = this.dial(
      (receipt) => this.line === line && this.answered(receipt),
      (cause) => this.line === line && this.broken(cause),
      (plan) => this.line === line && this.onPlan?.(plan),
    );
    return line;
  }

  private answered({ refusal }: Receipt): void {
    const sent = this.unanswered.shift();
    if (!sent) return;
    this.unansweredBytes -= sent.bytes;
    this.spool.remove(sent.number);
    if (this.problem) this.onNews("delivering again");
    this.problem = undefined;
    this.backoff = BACKOFF_MS.first;
    if (!refusal) this.counts.delivered++;
    else if (++this.counts.refused === 1) this.onNews(`the collector refused ${refusal}`);
    this.pump();
  }

  private broken(cause: Error): void {
    this.close();
    if (cause.message !== this.problem?.message) this.onNews(cause.message);
    this.problem = cause;
    this.unanswered = [];
    this.unansweredBytes = 0;
    this.nextToSend = this.spool.first;
    // At random, so that a fleet does not come back all at once.
    const delay = this.backoff * (0.5 + Math.random() / 2);
    this.backoff = Math.min(2 * this.backoff, BACKOFF_MS.longest);
    this.redial = setTimeout(() => {
      this.redial = undefined;
      this.pump();
    }, delay);
  }
}
