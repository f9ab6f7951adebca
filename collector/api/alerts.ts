/** The findings of the last minutes, for /metrics and the webhook. */
import { setTimeout as sleep } from "node:timers/promises";
import { now, SECOND } from "../../proto/clock.ts";
import type { Finding } from "../analysis/anomalies/finding.ts";
import type { Metric } from "./metrics.ts";
import type { Ask } from "./queries.ts";

const RECENT = 120 * SECOND;
const MAX_FINDINGS = 100;
/** A look is repeated after this long, or after that many times what it took: ingest must keep the processor. */
const LOOK_EVERY = 5 * SECOND;
const TIMES_ITS_COST = 15;
const POLL_MS = 1000;
/** A store that hangs must not take the other metrics with it. */
const METRICS_PATIENCE_MS = 5000;
const WEBHOOK_TIMEOUT_MS = 10_000;
/** A finding that comes back sooner is not announced again. */
const RESOLVED_AFTER = 60 * SECOND;
const MAX_ANNOUNCED = 1000;

function labelsOf({ kind, service, operation, replica, host, metric }: Finding): Record<string, string> {
  // Which operation speaks for a replica can change from one look to the next.
  return { kind, service, operation: host ? "" : operation, replica, host, metric };
}

function keyOf(finding: Finding): string {
  return JSON.stringify(labelsOf(finding));
}

/** Chat services read these three as markup, by which a route's name could mention everyone or hide a link. */
function chatText(lines: readonly string[]): string {
  return lines.join("\n").replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
}

/** Looks only when it is asked, or while it has a webhook. */
export class Alerts {
  private latest: Promise<Finding[] | undefined> | undefined;
  private announcedLook: Alerts["latest"];
  private dueAt = 0;
  private readonly announced = new Map<string, { finding: Finding; seenAt: number }>();
  private readonly stopping = new AbortController();
  private timer: NodeJS.Timeout | undefined;
  private failing = false;

  constructor(
    private readonly ask: Ask,
    private readonly onProblem: (problem: string) => void,
    private readonly clock: () => number = now,
  ) {}

  async metrics(): Promise<Metric[]> {
    const findings = await Promise.race([this.findings(), sleep(METRICS_PATIENCE_MS, undefined, { ref: false })]);
    if (!findings) return [];
    return [
      ["pathloom_anomalies", "Findings in the last two minutes.", findings.length],
      ["pathloom_anomaly", "1 for each of those findings.", findings.map((finding) => [labelsOf(finding), 1])],
    ];
  }

  /** Keeps the webhook told until `stop`. */
  watch(webhook: URL): void {
    this.timer = setTimeout(async () => {
      await this.announce(webhook);
      if (!this.stopping.signal.aborted) this.watch(webhook);
    }, POLL_MS);
  }

  async stop(): Promise<void> {
    this.stopping.abort();
    clearTimeout(this.timer);
    await this.latest;
  }

  /** Posts what has begun or ended since the last post that was accepted, if a new look is due. */
  async announce(webhook: URL): Promise<void> {
    const earlier = this.announcedLook;
    this.announcedLook = this.findings();
    const current = this.announcedLook === earlier ? undefined : await this.announcedLook;
    if (!current) return;
    const seenAt = this.clock();
    const findings = current.filter((finding) => !this.announced.has(keyOf(finding)));
    findings.length = Math.min(findings.length, MAX_ANNOUNCED - this.announced.size);
    for (const finding of current) {
      if (this.announced.has(keyOf(finding))) this.announced.set(keyOf(finding), { finding, seenAt });
    }
    const resolved = [...this.announced.values()]
      .filter((entry) => seenAt - entry.seenAt >= RESOLVED_AFTER)
      .map(({ finding }) => finding);
    if (findings.length + resolved.length === 0 || !(await this.post(webhook, findings, resolved))) return;
    for (const finding of findings) this.announced.set(keyOf(finding), { finding, seenAt });
    for (const finding of resolved) this.announced.delete(keyOf(finding));
  }

  /** Undefined if the database cannot be asked: that is not the same as no finding. */
  private findings(): Promise<Finding[] | undefined> | undefined {
    const began = this.clock();
    if (began < this.dueAt || this.stopping.signal.aborted) return this.latest;
    this.dueAt = Number.POSITIVE_INFINITY;
    this.latest = this.ask("GetAnomalies", { since: began - RECENT, limit: MAX_FINDINGS })
      .then(
        ({ findings }) => findings,
        () => undefined,
      )
      .finally(() => {
        this.dueAt = began + Math.max(LOOK_EVERY, TIMES_ITS_COST * (this.clock() - began));
      });
    return this.latest;
  }

  private async post(webhook: URL, findings: Finding[], resolved: Finding[]): Promise<boolean> {
    const lines = [...findings.map(({ summary }) => summary), ...resolved.map(({ summary }) => `Over: ${summary}`)];
    let problem = "";
    try {
      const reply = await fetch(webhook, {
        method: "POST",
        headers: { "content-type": "application/json" },
        body: JSON.stringify({ text: chatText(lines), findings, resolved }),
        redirect: "manual",
        signal: AbortSignal.any([this.stopping.signal, AbortSignal.timeout(WEBHOOK_TIMEOUT_MS)]),
      });
      await reply.body?.cancel();
      if (!reply.ok) problem = `status ${reply.status}`;
    } catch (error) {
      // The message may hold the URL, which is often a secret.
      problem = (error as { cause?: { code?: string } }).cause?.code ?? (error as Error).name;
    }
    if (problem && !this.failing && !this.stopping.signal.aborted) {
      this.onProblem(`warning: the webhook at ${webhook.host} failed (${problem}); trying again until it works`);
    }
    this.failing = problem !== "";
    return !this.failing;
  }
}
