/** Fetches what each question about many paths needs, and hands it to the analysis. */
import { now } from "../../proto/clock.ts";
import { Misuse } from "../../proto/misuse.ts";
import type { Examples } from "../analysis/answers.ts";
import { type Compared, compare } from "../analysis/compare.ts";
import { type ServiceMap, serviceMap } from "../analysis/map.ts";
import type { Model } from "../analysis/model.ts";
import { type Patterns, patternsOf } from "../analysis/patterns.ts";
import type { Head } from "../analysis/source.ts";
import { isTrusted } from "../analysis/steps.ts";
import { type Why, why } from "../analysis/why.ts";
import { formatPattern } from "../pattern.ts";
import type { Filter, PathReader } from "../store/path-store.ts";
import { checkedFilter } from "./filter.ts";
import { type CompareRequest, type Comparison, DEFAULT_LIMITS, type FilterRequest, type Period } from "./queries.ts";

const EXAMPLES = 2;
const PATHS_TRIED = 20;
/** After this many searches for one answer, it goes without more examples. */
const MAX_SEARCHES = 60;
/** These questions have more to read than one model. */
const WHY_EFFORT = 0.2;
const COMPARE_EFFORT = 0.5;

function examplesIn(reader: PathReader, filter: Filter): Examples {
  let searches = 0;
  return (hash, { minDuration = 0, test = () => true } = {}) => {
    if (searches++ >= MAX_SEARCHES) return [];
    const narrower = {
      ...filter,
      pattern: formatPattern(hash),
      minDuration: Math.max(minDuration, filter.minDuration ?? 0),
    };
    const ids: string[] = [];
    for (const { id, spans } of reader.scan(narrower, "newest", PATHS_TRIED)) {
      if (isTrusted(spans) && test(spans) && ids.push(id) === EXAMPLES) break;
    }
    return ids;
  };
}

export function askMap({ models }: PathReader, request: FilterRequest): ServiceMap {
  const filter = checkedFilter(request);
  const { first = 0, last = 0 } = models.extent(filter) ?? {};
  return serviceMap(models.model(filter), last - first, request.limit ?? DEFAULT_LIMITS.map);
}

export function askPatterns(reader: PathReader, request: FilterRequest): Patterns {
  const filter = checkedFilter(request);
  return patternsOf(reader.models.model(filter), examplesIn(reader, filter), request.limit ?? DEFAULT_LIMITS.patterns);
}

export function askWhy({ models }: PathReader, request: FilterRequest): Why {
  const filter = checkedFilter(request);
  const { minDuration, errors, pattern = "", ...scope } = filter;
  const test = (head: Head): boolean =>
    (!minDuration || head.duration >= minDuration) &&
    (head.error || !errors) &&
    (!pattern || formatPattern(head.pattern).startsWith(pattern));
  const chosen = minDuration || errors || pattern ? { ...models.survey(filter), test } : undefined;
  return why(
    models.model(scope, WHY_EFFORT),
    { all: models.survey(scope), chosen },
    models.read,
    request.limit ?? DEFAULT_LIMITS.why,
  );
}

type Times = Pick<Filter, "since" | "until">;

/** Fills in the times that a comparison within one store leaves open. */
function periodsOf({ models }: PathReader, request: CompareRequest): [before: Times, after: Times] {
  const { until, baselineSince, baselineUntil } = request;
  const { first = 0, last = 0 } = models.extent({ since: baselineSince, until }) ?? {};
  const since = request.since ?? baselineUntil ?? Math.ceil(first + (last - first) / 2);
  const length = (until ?? Math.max(now(), last)) - since;
  const isImplied = request.since !== undefined && baselineUntil === undefined;
  const before = { since: baselineSince ?? (isImplied ? since - length : undefined), until: baselineUntil ?? since };
  if (before.until > since && (before.since ?? 0) < (until ?? Number.POSITIVE_INFINITY)) {
    throw new Misuse("the baseline overlaps the time that it is compared with", "end it at or before --since");
  }
  return [before, { since, until }];
}

function periodOf({ models }: PathReader, filter: Filter, { trusted, doubtful }: Model): Period {
  const count = (trees: Model["trusted"]): number =>
    Math.round([...trees.values()].reduce((sum, tree) => sum + tree.paths, 0));
  return { first: 0, last: 0, ...models.extent(filter), paths: count(trusted), leftOut: count(doubtful) };
}

/** `baseline` is another store, if the earlier paths are not in the same one. */
export function askCompare(reader: PathReader, request: CompareRequest, baseline?: PathReader): Comparison {
  const { since, until, ...conditions } = checkedFilter(request);
  const periods: Times[] = baseline
    ? [
        { since: request.baselineSince, until: request.baselineUntil },
        { since, until },
      ]
    : periodsOf(reader, request);
  const [before, after] = [baseline ?? reader, reader].map((store, side): Compared & { period: Period } => {
    const filter = { ...conditions, ...periods[side] };
    const model = store.models.model(filter, COMPARE_EFFORT);
    return { model, examples: examplesIn(store, filter), period: periodOf(store, filter, model) };
  });
  return {
    before: before.period,
    after: after.period,
    ...compare(before, after, request.limit ?? DEFAULT_LIMITS.compare),
  };
}
