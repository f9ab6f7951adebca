import { SECOND } from "../../proto/clock.ts";
import type { ClickHouseStore } from "../store/clickhouse/clickhouse-store.ts";
import type { Pieces, StoredPiece } from "../store/clickhouse/pieces.ts";
import type { Feed } from "../store/feed.ts";
import type { Joiner } from "./joiner.ts";

export const ROUND = 2 * SECOND;
/** How long after a piece was shipped the others of its path are expected, and after which its root's collector is not. */
const WAIT = { forPieces: 1.75 * ROUND, forJoining: 3.75 * ROUND } as const;
const SPANS_PER_SHIPMENT = 50_000;
/** The rest waits in the feed. */
const MAX_SPANS_IN_HAND = 250_000;

/** On a clock that is never set back. */
function elapsed(): number {
  return performance.now() * 1000;
}

/** A page of the feed, on its way into whole paths. */
interface Shipment {
  /** Of the feed, after the page. */
  readonly position: number;
  readonly shippedAt: number;
  readonly spans: number;
  /** Those that are not known to be in a path yet. */
  pieces: StoredPiece[];
  joined: boolean;
}

/**
 * Takes what a collector has linked from its feed to ClickHouse. The feed's position is committed only once the pieces
 * are in paths, and every step can be repeated, so neither a crash nor an outage loses or doubles anything.
 */
export class Shipper {
  /** Pieces and readings that have yet to be shipped, and those that retention took first. */
  waiting = 0;
  missed = 0;
  private readonly shipments: Shipment[] = [];
  private position: number | undefined;

  constructor(
    private readonly feed: Feed,
    private readonly store: ClickHouseStore,
    private readonly pieces: Pieces,
    private readonly joiner: Joiner,
  ) {}

  /** Call it every `ROUND`. If it throws, the next call goes on. In a `hurry` it waits for no other collector. */
  async round(offsetOf: (host: string) => number, hurry = false): Promise<void> {
    const began = hurry ? Number.POSITIVE_INFINITY : elapsed();
    while (this.shipments.reduce((sum, { spans }) => sum + spans, 0) < MAX_SPANS_IN_HAND) {
      if (!(await this.ship(offsetOf))) break;
    }
    for (const shipment of this.shipments) {
      if (shipment.joined || began - shipment.shippedAt < WAIT.forPieces) continue;
      shipment.pieces = await this.joiner.join(shipment.pieces, !hurry);
      shipment.joined = true;
    }
    while (this.shipments[0]?.joined) {
      const { pieces, shippedAt, position } = this.shipments[0];
      if (pieces.length > 0 && began - shippedAt < WAIT.forJoining) break;
      await this.joiner.join(await this.pieces.unjoined(pieces), false);
      await this.feed.commit(position);
      this.shipments.shift();
    }
  }

  /** False once there is no more. */
  private async ship(offsetOf: (host: string) => number): Promise<boolean> {
    this.position ??= await this.feed.committed();
    const page = await this.feed.read(this.position, Number.POSITIVE_INFINITY, SPANS_PER_SHIPMENT);
    this.waiting = page.waiting + page.position - this.position;
    if (page.position === this.position) return false;
    await this.store.addReadings(page.readings);
    const pieces = await this.pieces.add(page.paths, offsetOf);
    const spans = pieces.reduce((sum, piece) => sum + piece.spans.length, 1);
    this.shipments.push({ position: page.position, shippedAt: elapsed(), spans, pieces, joined: false });
    this.position = page.position;
    this.waiting = page.waiting;
    this.missed += page.missed;
    return page.waiting > 0;
  }
}
