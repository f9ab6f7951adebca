/** ClickHouse counts the paths that pass a filter, and chooses the few that are read. */
import { entryIn } from "../../analysis/answers.ts";
import { Model } from "../../analysis/model.ts";
import {
  MAX_HEADS,
  MAX_MODEL_SIZE,
  MAX_SPANS_READ,
  type ReadPaths,
  type Survey,
  sample,
  sampleModel,
} from "../../analysis/source.ts";
import { isTrusted } from "../../analysis/steps.ts";
import type { Span } from "../../path.ts";
import type { Filter, Stretch } from "../path-store.ts";
import { stepsOf } from "../stretches.ts";
import type { Query } from "./blocking.ts";
import { readPaths, type SizedHead, selectHeads } from "./bodies.ts";
import { between, pathsOf } from "./conditions.ts";
import { magnitudeOf } from "./rows.ts";
import { type Scope, scopeOf } from "./scope.ts";
import { type Sql, sql } from "./sql.ts";

/** So few are all read, whatever the effort. */
const FEW = { paths: 50_000, spans: 150_000, bytes: 96 * 2 ** 20 };
const LEAST_EFFORT = 0.3;
/** Paths are sampled in runs of about this many, since neighbours lie in one granule. */
const RUN = 32;
/** The lengths of time that a run may take, in microseconds. */
const RUN_LENGTHS = [2 ** 26, 2 ** 22, 2 ** 18, 2 ** 14, 2 ** 10];
const SLOTS = 2 ** 48;
const MAX_STRATA = 4000;

/** Paths that are alike in pattern, trust, failure and magnitude of duration. Two of them are named. */
interface Stratum {
  pattern: number;
  trusted: number;
  error: number;
  magnitude: number;
  paths: number;
  usualSpans: number;
  usualBytes: number;
  starts: number[];
  slots: number[];
}

function keyOf({ pattern, trusted, error, magnitude }: Pick<Stratum, "pattern" | "trusted" | "error" | "magnitude">) {
  return `${pattern} ${trusted} ${error} ${magnitude}`;
}

export class Census {
  private readonly scope: Scope;
  private readonly count: { paths: number; allSpans: number; allBytes: number; runs: number[] };
  private readonly read: ReadPaths = (heads, maxSpans) => readPaths(this.query, heads as Iterable<SizedHead>, maxSpans);

  constructor(
    private readonly query: Query,
    private readonly filter: Filter,
    private readonly maxRows: number,
  ) {
    this.scope = scopeOf(query, filter, maxRows);
    const runs = RUN_LENGTHS.map((length) => sql`uniq(intDiv(start_us, ${length}))`);
    const counting = sql`
      SELECT count() AS paths, sum(spans) AS allSpans, sum(bytes) AS allBytes, [${runs}] AS runs FROM ${this.paths()}`;
    const [count] = this.scope.ranges.length > 0 ? query<Census["count"]>(counting) : [];
    this.count = count ?? { paths: 0, allSpans: 0, allBytes: 0, runs: [] };
  }

  survey(maxHeads = MAX_HEADS): Survey {
    const heads = this.heads(maxHeads / this.count.paths);
    const isSample = this.count.paths > maxHeads && heads.length > 0;
    return { heads, scale: this.scope.scale * (isSample ? this.count.paths / heads.length : 1) };
  }

  surveys(stretch: Stretch, step: number, effort: number): Survey[] {
    const parts = stepsOf(this.filter, stretch, step);
    const maxHeads = Math.ceil(effort * MAX_HEADS);
    // The slices of a scope that is too large to count may miss a step.
    if (this.scope.scale > 1)
      return parts.map((part) => new Census(this.query, part, effort * this.maxRows).survey(maxHeads));
    const index = sql`toUInt32(intDiv(start_us - ${stretch.first}, ${step}))`;
    const within = between("start_us", stretch);
    const counts = parts.map(() => 0);
    for (const { part, total } of this.query<{ part: number; total: number }>(
      sql`SELECT ${index} AS part, count() AS total FROM ${this.paths(within)} GROUP BY part`,
    ))
      counts[part] = total;
    const bounds = counts.map((count) => Math.ceil(Math.min(maxHeads / count, 1) * SLOTS));
    const chosen = sql`${within} AND slot < arrayElement([${bounds}], ${index} + 1)`;
    const surveys = parts.map((): Survey => ({ heads: [], scale: 1 }));
    const limit = 2 * maxHeads * parts.length;
    for (const head of selectHeads(this.query, sql`${this.paths(chosen)} ORDER BY start_us, slot LIMIT ${limit}`)) {
      surveys[Math.floor((head.start - stretch.first) / step)].heads.push(head);
    }
    return surveys.map(({ heads }, at) => ({ heads, scale: counts[at] > maxHeads ? counts[at] / heads.length : 1 }));
  }

  model(effort: number): Model {
    const { paths, allSpans, allBytes } = this.count;
    if (paths > FEW.paths || allSpans > FEW.spans || allBytes > FEW.bytes) return this.weighted(effort);
    const survey = this.survey(FEW.paths);
    const [model, weight] = sampleModel(survey, this.read, Number.POSITIVE_INFINITY, effort * MAX_MODEL_SIZE);
    if (weight === 1) return model;
    const estimate = new Model();
    estimate.merge(model.pack(), weight);
    return estimate;
  }

  /** Each path that is read stands for its stratum, so counts stay exact and no rare kind of path is missed. */
  private weighted(effort: number): Model {
    const { paths, allSpans, allBytes } = this.count;
    const budget = Math.max(effort, LEAST_EFFORT) * Math.min(MAX_SPANS_READ / allSpans, FEW.bytes / 2 / allBytes);
    const share = Math.min(budget, MAX_HEADS / paths);
    const maxSpans = share * allSpans;
    const strata = this.strata();
    const named = [0, 1].flatMap((at) =>
      strata.map(({ pattern, error, starts, slots, usualSpans: spans, usualBytes: bytes }): SizedHead => {
        return { start: starts[at], slot: slots[at], duration: 0, pattern, error: error === 1, spans, bytes };
      }),
    );
    const chosen = new Map<string, Map<string, Span[]>>();
    const patterns = new Set<number>();
    let size = 0;
    for (const source of [sample(this.heads(share), this.read, 2 * maxSpans), this.read(named, maxSpans)]) {
      let spansRead = 0;
      for (const [{ id, spans }, { pattern, error, duration }] of source) {
        if (!patterns.has(pattern)) size += new Set(spans.map((span) => span.operation)).size;
        if (size > effort * MAX_MODEL_SIZE && patterns.size > 0) break;
        patterns.add(pattern);
        const kind = { pattern, trusted: +isTrusted(spans), error: +error, magnitude: magnitudeOf(duration) };
        entryIn(chosen, keyOf(kind), () => new Map()).set(id, spans);
        spansRead += spans.length;
        if (spansRead >= 2 * maxSpans) break;
      }
    }
    const seen = strata.filter((stratum) => chosen.has(keyOf(stratum)));
    const scale = (this.scope.scale * paths) / seen.reduce((sum, stratum) => sum + stratum.paths, 0);
    const model = new Model();
    for (const stratum of seen) {
      const some = chosen.get(keyOf(stratum)) ?? new Map<string, Span[]>();
      for (const spans of some.values()) model.add(stratum.pattern, spans, (scale * stratum.paths) / some.size);
    }
    const read = [...chosen.values()].reduce((sum, some) => sum + some.size, 0);
    model.scale = this.scope.scale * Math.max(1 / share, paths / Math.max(read, 1));
    return model;
  }

  private strata(): Stratum[] {
    return this.query(sql`
      SELECT pattern, trusted, error, magnitude, count() AS paths, avg(spans) AS usualSpans, avg(bytes) AS usualBytes,
        [argMin(start_us, slot), argMax(start_us, slot)] AS starts, [min(slot), max(slot)] AS slots
      FROM ${this.paths()} GROUP BY pattern, trusted, error, magnitude
      ORDER BY paths DESC, pattern, trusted, error, magnitude LIMIT ${MAX_STRATA}`);
  }

  /** About this share of the paths, oldest first. */
  private heads(share: number): SizedHead[] {
    const { paths, runs } = this.count;
    if (paths === 0) return [];
    const length = RUN_LENGTHS.find((_, at) => runs[at] >= paths / RUN);
    const run = length ? sql`toUInt64(intDiv(start_us, ${length}))` : sql`slot`;
    const chosen = share < 1 && sql`intHash32(${run}) < ${Math.ceil(share * 2 ** 32)}`;
    // Should there be too many, those that stay are still from all over.
    const limit = Math.ceil(2 * Math.min(share, 1) * paths);
    return selectHeads(this.query, sql`${this.paths(chosen)} ORDER BY slot LIMIT ${limit}`).sort(
      (a, b) => a.start - b.start,
    );
  }

  private paths(condition?: Sql | false): Sql {
    return pathsOf(this.filter, this.scope.ranges, condition);
  }
}
