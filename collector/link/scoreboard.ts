import { BoundedMap } from "./bounded-map.ts";
import type { PendingSpan, Site } from "./pending-span.ts";
import type { LinkReport, ServiceReport } from "./report.ts";

const MAX_SERVICES = 8192;
/** The accuracy is a mean over about this many of the latest requests that made calls. */
const MEMORY = 5000;
const GOOD_ENOUGH = 0.99;

interface Score {
  readonly report: ServiceReport;
  readonly captured: boolean;
  judged: number;
  incomplete: number;
  unplaced: number;
}

function adviceFor({ report, captured, judged, incomplete, unplaced }: Score): string {
  const { requests, calls, backgroundCalls, rules, accuracy } = report;
  if (incomplete > 0.01 * requests && !captured) return "records are being lost: narrow the agent's scope";
  if (unplaced > 100 && unplaced > 0.5 * calls) {
    const remedy = captured ? "run the agent on this host" : "forward a request id or traceparent header";
    return `most calls were given to no request: if they are not background work, ${remedy}`;
  }
  if (accuracy >= GOOD_ENOUGH) return "";
  if (judged < 100) return "more traffic: it is still learning this service";
  if (captured) return "run the agent on this host: a capture shows no threads";
  if ((rules.timing ?? 0) > 0.1 * (calls - backgroundCalls)) {
    return "forward a request id or traceparent header, or add a rule for an id that requests and calls share";
  }
  return "forward a request id header: the rules at work disagree on some calls";
}

/** Keeps count of how linking goes in each service. */
export class Scoreboard {
  private readonly scores = new BoundedMap<string, Score>(MAX_SERVICES);
  private readonly bySite = new WeakMap<Site, Score>();
  private readonly drops: Record<string, number> = {};

  drop(limit: string): void {
    this.drops[limit] = (this.drops[limit] ?? 0) + 1;
  }

  /** Takes a span once it is settled. */
  count(span: PendingSpan): void {
    const score = this.scoreOf(span.site);
    const { report } = score;
    if (span.isCall) {
      report.calls++;
      if (span.rule) report.rules[span.rule] = (report.rules[span.rule] ?? 0) + 1;
      else report.backgroundCalls++;
      if (span.unplaced) score.unplaced++;
      return;
    }
    report.requests++;
    if (span.incomplete) score.incomplete++;
    if (!span.children) return;
    const whole = span.children.reduce((product, call) => product * call.confidence, 1);
    report.accuracy += (whole - report.accuracy) / Math.min(++score.judged, MEMORY);
  }

  report(): LinkReport {
    const services = [...this.scores.values()].map((score) => ({
      ...score.report,
      rules: { ...score.report.rules },
      advice: adviceFor(score),
    }));
    return { services, drops: { ...this.drops } };
  }

  private scoreOf(site: Site): Score {
    let score = this.bySite.get(site);
    if (score) return score;
    const { clock, service, pid } = site;
    const key = `${clock.host}\n${service}`;
    score = this.scores.get(key) ?? {
      report: {
        host: clock.host,
        service,
        requests: 0,
        calls: 0,
        backgroundCalls: 0,
        rules: {},
        accuracy: 1,
        advice: "",
      },
      captured: pid === 0,
      judged: 0,
      incomplete: 0,
      unplaced: 0,
    };
    this.scores.set(key, score);
    this.bySite.set(site, score);
    return score;
  }
}
