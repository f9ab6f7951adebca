/** The status of a fleet, from what each of its collectors last published. */
import { entryIn } from "../../analysis/answers.ts";
import { SILENT_AFTER } from "../../ingest/runs.ts";
import type { ServiceReport } from "../../link/report.ts";
import type { Rule } from "../../path.ts";
import { emptyStatus, type HostStatus, type Status } from "../../status.ts";
import { type Note, selectNotes } from "./notes.ts";

export const STATUS_NOTE = "status";
export const SELECT_REPORTS = selectNotes(STATUS_NOTE);

export interface Report {
  /** The identity of the collector's own database. */
  collector: string;
  /** Its host's name. */
  name: string;
  /** `storage.bytes` is of ClickHouse. */
  status: Status;
}

export function reportsOf(notes: readonly Note[]): Report[] {
  return notes.map(({ value }) => JSON.parse(value));
}

export function isRunning({ status }: Report, now: number): boolean {
  return now - status.time < SILENT_AFTER;
}

function combined<Key extends string>(
  all: readonly Partial<Record<Key, number>>[],
  combine = (a: number, b: number): number => a + b,
): Record<Key, number> {
  const totals = new Map<string, number>();
  for (const counts of all) {
    for (const [key, count] of Object.entries<number | undefined>(counts))
      totals.set(key, combine(totals.get(key) ?? 0, count ?? 0));
  }
  return Object.fromEntries(totals) as Record<Key, number>;
}

function grouped<Item>(items: readonly Item[], keyOf: (item: Item) => string): Item[][] {
  const groups = new Map<string, Item[]>();
  for (const item of items) entryIn(groups, keyOf(item), (): Item[] => []).push(item);
  return [...groups.values()];
}

type Heard = HostStatus & { collector: string };

/** The hosts of a collector that has stopped reporting are not heard from any more. */
function hostsOf(report: Report, now: number): Heard[] {
  const { collector, status } = report;
  return status.hosts.map((host): Heard => {
    if (isRunning(report, now) || (host.state !== "live" && host.state !== "silent")) return { ...host, collector };
    return { ...host, collector, state: "silent", lag: host.capture ? 0 : host.lag + now - status.time };
  });
}

/** The collector that heard from a run last knows its state. Drops are the agent's own running totals. */
function oneRun(parts: Heard[]): Heard {
  return {
    ...parts.reduce((latest, part) => (part.lastSeen > latest.lastSeen ? part : latest)),
    records: parts.reduce((sum, { records }) => sum + records, 0),
    drops: combined(
      parts.map(({ drops }) => drops),
      Math.max,
    ),
  };
}

/** As `hostStatuses` does within one collector, for an agent that started again at another. */
function oneHost(runs: Heard[]): HostStatus[] {
  const latest = runs.findLast((run) => !run.capture);
  return runs.flatMap(({ collector, ...run }) => {
    if (run.capture || collector === latest?.collector) return [run];
    if (run.state === "silent") return [{ ...run, state: "interrupted", lag: 0 }];
    return run.state === "ended" && !Object.values(run.drops).some(Boolean) ? [] : [run];
  });
}

function oneService(parts: ServiceReport[]): ServiceReport {
  if (parts.length === 1) return parts[0];
  const busiest = parts.reduce((most, part) => (part.requests > most.requests ? part : most));
  const { right, ...counts } = combined(
    parts.map(({ requests, calls, backgroundCalls, accuracy }) => ({
      requests,
      calls,
      backgroundCalls,
      right: requests * accuracy,
    })),
  );
  const accuracy = counts.requests > 0 ? right / counts.requests : busiest.accuracy;
  return { ...busiest, ...counts, accuracy, rules: combined<Rule>(parts.map(({ rules }) => rules)) };
}

export function fleetStatus(reports: readonly Report[], now: number): Status {
  if (reports.length === 0) return emptyStatus();
  const all = reports.map(({ status }) => status);
  const latest = all.reduce((newest, status) => (status.time > newest.time ? status : newest));
  const runs = grouped(
    reports.flatMap((report) => hostsOf(report, now)),
    ({ run }) => run,
  )
    .map(oneRun)
    .sort((a, b) => Number(a.host > b.host) - Number(a.host < b.host) || a.lastSeen - b.lastSeen);
  const failing = reports.filter((report) => isRunning(report, now) && report.status.storage.problem);
  return {
    ...latest,
    hosts: grouped(runs, ({ host }) => host).flatMap(oneHost),
    services: grouped(
      all.flatMap(({ services }) => services),
      ({ host, service }) => `${host}\0${service}`,
    ).map(oneService),
    drops: combined(all.map(({ drops }) => drops)),
    storage: {
      ...combined(all.map(({ storage: { problem, ...counts } }) => counts)),
      bytes: latest.storage.bytes,
      problem: failing.map(({ name, status }) => `at ${name}: ${status.storage.problem}`)[0] ?? "",
    },
  };
}
