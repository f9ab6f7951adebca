import { setTimeout as sleep } from "node:timers/promises";
import { now } from "../../proto/clock.ts";
import type { OtlpExported } from "../status.ts";
import type { Feed } from "../store/feed.ts";
import { type Destination, describeDestination } from "./destination.ts";
import { type Request, requestsOf } from "./request-writer.ts";
import type { Sender } from "./sender.ts";

const SPANS_PER_PAGE = 2000;
const POLL_MS = 500;
const Backoff = { firstMs: 500, longestMs: 30_000, longestAskedMs: 3_600_000 } as const;
const LONGEST_CAUSE = 300;

/** Sends the paths of a feed, in order. A page is committed once the backend has answered for all of it. */
export class Exporter {
  readonly counts: OtlpExported;
  /** Added to the destination's delay while stored paths are likelier to change. */
  extraDelay = 0;
  private readonly stopping = new AbortController();
  private sendsAll = false;
  private position: number | undefined;

  constructor(
    private readonly feed: Feed,
    private readonly sender: Sender,
    private readonly destination: Destination,
    private readonly version: string,
    /** Hears when requests begin to go wrong, and an empty line once they no longer do. */
    private readonly onProblem: (problem: string) => void,
  ) {
    const endpoint = describeDestination(destination);
    this.counts = { endpoint, accepted: 0, rejected: 0, dropped: 0, retries: 0, waiting: 0, missed: 0, problem: "" };
  }

  /** Resolves after `stop`, once what is due has been sent or a request has failed. */
  async run(): Promise<void> {
    for (;;) {
      const isLast = this.stopping.signal.aborted;
      try {
        if (await this.sendPage()) continue;
      } catch (error) {
        this.report(`cannot read the paths to export: ${(error as Error).message}`);
      }
      if (isLast || (this.stopping.signal.aborted && this.counts.problem)) return;
      await this.pause(POLL_MS);
    }
  }

  /** With `sendsAll`, no path waits out its delay. */
  stop(sendsAll: boolean): void {
    this.sendsAll = sendsAll;
    this.stopping.abort();
  }

  /** False if there is no more to send for now. */
  private async sendPage(): Promise<boolean> {
    this.position ??= await this.feed.committed();
    const before = this.sendsAll ? Number.POSITIVE_INFINITY : now() - this.destination.delay - this.extraDelay;
    const page = await this.feed.read(this.position, before, SPANS_PER_PAGE);
    this.counts.waiting = page.waiting + page.paths.length;
    if (page.position === this.position) return false;
    for (const request of requestsOf(page.paths, this.version, this.destination.protocol === "http/json")) {
      if (!(await this.deliver(request))) return false;
    }
    this.position = page.position;
    await this.feed.commit(page.position);
    this.counts.waiting = page.waiting;
    this.counts.missed += page.missed;
    return true;
  }

  /** False if it was stopped first. */
  private async deliver({ body, spans }: Request): Promise<boolean> {
    const { counts } = this;
    for (let backoffMs: number = Backoff.firstMs; ; backoffMs = Math.min(2 * backoffMs, Backoff.longestMs)) {
      const outcome = await this.sender.send(body);
      if (outcome.kind === "taken") {
        const rejected = Math.min(Math.max(Math.round(outcome.partialSuccess?.rejectedSpans ?? 0), 0), spans);
        counts.accepted += spans - rejected;
        counts.rejected += rejected;
        if (rejected === 0) this.report("");
        else this.blame("rejects some spans", outcome.partialSuccess?.errorMessage || "no cause given", "see its log");
        return true;
      }
      if (outcome.kind === "refused") {
        counts.dropped += spans;
        this.blame("refuses spans", outcome.cause, "check the protocol and headers, as these are not sent again");
        return true;
      }
      this.blame("takes no spans", outcome.cause, "check that it runs, and they will be sent from the store");
      // Jitter keeps the collectors of a fleet from coming back together.
      const askedMs = Math.min(outcome.afterMs ?? 0, Backoff.longestAskedMs);
      await this.pause(Math.max(askedMs, backoffMs * (0.5 + Math.random() / 2)));
      if (this.stopping.signal.aborted) return false;
      counts.retries++;
      await this.recount();
    }
  }

  private async recount(): Promise<void> {
    const page = await this.feed.read(this.position ?? 0, 0, 0).catch(() => undefined);
    if (page) this.counts.waiting = page.waiting;
  }

  private blame(what: string, cause: string, remedy: string): void {
    this.report(`${this.counts.endpoint} ${what} (${cause.slice(0, LONGEST_CAUSE).trim()}); ${remedy}`);
  }

  private report(problem: string): void {
    if (Boolean(problem) !== Boolean(this.counts.problem)) this.onProblem(problem);
    this.counts.problem = problem;
  }

  private pause(milliseconds: number): Promise<void> {
    return sleep(milliseconds, undefined, { signal: this.stopping.signal }).catch(() => {});
  }
}
