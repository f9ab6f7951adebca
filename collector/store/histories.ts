import { BloomFilter, idsOf, Words } from "../analysis/history.ts";
import type { Span } from "../path.ts";
import type { Database, Statement } from "./database.ts";
import type { Retention } from "./retention.ts";
import { MINUTE } from "./schema.ts";

/** How closely a history says when. */
const PERIOD = 10 * MINUTE;
const SHARE_OF_SIZE_LIMIT = 0.05;
const BYTES_PER_ROW = 80;

interface Seen {
  words: Words;
  first: number;
  last: number;
}

/** The words that each service saw in some paths, by period. */
export class Sightings {
  readonly periods = new Map<number, Map<string, Seen>>();

  add(spans: readonly Span[]): void {
    const start = Math.round(spans[0].start);
    const period = Math.floor(start / PERIOD);
    let services = this.periods.get(period);
    if (!services) {
      services = new Map();
      this.periods.set(period, services);
    }
    for (const { service, target, headers, trace, logs, sdk } of spans) {
      if (target === "" && headers === "" && trace === "" && !logs && !sdk) continue;
      let seen = services.get(service);
      if (!seen) {
        seen = { words: new Words(), first: start, last: start };
        services.set(service, seen);
      }
      seen.words.add(target);
      if (headers !== "") seen.words.add(headers);
      if (trace !== "") seen.words.add(trace.slice(0, 32));
      if (sdk) for (const id of idsOf(sdk)) seen.words.add(id);
      if (logs) for (const { text } of logs) seen.words.add(text);
      if (start < seen.first) seen.first = start;
      if (start > seen.last) seen.last = start;
    }
  }
}

/** Writes one Bloom filter for each block, period and service; more where late paths overfill it. */
export class Histories {
  private readonly select: Statement<{ id: number; first: number; last: number; words: number; bits: Buffer }>;
  private readonly replace: Statement;

  constructor(private readonly database: Database) {
    this.select = database.prepare(
      "SELECT * FROM histories WHERE block = ? AND period = ? AND service = ? ORDER BY id DESC LIMIT 1",
    );
    this.replace = database.prepare("INSERT OR REPLACE INTO histories VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)");
  }

  write(block: number, { periods }: Sightings, now: number): void {
    for (const [period, services] of periods) {
      for (const [service, seen] of services) {
        const all = seen.words.distinct();
        const latest = this.select.get(block, period, service);
        const stored = latest && new BloomFilter(latest.bits);
        const unknown = stored ? all.filter((word) => !stored.mayHold(word)) : all;
        const row = latest && stored?.hasRoomFor(latest.words + unknown.length) ? latest : undefined;
        const filter = row && stored ? stored : BloomFilter.sizedFor(all.length);
        const words = row ? unknown : all;
        for (const word of words) filter.add(word);
        this.replace.run(
          row?.id ?? null,
          block,
          period,
          service,
          Math.min(seen.first, row?.first ?? seen.first),
          Math.max(seen.last, row?.last ?? seen.last),
          now,
          (row?.words ?? 0) + words.length,
          filter.falsePositiveRate(),
          filter.bytes,
        );
      }
    }
  }

  /** Histories last as long as rollups, and have their own share of the size limit. */
  expire({ maxRollupAge, maxAge, maxBytes }: Retention, now: number): void {
    const blocks = this.database
      .prepare<number[], number>(
        `DELETE FROM histories WHERE id IN (
           SELECT id FROM (
             SELECT id, written, sum(length(bits) + ${BYTES_PER_ROW}) OVER (ORDER BY id DESC) AS bytes FROM histories)
           WHERE written < ? OR bytes > ?)
         RETURNING block`,
      )
      .pluck()
      .all(now - Math.max(maxRollupAge, maxAge), maxBytes * SHARE_OF_SIZE_LIMIT);
    const unindex = this.database.prepare("UPDATE blocks SET indexed = 0 WHERE first = ?");
    for (const block of new Set(blocks)) unindex.run(block);
  }
}
