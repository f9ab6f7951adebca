import { Counter, Gauge, type Histogram, Registry } from "prom-client";
import { SECOND } from "../../proto/clock.ts";
import type { Status } from "../status.ts";
import { DURATION_BOUNDS, type Totals, type TrafficTotals } from "../store/traffic.ts";

export const CONTENT_TYPE = Registry.PROMETHEUS_CONTENT_TYPE;

type Sample = [labels: Record<string, string>, value: number];

/** A name that ends in `_total` makes a counter. Samples with the same labels add up. */
export type Metric = [name: string, help: string, value: number | Sample[] | { durations: Totals[] }];

export function byCause(drops: Record<string, number>, labels: Record<string, string> = {}): Sample[] {
  return Object.entries(drops).map(([cause, count]) => [{ ...labels, cause }, count]);
}

/** prom-client's own histogram takes single observations, not counts. */
function histogram(name: string, help: string, durations: readonly Totals[]): Histogram {
  const values = durations.flatMap(({ service, operation, time, within }) => {
    const labels = { service, operation };
    return [
      ...within.map((value, bucket) => ({
        metricName: `${name}_bucket`,
        labels: { ...labels, le: DURATION_BOUNDS[bucket] / SECOND || "+Inf" },
        value,
      })),
      { metricName: `${name}_sum`, labels, value: time / SECOND },
      { metricName: `${name}_count`, labels, value: within.at(-1) },
    ];
  });
  return { name, get: () => ({ name, help, type: "histogram", values }) } as unknown as Histogram;
}

export function renderMetrics(metrics: readonly Metric[]): Promise<string> {
  const registry = new Registry();
  const { user, system } = process.cpuUsage();
  const own: Metric[] = [
    ["process_cpu_seconds_total", "CPU time used.", (user + system) / SECOND],
    ["process_resident_memory_bytes", "Resident memory.", process.memoryUsage.rss()],
  ];
  for (const [name, help, value] of [...metrics, ...own]) {
    if (typeof value === "object" && "durations" in value) {
      if (value.durations.length > 0) registry.registerMetric(histogram(name, help, value.durations));
      continue;
    }
    const samples: Sample[] = typeof value === "number" ? [[{}, value]] : value;
    if (samples.length === 0) continue;
    const options = { name, help, labelNames: Object.keys(samples[0][0]), registers: [registry] };
    const metric = name.endsWith("_total") ? new Counter(options) : new Gauge(options);
    for (const [labels, amount] of samples) metric.inc(labels, amount);
  }
  return registry.metrics();
}

export function collectorMetrics({ hosts, services, drops, storage }: Status, queuedBytes: number): Metric[] {
  const lags = new Map<string, number>();
  for (const { host, lag } of hosts) lags.set(host, Math.max(lags.get(host) ?? 0, lag / SECOND));
  return [
    ["pathloom_hosts", "Runs of agents and replays.", hosts.map(({ state }) => [{ state }, 1])],
    [
      "pathloom_host_lag_seconds",
      "How far a host's records are behind.",
      [...lags].map(([host, lag]) => [{ host }, lag]),
    ],
    ["pathloom_host_records_total", "Records received.", hosts.map(({ host, records }) => [{ host }, records])],
    ["pathloom_host_drops_total", "What agents lost.", hosts.flatMap((run) => byCause(run.drops, { host: run.host }))],
    ["pathloom_collector_drops_total", "What the collector refused or gave up.", byCause(drops)],
    [
      "pathloom_link_accuracy_ratio",
      "Estimated share of requests whose calls are all right.",
      services.map(({ host, service, accuracy }) => [{ host, service }, accuracy]),
    ],
    ["pathloom_paths_written_total", "Paths stored, counting replacements.", storage.pathsWritten],
    ["pathloom_spans_written_total", "Spans stored, counting replacements.", storage.spansWritten],
    ["pathloom_paths_expired_total", "Paths deleted by retention.", storage.pathsExpired],
    ["pathloom_duplicate_batches_total", "Batches that came again and were dropped.", storage.duplicateBatches],
    ["pathloom_queue_bytes", "Batches waiting for the journal.", queuedBytes],
    ["pathloom_database_bytes", "Size of the paths and rollups.", storage.bytes],
    ["pathloom_journal_bytes", "Size of the retained batches.", storage.journalBytes],
    ["pathloom_storage_failing", "1 while nothing can be stored.", storage.problem ? 1 : 0],
  ];
}

export function trafficMetrics(traffic: TrafficTotals): Metric[] {
  const what = { request: "requests that a service served", call: "calls that a service made" };
  return (["request", "call"] as const).flatMap((kind): Metric[] => {
    const each = (read: (totals: Totals) => number): Sample[] =>
      traffic[kind].map((totals) => [{ service: totals.service, operation: totals.operation }, read(totals)]);
    return [
      [`pathloom_${kind}s_total`, `The ${what[kind]}.`, each(({ within }) => within[DURATION_BOUNDS.length])],
      [`pathloom_${kind}_errors_total`, `The ${what[kind]} and that failed.`, each(({ errors }) => errors)],
      [`pathloom_${kind}_duration_seconds`, `Durations of the ${what[kind]}.`, { durations: traffic[kind] }],
    ];
  });
}
