import { now } from "../../../proto/clock.ts";
import { entryIn } from "../../analysis/answers.ts";
import { ID_PERIOD, startBitsOf, TIME_DIGITS } from "../../path-id.ts";
import type { Reading } from "../../reading.ts";
import type { Status } from "../../status.ts";
import type { Filter, ModelStore, OpenReader, Order, Place, StoredPath, Stretch } from "../path-store.ts";
import { MAX_READINGS_READ, type ReadingRow, readingOf } from "../readings.ts";
import { stretchOf } from "../stretches.ts";
import { BlockingConnection, type Query } from "./blocking.ts";
import { readPaths, type SizedHead, selectHeads } from "./bodies.ts";
import { Census } from "./census.ts";
import { between } from "./conditions.ts";
import type { Endpoint } from "./endpoint.ts";
import { fleetStatus, reportsOf, SELECT_REPORTS } from "./fleet-status.ts";
import { firstHeads } from "./scan.ts";
import { MAX_ROWS } from "./scope.ts";
import { consult, mentioning, populated } from "./search.ts";
import { allOf, sql } from "./sql.ts";

const HEADS_PER_QUERY = 2000;
const SPANS_PER_QUERY = 6000;

/** Answers from ClickHouse alone. Paths may arrive between the queries of one question. */
export class ClickHouseReader implements OpenReader {
  readonly models: ModelStore = {
    model: (filter, effort = 1) => this.censusOf(filter).model(effort),
    survey: (filter) => this.censusOf(filter).survey(),
    surveys: (filter, stretch, step, effort) => this.censusOf(filter).surveys(stretch, step, effort),
    readings: (filter) => this.readings(filter),
    read: (heads, maxSpans) => readPaths(this.query, heads as Iterable<SizedHead>, maxSpans),
    extent: (filter) => this.extent(filter),
    consult: (words, filter) => consult(this.query, words, filter),
    populated: (stretches) => populated(this.query, stretches),
    mentioning: (text, filter, stretch) => mentioning(this.query, text, filter, stretch),
  };
  private readonly connection: BlockingConnection;
  private readonly query: Query;
  /** Of the question in hand, by filter. */
  private readonly censuses = new Map<string, Census>();

  /** `maxRows` bounds how many paths one question counts. */
  constructor(
    endpoint: Endpoint,
    private readonly maxRows = MAX_ROWS,
  ) {
    this.connection = new BlockingConnection(endpoint);
    this.query = this.connection.query;
  }

  answering<Result>(work: () => Result): Result {
    try {
      this.connection.beginQuestion();
      return work();
    } finally {
      this.censuses.clear();
    }
  }

  status(): Status {
    return fleetStatus(reportsOf(this.query(SELECT_REPORTS)), now());
  }

  find(prefix: string, limit: number): StoredPath[] {
    const starts = prefix.length < TIME_DIGITS ? undefined : this.possibleStarts(prefix);
    if (starts?.length === 0) return [];
    const named = allOf(starts && sql`start_us IN (${starts})`, sql`substring(id, 1, ${prefix.length}) = ${prefix}`);
    const heads = selectHeads(
      this.query,
      sql`paths PREWHERE ${named} ORDER BY start_us DESC LIMIT 1 BY start_us, slot LIMIT ${HEADS_PER_QUERY}`,
    );
    const paths: StoredPath[] = [];
    for (const [path] of readPaths(this.query, heads, SPANS_PER_QUERY)) if (paths.push(path) === limit) break;
    return paths;
  }

  *scan(filter: Filter, order: Order, limit: number, after?: Place): Iterable<StoredPath> {
    for (let left = limit, from = after; left > 0; ) {
      const wanted = Math.min(left, HEADS_PER_QUERY);
      const heads = firstHeads(this.query, filter, order, wanted, from);
      for (const [path] of readPaths(this.query, heads, SPANS_PER_QUERY)) {
        left--;
        yield path;
      }
      if (heads.length < wanted) return;
      from = heads[wanted - 1];
    }
  }

  close(): void {
    this.connection.close();
  }

  private censusOf(filter: Filter): Census {
    return entryIn(this.censuses, JSON.stringify(filter), () => new Census(this.query, filter, this.maxRows));
  }

  /** The id fixes the start within each 72 minutes. */
  private possibleStarts(prefix: string): number[] {
    const periods = this.query<{ period: number }>(
      sql`SELECT DISTINCT intDiv(minute_us, ${ID_PERIOD}) AS period FROM zones`,
    );
    const near = new Set(periods.flatMap(({ period }) => [period - 1, period, period + 1]));
    return [...near].map((period) => period * ID_PERIOD + startBitsOf(prefix));
  }

  private extent({ since, until }: Filter): Stretch | undefined {
    const [oldest] = firstHeads(this.query, { since, until }, "oldest", 1);
    const [newest] = oldest ? firstHeads(this.query, { since, until }, "newest", 1) : [];
    return newest && { first: oldest.start, last: newest.start };
  }

  private readings(filter: Filter): Reading[] {
    // The times alone are cheap to sort, also for a whole fleet.
    const asked = stretchOf(filter);
    const [{ first = asked.first } = {}] = this.query<{ first: number }>(sql`
      SELECT time_us AS first FROM readings FINAL WHERE ${between("time_us", asked)}
      ORDER BY time_us DESC LIMIT ${MAX_READINGS_READ - 1}, 1`);
    return this.query<ReadingRow>(sql`
      SELECT time_us AS time, host, gauges, loads FROM readings FINAL WHERE ${between("time_us", { ...asked, first })}
      ORDER BY time_us DESC, host DESC LIMIT ${MAX_READINGS_READ}`)
      .map(readingOf)
      .reverse();
  }
}
