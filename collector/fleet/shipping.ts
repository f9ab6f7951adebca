import { setTimeout as sleep } from "node:timers/promises";
import type { Metric } from "../api/metrics.ts";
import type { Status } from "../status.ts";
import { Thread } from "../thread.ts";
import { ROUND } from "./shipper.ts";
import type { Progress, Route, ShippingApi } from "./shipping-thread.ts";

/** What a stopping collector has not shipped by then waits for its next start. */
const LAST_ROUND_MS = 10_000;

/** Keeps the thread going that takes a collector's pieces to ClickHouse and joins them. */
export class Shipping {
  private progress: Progress = { problem: "", waiting: 0, missed: 0, cutShort: 0 };
  private readonly thread = new Thread<ShippingApi>(new URL("./shipping-thread.js", import.meta.url));
  private readonly stopping = new AbortController();
  private readonly running: Promise<void>;

  /** `onProblem` hears why shipping fails, and an empty line once that has passed. */
  constructor(
    private readonly route: Route,
    status: () => Promise<Status>,
    private readonly onProblem: (problem: string) => void,
  ) {
    // A round fails only if a thread has died, and `failed` tells of that.
    this.running = this.run(status).catch(() => {});
  }

  /** Rejects if the thread dies. */
  get failed(): Promise<never> {
    return this.thread.failed;
  }

  /** The collector's own status, with what became of its pieces. */
  complete({ drops, storage, ...rest }: Status): Status {
    const { problem, missed, cutShort } = this.progress;
    return {
      ...rest,
      drops: {
        ...drops,
        ...(missed && { "unshipped pieces": missed }),
        ...(cutShort && { "joins cut short": cutShort }),
      },
      storage: { ...storage, problem: storage.problem || problem },
    };
  }

  metrics(): Metric[] {
    return [["pathloom_pieces_waiting", "Pieces and readings that ClickHouse has yet to get.", this.progress.waiting]];
  }

  async stop(last: Status | undefined): Promise<void> {
    this.stopping.abort();
    const shipped = this.running
      .then(() => last && this.round(last, true))
      .then(
        () => this.progress.problem === "" && this.progress.waiting === 0,
        () => false,
      );
    if (!(await Promise.race([shipped, sleep(LAST_ROUND_MS, false, { ref: false })]))) {
      this.onProblem(`warning: not all is in ClickHouse; the next start sends the rest from ${this.route.file}`);
    }
    await this.thread.end();
  }

  private async run(status: () => Promise<Status>): Promise<void> {
    const { signal } = this.stopping;
    while (!signal.aborted) {
      const pause = sleep(ROUND / 1000, undefined, { signal }).catch(() => {});
      await this.round(await status(), false);
      await pause;
    }
  }

  private async round({ hosts }: Status, hurry: boolean): Promise<void> {
    const before = this.progress.problem;
    this.progress = await this.thread.call("round", this.route, hosts, hurry);
    const { problem } = this.progress;
    // One outage has many wordings.
    if (problem && !before) this.onProblem(`paths wait in ${this.route.file}, as ${problem}`);
    if (before && !problem) this.onProblem("");
  }
}
