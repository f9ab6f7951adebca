/** Reads whole paths, many to a query. */
import type { Head } from "../../analysis/source.ts";
import { formatPattern } from "../../pattern.ts";
import type { StoredPath } from "../path-store.ts";
import type { Query } from "./blocking.ts";
import { decodeSpans } from "./encoding.ts";
import { type Sql, sql } from "./sql.ts";

const PATHS_PER_QUERY = 10_000;
const BYTES_PER_QUERY = 24 * 2 ** 20;

export interface SizedHead extends Head {
  spans: number;
  bytes: number;
}

type HeadRow = Omit<SizedHead, "start" | "duration" | "error"> & {
  start_us: number;
  duration_us: number;
  error: 0 | 1;
};
type BodyRow = { start_us: number; slot: number; gone: 0 | 1; id: string; pattern: number; body: string };

/** `rest` is the query from its table on. */
export function selectHeads(query: Query, rest: Sql): SizedHead[] {
  return query<HeadRow>(sql`SELECT start_us, slot, duration_us, pattern, error, spans, bytes FROM ${rest}`).map(
    ({ start_us, duration_us, error, ...head }) => ({
      ...head,
      start: start_us,
      duration: duration_us,
      error: !!error,
    }),
  );
}

function* readBatch(query: Query, heads: readonly SizedHead[]): Iterable<[StoredPath, SizedHead]> {
  if (heads.length === 0) return;
  // FINAL would unpack every body in each granule.
  const rows = query<BodyRow>(sql`
    SELECT start_us, slot, gone, id, pattern, body FROM paths
    PREWHERE start_us IN (${heads.map(({ start }) => start)}) AND slot IN (${heads.map(({ slot }) => slot)})
    ORDER BY version DESC, bytes DESC LIMIT 1 BY start_us, slot`);
  const byPlace = new Map(rows.map((row) => [`${row.start_us} ${row.slot}`, row]));
  for (const head of heads) {
    const { start, slot } = head;
    const row = byPlace.get(`${start} ${slot}`);
    if (!row || row.gone) continue;
    // It may have been replaced since its head was read.
    const { id, pattern } = row;
    const spans = decodeSpans(row.body);
    const duration = spans[0].end - start;
    const error = spans.some((span) => span.error);
    yield [
      { id, spans, pattern: formatPattern(pattern), place: { start, duration, slot } },
      { ...head, pattern, duration, error },
    ];
  }
}

/** In the order given, less those that are gone. It reads `spansAhead` at a time. */
export function* readPaths(
  query: Query,
  heads: Iterable<SizedHead>,
  spansAhead: number,
): Iterable<[StoredPath, SizedHead]> {
  const batch: SizedHead[] = [];
  let [spans, bytes] = [0, 0];
  for (const head of heads) {
    batch.push(head);
    spans += head.spans;
    bytes += head.bytes;
    if (spans < spansAhead && bytes < BYTES_PER_QUERY && batch.length < PATHS_PER_QUERY) continue;
    yield* readBatch(query, batch.splice(0));
    [spans, bytes] = [0, 0];
  }
  yield* readBatch(query, batch);
}
