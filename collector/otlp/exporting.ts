import { setTimeout as sleep } from "node:timers/promises";
import { now, SECOND } from "../../proto/clock.ts";
import type { HostStatus, OtlpExported, Status } from "../status.ts";
import { Thread } from "../thread.ts";
import type { Destination } from "./destination.ts";
import type { ExportApi, ExportEvent } from "./export-thread.ts";

const LOOK_EVERY_MS = 1000;
/** What a stopping collector has not sent by then waits for its next start. */
const LAST_WAIT_MS = 10_000;
/** A host that is further behind is not waited for, and neither is the usual lag of one that keeps up. */
const Lag = { usual: 2 * SECOND, longest: 60 * SECOND } as const;
/** SDKs send every 5 s, and their spans may then wait for the agents'. It counts while any have come lately. */
const SDK_DELAY = 10 * SECOND;
const LATELY = 300 * SECOND;

/** How much longer than usual stored paths may still gain spans. */
export function extraDelayOf(hosts: readonly HostStatus[], sinceSdkSpans: number): number {
  const lags = hosts.map(({ lag }) => (lag > Lag.usual && lag <= Lag.longest ? lag : 0));
  return Math.max(sinceSdkSpans < LATELY ? SDK_DELAY : 0, ...lags);
}

/** Runs the exporter on a thread of its own, and tells it how long to wait. */
export class Exporting {
  private readonly thread: Thread<ExportApi, ExportEvent>;
  private readonly ended: Promise<void>;
  private timer: NodeJS.Timeout | undefined;
  private sdkSpans = { count: 0, at: 0 };

  constructor(private readonly say: (line: string) => void) {
    let end = (): void => {};
    this.ended = new Promise((resolve) => {
      end = resolve;
    });
    this.thread = new Thread(new URL("./export-thread.js", import.meta.url), (event) => {
      if (event === "ended") end();
      else say(event.problem || "exporting again");
    });
  }

  /** Rejects if the thread dies. */
  get failed(): Promise<never> {
    return this.thread.failed;
  }

  async start(file: string, destination: Destination, version: string, status: () => Promise<Status>): Promise<void> {
    await this.thread.call("start", file, destination, version);
    // It fails only if a thread has died, and `failed` tells of that.
    this.timer = setInterval(
      () =>
        status()
          .then((latest) => this.adapt(latest))
          .catch(() => {}),
      LOOK_EVERY_MS,
    );
  }

  counts(): Promise<OtlpExported> {
    return this.thread.call("counts");
  }

  /** `last` is the status once all is stored. While an agent goes on, its newest paths wait for the next start. */
  async stop(last: Status | undefined): Promise<void> {
    clearInterval(this.timer);
    try {
      if (!last || !this.timer) return;
      await this.thread.call("stop", !last.hosts.some(({ state }) => state === "live"));
      const timeUp = sleep(LAST_WAIT_MS, undefined, { ref: false });
      await Promise.race([this.ended, timeUp, this.failed]);
      if ((await this.counts()).waiting > 0) this.say("not all paths are exported; the next start sends the rest");
    } finally {
      await this.thread.end();
    }
  }

  private adapt({ hosts, otlpReceived }: Status): Promise<void> {
    const count = otlpReceived?.accepted ?? 0;
    if (count > this.sdkSpans.count) this.sdkSpans = { count, at: now() };
    return this.thread.call("setExtraDelay", extraDelayOf(hosts, now() - this.sdkSpans.at));
  }
}
