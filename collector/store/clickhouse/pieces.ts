/** The tables in which collectors leave their pieces for each other. */
import { createHash } from "node:crypto";
import { type End, endsOf, SLACK } from "../../link/join/ends.ts";
import type { Path } from "../../path.ts";
import type { Connection } from "./connection.ts";
import { PieceTexts } from "./piece-texts.ts";
import { floorTo } from "./rows.ts";
import { ENDS, JOINED, PIECES } from "./schema.ts";
import { type Sql, sql } from "./sql.ts";

const TICK = SLACK;
/** A key that more ends than this share within a few ticks tells nothing. */
const MAX_SHARERS = 32;
/** ClickHouse 18 takes 50,000 elements in a query. */
const KEYS_PER_QUERY = 40_000;
const NAMES_PER_QUERY = 10_000;

/** Where to find a piece. Its name is a hash of its spans, so that sending it twice makes no second piece. */
export interface PieceName {
  name: string;
  tick: number;
}

export interface StoredPiece extends Path, PieceName {
  ends: End[];
}

export interface Sharer extends PieceName, Pick<End, "time" | "role"> {}

function* chunks<Item>(items: readonly Item[], size: number): Iterable<Item[]> {
  for (let from = 0; from < items.length; from += size) yield items.slice(from, from + size);
}

function among(pieces: readonly PieceName[]): Sql {
  const ticks = [...new Set(pieces.map(({ tick }) => tick))];
  return sql`tick_us IN (${ticks}) AND piece IN (${pieces.map(({ name }) => name)})`;
}

export class Pieces {
  constructor(private readonly connection: Connection) {}

  /** `offsetOf` says how far a host's clock is ahead of the collector's. */
  async add(paths: readonly Path[], offsetOf: (host: string) => number): Promise<StoredPiece[]> {
    const rows: object[] = [];
    const texts = new PieceTexts();
    const pieces = paths.map(({ id, spans }): StoredPiece => {
      const offset = Math.round(offsetOf(spans[0].host));
      const body = texts.write(spans);
      const name = createHash("sha256").update(body).digest("base64url").slice(0, 14);
      const tick = floorTo(spans[0].start - offset, TICK);
      rows.push({ tick_us: tick, piece: name, id, offset_us: offset, body });
      return { id, spans, name, tick, ends: endsOf(spans, offset) };
    });
    // Whoever finds an end must be able to fetch its piece.
    await this.connection.insert(PIECES.name, rows);
    await this.connection.insert(
      ENDS.name,
      pieces.flatMap(({ name, tick, ends }) =>
        ends.map(({ key, time, role }) => ({
          tick_us: floorTo(time, TICK),
          key,
          time_us: time,
          role,
          piece: name,
          piece_tick_us: tick,
        })),
      ),
    );
    return pieces;
  }

  /** By key, for those of these ends whose key more than one piece has at about their time. */
  async sharers(ends: readonly End[]): Promise<Map<number, Sharer[]>> {
    const found = new Map<number, Sharer[]>();
    // In the order of time, so that each query reads few ticks.
    const inOrder = ends.length > KEYS_PER_QUERY ? ends.toSorted((a, b) => a.time - b.time) : ends;
    for (const some of chunks(inOrder, KEYS_PER_QUERY)) {
      const own = new Set(some.map(({ time }) => floorTo(time, TICK)));
      const ticks = new Set([...own].flatMap((tick) => [tick - TICK, tick, tick + TICK]));
      const rows = await this.connection.query<{ key: number; sharers: [string, number, number, number][] }>(sql`
        SELECT key, groupArray(${MAX_SHARERS + 1})((piece, piece_tick_us, time_us, role)) AS sharers FROM ends
        WHERE tick_us IN (${[...ticks]}) AND key IN (${[...new Set(some.map(({ key }) => key))]})
        GROUP BY key HAVING min(piece) != max(piece) AND count() <= ${MAX_SHARERS}`);
      for (const { key, sharers } of rows) {
        const more = sharers.map(([name, tick, time, role]) => ({ name, tick, time, role }));
        found.set(key, found.get(key)?.concat(more) ?? more);
      }
    }
    return found;
  }

  /** Leaves out those that retention has taken. */
  async fetch(names: readonly PieceName[]): Promise<StoredPiece[]> {
    const found = new Map<string, StoredPiece>();
    const texts = new PieceTexts();
    for (const some of chunks(names, NAMES_PER_QUERY)) {
      const rows = await this.connection.query<{
        piece: string;
        tick_us: number;
        id: string;
        offset_us: number;
        body: string;
      }>(sql`SELECT piece, tick_us, id, offset_us, body FROM pieces PREWHERE ${among(some)}`);
      for (const { piece: name, tick_us: tick, id, offset_us: offset, body } of rows) {
        const spans = texts.read(body);
        found.set(name, { id, spans, name, tick, ends: endsOf(spans, offset) });
      }
    }
    return [...found.values()];
  }

  markJoined(pieces: readonly PieceName[]): Promise<void> {
    return this.connection.insert(
      JOINED.name,
      pieces.map(({ name, tick }) => ({ tick_us: tick, piece: name })),
    );
  }

  async unjoined<Named extends PieceName>(pieces: readonly Named[]): Promise<Named[]> {
    const joined = new Set<string>();
    for (const some of chunks(pieces, NAMES_PER_QUERY)) {
      const rows = await this.connection.query<{ piece: string }>(sql`SELECT piece FROM joined WHERE ${among(some)}`);
      for (const { piece } of rows) joined.add(piece);
    }
    return pieces.filter(({ name }) => !joined.has(name));
  }
}
