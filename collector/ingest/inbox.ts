import { setTimeout as sleep } from "node:timers/promises";
import { ALWAYS, type CapturePlan } from "../../proto/capture-plan.ts";
import { now } from "../../proto/clock.ts";
import { Failure } from "../../proto/failure.ts";
import { type Delivery, type Dial, type Receipt, WINDOW } from "../../proto/ingest.ts";
import type { Status } from "../status.ts";
import type { Received } from "../store/journal.ts";
import type { TrafficTotals } from "../store/traffic.ts";
import { Thread } from "../thread.ts";
import { BatchQueue } from "./batch-queue.ts";
import type { IntakeOptions } from "./intake.ts";
import type { IntakeApi } from "./intake-thread.ts";

const TICK_MS = 200;
const MAX_QUEUED_BYTES = 64 * 2 ** 20;
/** Batches share a write to disk, up to this much: they are all decoded at once. */
const GROUP_BYTES = 256 * 1024;
/** The least time between two smaller writes. Each costs a sync, and many agents would cause one for every batch. */
const GATHER_MS = 20;

interface Waiting extends Received {
  resolve(receipt: Receipt): void;
  reject(error: Error): void;
}

/** Queues batches for the thread that journals, links and stores them. */
export class Inbox {
  /** Why nothing can be stored now; empty when all is well. */
  problem = "";
  queuedBytes = 0;
  plan = ALWAYS;
  private readonly planListeners = new Set<() => void>();
  private readonly thread: Thread<IntakeApi, string>;
  private readonly queue = new BatchQueue<Waiting>();
  private working: Promise<void> | undefined;
  private timer: NodeJS.Timeout | undefined;
  private tickIsDue = false;
  private handedOverAt = Number.NEGATIVE_INFINITY;

  private constructor(onProblem: (problem: string) => void) {
    this.thread = new Thread(new URL("./intake-thread.js", import.meta.url), (problem) => {
      this.problem = problem;
      onProblem(problem);
    });
  }

  /** `onProblem` hears each change of `problem`. */
  static async open(options: IntakeOptions, onProblem: (problem: string) => void): Promise<Inbox> {
    const inbox = new Inbox(onProblem);
    try {
      inbox.plan = await inbox.thread.call("open", options);
    } catch (error) {
      await inbox.thread.end();
      throw error;
    }
    inbox.timer = setInterval(() => {
      inbox.tickIsDue = true;
      inbox.wake();
    }, TICK_MS);
    return inbox;
  }

  /** Rejects if the thread dies. */
  get failed(): Promise<never> {
    return this.thread.failed;
  }

  /** A way in for one sender. A receipt comes once the batch is on disk or refused. */
  readonly dial: Dial = (onReceipt, onBreak, onPlan) => {
    const unanswered = { batches: 0, bytes: 0 };
    let open = true;
    const reject = (error: Error): void => {
      if (open) queueMicrotask(() => onBreak(error));
      open = false;
    };
    const send = (delivery: Delivery): void => {
      const bytes = delivery.batch.length;
      if (unanswered.batches >= WINDOW.batches || unanswered.bytes >= WINDOW.bytes) {
        reject(new Failure("too many batches are unanswered", "wait for receipts before sending more"));
      } else if (this.queuedBytes > MAX_QUEUED_BYTES) {
        reject(new Failure("the collector is behind", "give it more CPU or a faster disk, or trace less"));
      }
      if (!open) return;
      unanswered.batches++;
      unanswered.bytes += bytes;
      this.queuedBytes += bytes;
      const resolve = (receipt: Receipt): void => {
        unanswered.batches--;
        unanswered.bytes -= bytes;
        if (open) onReceipt(receipt);
      };
      this.queue.add({ ...delivery, receivedAt: now(), resolve, reject }, unanswered);
      this.wake();
    };
    const tellPlan = (): void => {
      if (open) onPlan?.(this.plan);
    };
    this.planListeners.add(tellPlan);
    queueMicrotask(tellPlan);
    const close = (): void => {
      open = false;
      this.planListeners.delete(tellPlan);
    };
    return { send, close };
  };

  /** Agents hear of it once it is on disk. */
  async setPlan(plan: CapturePlan): Promise<void> {
    await this.thread.call("setPlan", plan);
    this.plan = plan;
    for (const tell of this.planListeners) tell();
  }

  status(): Promise<Status> {
    return this.thread.call("status");
  }

  traffic(): Promise<TrafficTotals> {
    return this.thread.call("traffic");
  }

  /** Stores everything that was delivered. */
  async close(): Promise<Status> {
    clearInterval(this.timer);
    try {
      await this.working;
      return await this.thread.call("close");
    } finally {
      await this.thread.end();
    }
  }

  private wake(): void {
    this.working ??= this.work();
  }

  private async work(): Promise<void> {
    while (this.tickIsDue || this.queue.length > 0) {
      if (this.tickIsDue) {
        this.tickIsDue = false;
        // A host whose batches wait here is not silent. Only the thread's death fails a tick, and `failed` tells of it.
        await this.thread.call("tick", this.queue.firstArrival ?? now()).catch(() => {});
      }
      if (this.queue.length > 0) await this.handOver();
    }
    this.working = undefined;
  }

  private async handOver(): Promise<void> {
    const wait = this.handedOverAt + GATHER_MS - performance.now();
    if (wait > 0 && this.queuedBytes < GROUP_BYTES && this.queue.length < WINDOW.batches) await sleep(wait);
    this.handedOverAt = performance.now();
    const group = this.queue.take(GROUP_BYTES, now());
    try {
      // A copy, because a view would take its whole buffer along to the thread.
      const deliveries = group.map(({ batch, sentAt, moved, receivedAt }) => ({
        batch: new Uint8Array(batch),
        sentAt,
        moved,
        receivedAt,
      }));
      const receipts = await this.thread.call("receive", deliveries);
      for (const { batch } of group) this.queuedBytes -= batch.length;
      for (const [index, waiting] of group.entries()) waiting.resolve(receipts[index]);
    } catch (error) {
      // A later batch of a run must not get in first: the earlier one would then pass for a duplicate.
      this.queuedBytes = 0;
      for (const waiting of [...group, ...this.queue.take(Number.POSITIVE_INFINITY, now())])
        waiting.reject(error as Error);
    }
  }
}
