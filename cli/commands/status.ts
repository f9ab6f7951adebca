import type { Command } from "commander";
import type { ServiceReport } from "../../collector/link/report.ts";
import type { HostStatus, Status } from "../../collector/status.ts";
import { GOOD_ACCURACY } from "../../collector/wording/phrases.ts";
import { now, SECOND } from "../../proto/clock.ts";
import {
  type Cell,
  formatCount,
  formatDrops,
  formatDuration,
  formatShare,
  formatSize,
  formatTime,
  lines,
  table,
} from "../format.ts";
import { withOptions } from "../options.ts";
import { questionOptions, withSource } from "../source.ts";
import { jsonLine, paint, print, printable, shorten } from "../terminal.ts";

/** A writer saves its status more often than this. */
const STALE_AFTER = 10 * SECOND;

function hostRow(host: HostStatus): Cell[] {
  const troubled = host.state === "silent" || host.state === "interrupted";
  const state = host.gap > 0 ? `${host.state}, gap of ${formatDuration(host.gap)}` : host.state;
  return [
    host.capture ? `${host.host} (replay)` : host.host,
    [state, troubled ? "red" : undefined],
    formatTime(host.lastSeen).slice(0, -4),
    host.lag > 0 ? formatDuration(host.lag) : "-",
    formatCount(host.records),
    shorten(host.version, 24),
    formatDrops(host.drops) ? [formatDrops(host.drops), "yellow"] : "none",
  ];
}

function serviceRow({ service, host, requests, calls, backgroundCalls, rules, accuracy }: ServiceReport): Cell[] {
  const links = Object.entries(rules).filter(([, count]) => count > 0);
  const total = links.reduce((sum, [, count]) => sum + count, 0);
  const shares = links.sort(([, a], [, b]) => b - a).map(([rule, count]) => `${rule} ${formatShare(count / total)}`);
  return [
    shorten(service, 40),
    shorten(host, 32),
    ...[requests, calls, backgroundCalls].map(formatCount),
    [formatShare(accuracy), accuracy < GOOD_ACCURACY ? "yellow" : undefined],
    shares.join(", ") || "-",
  ];
}

function otlpLines({ otlpReceived: received, otlpExported: exported }: Status): string[] {
  const list = (counts: Record<string, number>): string =>
    Object.entries(counts)
      .filter(([, count], index) => count > 0 || index === 0)
      .map(([what, count]) => `${formatCount(count)} ${what}`)
      .join(", ");
  const texts: string[] = [];
  if (received) {
    const { accepted, rejected, returned, refusedRequests, lastRejection } = received;
    const counts = {
      "spans accepted": accepted,
      rejected,
      "of Pathloom's own": returned,
      "requests refused": refusedRequests,
    };
    texts.push(`OTLP in: ${list(counts)}.`);
    if (lastRejection) texts.push(paint(printable(`Last turned away: ${lastRejection}`), "yellow"));
  }
  if (exported) {
    const { endpoint, accepted, rejected, dropped, waiting, missed, problem } = exported;
    const counts = { "spans accepted": accepted, rejected, dropped, "paths waiting": waiting, "paths missed": missed };
    texts.push(printable(`OTLP out to ${endpoint}: ${list(counts)}.`));
    if (problem) texts.push(paint(printable(problem), "red"));
  }
  return texts;
}

function describe(status: Status): string[] {
  const { hosts, services, drops, storage, time } = status;
  const problem = storage.problem ? [paint(printable(`Nothing is being stored: ${storage.problem}`), "red")] : [];
  if (hosts.length === 0) {
    return [...problem, "No host has reported yet. Start `pathloom agent` or `pathloom replay`.", ...otlpLines(status)];
  }
  const sections = [
    problem,
    now() - time > STALE_AFTER ? [`As of ${formatTime(time).slice(0, -4)}`] : [],
    table(["HOST", "STATE", "LAST SEEN", ">LAG", ">RECORDS", "VERSION", "DROPS"], hosts.map(hostRow)),
    services.length > 0
      ? table(
          ["SERVICE", "HOST", ">REQUESTS", ">CALLS", ">BACKGROUND", ">EST. ACCURACY", "RULES"],
          services.map(serviceRow),
        )
      : [],
    services
      .filter(({ advice }) => advice)
      .map(({ service, host, advice }) => printable(`${service} on ${host}: ${advice}`)),
    otlpLines(status),
    [
      `Database ${formatSize(storage.bytes)}, journal ${formatSize(storage.journalBytes)}.`,
      printable(`Collector's drops: ${formatDrops(drops) || "none"}.`),
    ],
  ];
  return sections
    .filter((section) => section.length > 0)
    .flatMap((section, index) => (index > 0 ? ["", ...section] : section));
}

export function define(program: Command): void {
  const command = program
    .command("status")
    .description("show the hosts, what they dropped, and how well each service links");
  withOptions(command, questionOptions()).action(({ json }: { json?: boolean }) =>
    withSource(command, async (ask) => {
      const status = await ask("GetStatus", {});
      await print(json ? jsonLine(status) : lines(describe(status)));
    }),
  );
}
