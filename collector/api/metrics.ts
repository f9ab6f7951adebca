import { Counter, Gauge, type Histogram, Registry } from "prom-client";
import { SECOND } from "../../proto/clock.ts";
import type { OtlpExported, OtlpReceived, Status } from "../status.ts";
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

function byOutcome(counts: Record<string, number>): Sample[] {
  return Object.entries(counts).map(([outcome, count]) => [{ outcome }, count]);
}

function receivedMetrics({ accepted, rejected, returned, refusedRequests }: OtlpReceived): Metric[] {
  return [
    ["pathloom_otlp_received_spans_total", "Spans that came over OTLP.", byOutcome({ accepted, rejected, returned })],
    ["pathloom_otlp_refused_requests_total", "OTLP requests that were turned away whole.", refusedRequests],
  ];
}

function exportedMetrics({ accepted, rejected, dropped, retries, waiting, missed, problem }: OtlpExported): Metric[] {
  return [
    ["pathloom_otlp_exported_spans_total", "Spans sent over OTLP.", byOutcome({ accepted, rejected, dropped })],
    ["pathloom_otlp_export_retries_total", "Requests that were sent again.", retries],
    ["pathloom_otlp_export_waiting_paths", "About how many paths have yet to be sent.", waiting],
    ["pathloom_otlp_export_missed_paths_total", "About how many paths retention deleted unsent.", missed],
    ["pathloom_otlp_export_failing", "1 if the last request went wrong.", problem ? 1 : 0],
  ];
}

export function collectorMetrics(status: Status, queuedBytes: number): Metric[] {
  const { hosts, services, drops, storage, otlpReceived, otlpExported } = status;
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
    ...(otlpReceived ? receivedMetrics(otlpReceived) : []),
    ...(otlpExported ? exportedMetrics(otlpExported) : []),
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
