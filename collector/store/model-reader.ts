import { BloomFilter } from "../analysis/history.ts";
import { Model } from "../analysis/model.ts";
import {
  type Head,
  MAX_HEADS,
  MAX_MODEL_SIZE,
  MAX_SPANS_READ,
  type ReadPaths,
  type Survey,
  sampleModel,
  spread,
} from "../analysis/source.ts";
import type { Path } from "../path.ts";
import type { Reading } from "../reading.ts";
import type { Database } from "./database.ts";
import type { Filter, Hit, Leads, ModelStore, StoredPath, Stretch } from "./path-store.ts";
import { selectReadings } from "./readings.ts";
import { wantedPatterns } from "./scan.ts";
import { BlockState, END_OF_TIME } from "./schema.ts";
import { clipped, stepsOf, stretchOf } from "./stretches.ts";
import { patternsIn } from "./zones.ts";

/** These bound the work of one question. Beyond them, it is answered from an even sample. */
const MAX_MODEL_BYTES = 16_000_000;
const MAX_PATHS_PASSED = 100_000;
/** A sample of a long time takes this many paths from each of many zones. */
const GLIMPSE = 32;
const MAX_GLIMPSED = 7000;

type HeadRow = [start: number, slot: number, duration: number, pattern: number, error: number];
/** Reads the paths that meet a condition in SQL. */
export type SelectPaths = (where: string, ...values: (number | string)[]) => Iterable<StoredPath>;

/** The words that a service saw in a stretch. */
export interface History extends Hit {
  words: BloomFilter;
  falsePositives: number;
}

export class ModelReader implements ModelStore {
  constructor(
    private readonly database: Database,
    private readonly select: SelectPaths,
  ) {}

  model(filter: Filter, effort = 1): Model {
    const hashes = this.patternHashes(filter);
    const asked = stretchOf(filter);
    const blocks = this.all<Stretch & { state: number }>(
      "SELECT * FROM blocks WHERE first <= :last AND last >= :first ORDER BY first",
      asked,
    );
    // A stored model knows its patterns, but not which of their paths were slow or failed.
    const stored = ({ first, last, state }: (typeof blocks)[0]): boolean =>
      state === BlockState.Settled &&
      first >= asked.first &&
      last <= asked.last &&
      !filter.errors &&
      !filter.minDuration;
    const rest: Stretch[] = [];
    for (const [index, block] of blocks.entries()) {
      if (stored(block)) continue;
      if (index > 0 && !stored(blocks[index - 1])) rest[rest.length - 1].last = clipped(block, asked).last;
      else rest.push(clipped(block, asked));
    }
    const model = this.stored(
      blocks.filter(stored).map(({ first }) => first),
      new Set(hashes.values()),
      effort,
    );

    const survey = this.surveyOf(filter, hashes, rest);
    const [fresh, weight] = sampleModel(survey, this.read, effort * MAX_SPANS_READ, effort * MAX_MODEL_SIZE);
    if (model.size === 0 && weight === 1) return fresh;
    model.merge(fresh.pack(), weight);
    return model;
  }

  survey(filter: Filter, effort = 1): Survey {
    return this.surveyOf(filter, this.patternHashes(filter), [stretchOf(filter)], effort);
  }

  surveys(filter: Filter, stretch: Stretch, step: number, effort: number): Survey[] {
    return stepsOf(filter, stretch, step).map((part) => this.survey(part, effort));
  }

  readings(filter: Filter): Reading[] {
    return selectReadings(this.database, stretchOf(filter));
  }

  readonly read: ReadPaths = (heads) => this.pathsOf(heads);

  extent(filter: Filter): Stretch | undefined {
    const edge = (order: string): number | undefined =>
      this.all<{ start: number }>(
        `SELECT key >> 10 AS start FROM packed_paths WHERE key BETWEEN :first << 10 AND (:last << 10 | 1023)
         ORDER BY key ${order} LIMIT 1`,
        stretchOf(filter),
      )[0]?.start;
    const [first, last] = [edge("ASC"), edge("DESC")];
    return first === undefined || last === undefined ? undefined : { first, last };
  }

  *histories(filter: Filter): Iterable<History> {
    const rows = this.database.prepare<[Stretch], Omit<History, "words" | "expired"> & { bits: Buffer; kept: number }>(
      `SELECT service, first, last, false_positives AS falsePositives, bits,
         EXISTS (SELECT 1 FROM blocks WHERE blocks.first = block AND state <> ${BlockState.Cut}) AS kept
       FROM histories WHERE first <= :last AND last >= :first`,
    );
    for (const { bits, kept, ...history } of rows.iterate(stretchOf(filter)))
      yield { ...history, expired: !kept, words: new BloomFilter(bits) };
  }

  consult(words: Float64Array, filter: Filter): Leads {
    const unindexed = this.all<Stretch>(
      "SELECT first, last FROM blocks WHERE NOT indexed AND first <= :last AND last >= :first",
      stretchOf(filter),
    );
    const leads: Leads = { hits: [], falsePositives: 0, unindexed };
    for (const { words: seen, falsePositives, ...hit } of this.histories(filter)) {
      leads.falsePositives += falsePositives;
      if (words.every((word) => seen.mayHold(word))) leads.hits.push(hit);
    }
    return leads;
  }

  populated(stretches: readonly Stretch[]): Stretch[] {
    return stretches.filter(({ first, last }) => this.extent({ since: first, until: last + 1 }));
  }

  *mentioning(text: string, filter: Filter, stretch: Stretch): Iterable<StoredPath> {
    const { first, last } = clipped(stretch, stretchOf(filter));
    const wanted = wantedPatterns(this.database, filter);
    yield* this.select(
      `key BETWEEN ? << 10 AND (? << 10 | 1023) AND duration >= ? AND error >= ? AND instr(spans, ?)
       ${wanted ? "AND +p.pattern IN (SELECT value FROM json_each(?))" : ""} ORDER BY key DESC`,
      first,
      last,
      filter.minDuration || -END_OF_TIME,
      Number(filter.errors ?? false),
      JSON.stringify(text).slice(1, -1),
      ...(wanted ? [JSON.stringify([...wanted])] : []),
    );
  }

  private *pathsOf(heads: Iterable<Head>): Iterable<[Path, Head]> {
    for (const head of heads) yield [[...this.select("key = (? << 10 | ?)", head.start, head.slot)][0], head];
  }

  private all<Row>(text: string, ...values: unknown[]): Row[] {
    return this.database.prepare<unknown[], Row>(text).all(...values);
  }

  /** By the pattern's number in the database; only those that the filter allows. */
  private patternHashes(filter: Filter): Map<number, number> {
    const wanted = wantedPatterns(this.database, filter);
    const rows = this.database.prepare<[], [number, number]>("SELECT id, hash FROM patterns").raw().all();
    return new Map(rows.filter(([id]) => wanted?.has(id) ?? true));
  }

  private stored(blocks: readonly number[], patterns: ReadonlySet<number>, effort: number): Model {
    const parts = this.database.prepare<[number], { sign: number; model: string }>(
      "SELECT sign, model FROM block_models WHERE block = ?",
    );
    const model = new Model();
    let [read, bytes] = [0, 0];
    for (const block of spread(blocks)) {
      for (const part of parts.all(block)) {
        model.merge(JSON.parse(part.model), part.sign, patterns);
        bytes += part.model.length;
      }
      read++;
      if (bytes >= effort * MAX_MODEL_BYTES || model.size >= effort * MAX_MODEL_SIZE) break;
    }
    if (read === blocks.length) return model;
    const estimate = new Model();
    estimate.merge(model.pack(), blocks.length / read);
    return estimate;
  }

  private surveyOf(filter: Filter, hashes: Map<number, number>, stretches: readonly Stretch[], effort = 1): Survey {
    const shortest = filter.minDuration || -END_OF_TIME;
    // A zone that a stretch cuts counts by the part of its time that is left.
    const selectZones = this.database.prepare<[object], Stretch & { paths: number; patterns: string }>(
      `SELECT max(first, :first) AS first, min(last, :last) AS last,
         ceil(paths * (min(last, :last) - max(first, :first) + 1.0) / (last - first + 1)) AS paths,
         ${filter.errors ? "failed_patterns" : "patterns"} AS patterns
       FROM zones WHERE first BETWEEN coalesce((SELECT max(first) FROM zones WHERE first <= :first), :first) AND :last
         AND last >= :first AND longest >= :shortest`,
    );
    const zones = stretches
      .flatMap(({ first, last }) => selectZones.all({ first, last, shortest }))
      .filter((zone) => patternsIn(zone.patterns, hashes, shortest).length > 0);
    const all = zones.reduce((sum, zone) => sum + zone.paths, 0);
    const glimpse = all > effort * MAX_PATHS_PASSED && !filter.errors && !filter.minDuration;
    const selectHeads = this.database.prepare<number[], HeadRow>(
      `SELECT key >> 10, key & 1023, duration, pattern, error FROM packed_paths
       WHERE key BETWEEN ? << 10 AND (? << 10 | 1023) AND duration >= ? ${filter.errors ? "AND error" : ""}
       ${glimpse ? `LIMIT ${GLIMPSE}` : ""}`,
    );
    const heads: Head[] = [];
    let passed = 0;
    let rows = 0;
    for (const zone of spread(zones)) {
      for (const [start, slot, duration, id, error] of selectHeads.raw().all(zone.first, zone.last, shortest)) {
        const pattern = hashes.get(id);
        if (pattern !== undefined) heads.push({ start, slot, duration, pattern, error: error === 1 });
        rows++;
      }
      passed += glimpse ? Math.min(zone.paths, GLIMPSE) : zone.paths;
      const spent = Math.max(
        heads.length / (glimpse ? MAX_GLIMPSED : MAX_HEADS),
        rows / (2 * MAX_HEADS),
        passed / MAX_PATHS_PASSED,
      );
      if (spent >= effort) break;
    }
    return { heads: heads.sort((a, b) => a.start - b.start), scale: passed > 0 ? all / passed : 1 };
  }
}
