import { SECOND } from "../../proto/clock.ts";
import { Misuse } from "../../proto/misuse.ts";
import { anomaliesOf } from "../analysis/anomalies/anomalies.ts";
import type { Finding, Seen } from "../analysis/anomalies/finding.ts";
import { type Head, sample } from "../analysis/source.ts";
import type { Path } from "../path.ts";
import { formatPattern } from "../pattern.ts";
import type { Filter, ModelStore, PathReader } from "../store/path-store.ts";
import { checkedFilter } from "./filter.ts";
import { type Anomalies, type AnomaliesRequest, DEFAULT_LIMITS } from "./queries.ts";

const HOUR = 3600 * SECOND;
/** A replica is missed for this long after its last answer. */
const REMEMBERED = 600 * SECOND;
/** These bound the work of one question. */
const MAX_SPANS = { judged: 30_000, earlier: 5000 };
const BASELINE_EFFORT = 0.15;

function passes({ spans }: Path, head: Head, { service, operation, minDuration, errors, pattern }: Filter): boolean {
  if (head.duration < (minDuration ?? 0) || (errors && !head.error)) return false;
  if (pattern && !formatPattern(head.pattern).startsWith(pattern)) return false;
  return spans.some(
    (span) => span.service === (service || span.service) && span.operation.name === (operation || span.operation.name),
  );
}

/** Reads by time alone: a filter by service would hide the very paths that fail to reach it. */
function readPaths(models: ModelStore, filter: Filter, maxSpans: number): { paths: Seen[]; scale: number } {
  const { heads, scale } = models.survey({ since: filter.since, until: filter.until });
  const paths = [...sample(heads, models.read, maxSpans)]
    .map(([path, head]) => ({ id: path.id, spans: path.spans, wanted: passes(path, head, filter) }))
    .sort((a, b) => a.spans[0].start - b.spans[0].start);
  return { paths, scale: paths.length > 0 ? (scale * heads.length) / paths.length : 1 };
}

function isWanted(finding: Finding, { service, operation, minDuration, errors, pattern }: Filter): boolean {
  if (finding.examples.length > 0) return true;
  if (minDuration || errors || pattern || (operation && operation !== finding.operation)) return false;
  return !service || service === finding.service || service === finding.callee;
}

export function askAnomalies({ models }: PathReader, request: AnomaliesRequest): Anomalies {
  const filter = checkedFilter(request);
  const { limit = DEFAULT_LIMITS.anomalies, baseline = HOUR } = request;
  if (!(baseline > 0)) throw new Misuse("the baseline is empty", "give a duration, like 1h");
  const { until } = filter;
  const stored = models.extent({ until });
  const since = filter.since ?? (stored ? Math.max(stored.first, stored.last - HOUR) : 0);
  const { paths, scale } = readPaths(models, { ...filter, since }, MAX_SPANS.judged);
  const { findings, judged, leftOut } = anomaliesOf({
    since,
    usual: models.model({ since: since - baseline, until: since }, BASELINE_EFFORT),
    paths,
    earlier: readPaths(models, { since: since - REMEMBERED, until: since }, MAX_SPANS.earlier).paths,
    scale,
    readings: models.readings({ since, until }),
  });
  const wanted = findings.filter((finding) => isWanted(finding, filter));
  const omitted = Math.max(wanted.length - limit, 0);
  return { findings: wanted.slice(0, limit), since, judged, leftOut, omitted, sampled: scale > 1 };
}
