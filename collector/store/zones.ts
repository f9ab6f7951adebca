import { now } from "../../proto/clock.ts";
import type { Database, Statement } from "./database.ts";
import { END_OF_TIME, MINUTE } from "./schema.ts";

const PATHS_PER_ZONE = 512;
/** Retention deletes whole zones, so this is how much longer than its age a path can stay. */
const LONGEST_ZONE = 5 * MINUTE;

interface ZoneRow {
  first: number;
  last: number;
  reach: number;
  longest: number;
  paths: number;
  patterns: string;
  failed_patterns: string;
}

/** By pattern, the duration of its longest path. A row holds it as a JSON object. */
type Longest = Map<number, number>;

interface OpenZone extends Omit<ZoneRow, "patterns" | "failed_patterns"> {
  patterns: Longest;
  failed: Longest;
}

function parseLongest(text: string): Longest {
  return new Map(Object.entries<number>(JSON.parse(text)).map(([pattern, duration]) => [Number(pattern), duration]));
}

/** Those in a zone's `patterns` or `failed_patterns` that are wanted, and may have a path that is long enough. */
export function patternsIn(text: string, wanted: Pick<Set<number>, "has"> | undefined, shortest: number): number[] {
  const ids: number[] = [];
  for (const [id, longest] of parseLongest(text)) if (longest >= shortest && (wanted?.has(id) ?? true)) ids.push(id);
  return ids;
}

function note(longest: Longest, pattern: number, duration: number): void {
  if (duration > (longest.get(pattern) ?? Number.NEGATIVE_INFINITY)) longest.set(pattern, duration);
}

function takes(zone: Pick<ZoneRow, "first" | "last" | "paths">, start: number): boolean {
  return start <= zone.last || (zone.paths < PATHS_PER_ZONE && start < zone.first + LONGEST_ZONE);
}

/**
 * Cuts time into zones of some hundred paths and notes what each may hold, so that a filter skips most of them. It
 * does the work of several indexes for one row written per zone. Deleting a path leaves its zone as it is.
 */
export class Zones {
  private readonly selectZone: Statement<ZoneRow>;
  private readonly selectNext: Statement<number>;
  private readonly replace: Statement;
  private zone: OpenZone | undefined;
  private nextFirst = 0;

  constructor(database: Database) {
    this.selectZone = database.prepare("SELECT * FROM zones WHERE first <= ? ORDER BY first DESC LIMIT 1");
    this.selectNext = database
      .prepare<unknown[], number>("SELECT first FROM zones WHERE first > ? ORDER BY first LIMIT 1")
      .pluck();
    this.replace = database.prepare("INSERT OR REPLACE INTO zones VALUES (?, ?, ?, ?, ?, ?, ?, ?)");
  }

  /** Between two calls of `flush`, starts must not decrease. */
  add(start: number, duration: number, reach: number, pattern: number, error: boolean): void {
    let zone = this.zone;
    if (!zone || start >= this.nextFirst || !takes(zone, start)) zone = this.enter(start);
    zone.last = Math.max(zone.last, start);
    zone.reach = Math.max(zone.reach, reach);
    zone.longest = Math.max(zone.longest, duration);
    zone.paths++;
    note(zone.patterns, pattern, duration);
    if (error) note(zone.failed, pattern, duration);
  }

  flush(): void {
    if (!this.zone) return;
    const { first, last, reach, longest, paths, patterns, failed } = this.zone;
    this.zone = undefined;
    this.replace.run(
      first,
      last,
      reach,
      longest,
      paths,
      now(),
      JSON.stringify(Object.fromEntries(patterns)),
      JSON.stringify(Object.fromEntries(failed)),
    );
  }

  /** Must follow a rollback. */
  forget(): void {
    this.zone = undefined;
  }

  private enter(start: number): OpenZone {
    this.flush();
    const row = this.selectZone.get(start);
    this.nextFirst = this.selectNext.get(start) ?? END_OF_TIME;
    this.zone =
      row && takes(row, start)
        ? { ...row, patterns: parseLongest(row.patterns), failed: parseLongest(row.failed_patterns) }
        : { first: start, last: start, reach: start, longest: 0, paths: 0, patterns: new Map(), failed: new Map() };
    return this.zone;
  }
}
