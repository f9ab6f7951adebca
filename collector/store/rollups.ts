import type { Span } from "../path.ts";
import type { Database, Statement } from "./database.ts";
import type { SiteEntry } from "./dictionary.ts";

const BUCKETS_PER_DOUBLING = 4;
const BUCKETS = 53 * BUCKETS_PER_DOUBLING + 1;

interface Tally {
  spans: number;
  errors: number;
  total: number;
  /** Bucket `b` counts the durations above 2^((b-1)/4) µs, up to 2^(b/4). */
  buckets: number[];
}

/** Counts, errors and durations per step and minute. A span counts in the minute in which its path started. */
export class Rollups {
  private readonly select: Statement<{ spans: number; errors: number; total_us: number; histogram: string }>;
  private readonly replace: Statement;
  private readonly remove: Statement;
  private readonly tallies = new Map<number, Tally>();
  private minute = 0;

  constructor(database: Database) {
    this.select = database.prepare("SELECT * FROM step_minutes WHERE minute = ? AND step = ?");
    this.replace = database.prepare("INSERT OR REPLACE INTO step_minutes VALUES (?, ?, ?, ?, ?, ?)");
    this.remove = database.prepare("DELETE FROM step_minutes WHERE minute = ? AND step = ?");
  }

  /** `sign` is -1 for a path that is being replaced. */
  count(spans: readonly Span[], sites: readonly SiteEntry[], minute: number, sign: 1 | -1): void {
    if (minute !== this.minute) this.flush();
    this.minute = minute;
    for (let index = 0; index < spans.length; index++) {
      const span = spans[index];
      const tally = this.tallies.get(sites[index].step.id) ?? this.load(sites[index].step.id);
      const duration = Math.round(span.end) - Math.round(span.start);
      const bucket = duration > 1 ? Math.ceil(Math.log2(duration) * BUCKETS_PER_DOUBLING) : 0;
      tally.spans += sign;
      if (span.error) tally.errors += sign;
      tally.total += sign * duration;
      tally.buckets[bucket] += sign;
    }
  }

  flush(): void {
    for (const [step, { spans, errors, total, buckets }] of this.tallies) {
      const used: [bucket: number, count: number][] = [];
      for (let bucket = 0; bucket < BUCKETS; bucket++) if (buckets[bucket] > 0) used.push([bucket, buckets[bucket]]);
      const histogram = JSON.stringify(used);
      if (spans > 0) this.replace.run(this.minute, step, spans, errors, total, histogram);
      else this.remove.run(this.minute, step);
    }
    this.forget();
  }

  /** Must follow a rollback. */
  forget(): void {
    this.tallies.clear();
  }

  private load(step: number): Tally {
    const row = this.select.get(this.minute, step);
    const buckets = new Array<number>(BUCKETS).fill(0);
    for (const [bucket, count] of JSON.parse(row?.histogram ?? "[]")) buckets[bucket] = count;
    const tally = { spans: row?.spans ?? 0, errors: row?.errors ?? 0, total: row?.total_us ?? 0, buckets };
    this.tallies.set(step, tally);
    return tally;
  }
}
