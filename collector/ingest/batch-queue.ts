import { watermarkOf } from "../../proto/batch-codec.ts";
import { SECOND } from "../../proto/clock.ts";
import type { Received } from "../store/journal.ts";

/** A sender further behind than this is emptying its spool, and the others do not wait for it. */
const MAX_CATCH_UP = 5 * SECOND;
/** No batch gives way to others for longer, whatever times they claim. */
const MAX_WAIT = 10 * SECOND;

interface Queued<Item> {
  readonly item: Item;
  readonly turn: number;
}

/**
 * The batches that wait to be linked, given out in the order of their records' times. In order of arrival, a collector
 * that is behind would let quiet hosts run ahead of busy ones, and mending the paths between them would halve its speed.
 */
export class BatchQueue<Item extends Received> {
  /** In order of arrival. */
  private queue: Queued<Item>[] = [];
  private readonly lastTurns = new WeakMap<object, number>();
  private latestTurn = Number.NEGATIVE_INFINITY;
  private latestTaken = Number.NEGATIVE_INFINITY;

  get length(): number {
    return this.queue.length;
  }

  get firstArrival(): number | undefined {
    return this.queue[0]?.item.receivedAt;
  }

  /** The batches of one sender stay in order. */
  add(item: Item, sender: object): void {
    const { batch, sentAt, receivedAt } = item;
    const madeAt = receivedAt - Math.max(0, sentAt - watermarkOf(batch));
    const wanted = madeAt >= this.latestTaken - MAX_CATCH_UP ? madeAt : this.latestTurn;
    const turn = Math.max(wanted, this.lastTurns.get(sender) ?? wanted);
    this.lastTurns.set(sender, turn);
    this.latestTurn = Math.max(this.latestTurn, turn);
    this.queue.push({ item, turn });
  }

  /** The next batches, until they hold at least `bytes`. */
  take(bytes: number, now: number): Item[] {
    let overdue = 0;
    while (overdue < this.queue.length && now - this.queue[overdue].item.receivedAt > MAX_WAIT) overdue++;
    const inTurn = this.queue.slice(overdue).sort((a, b) => a.turn - b.turn);
    const taken = new Set<Queued<Item>>();
    let room = bytes;
    for (const queued of this.queue.slice(0, overdue).concat(inTurn)) {
      if (room <= 0) break;
      room -= queued.item.batch.length;
      taken.add(queued);
      this.latestTaken = Math.max(this.latestTaken, queued.turn);
    }
    this.queue = this.queue.filter((queued) => !taken.has(queued));
    return Array.from(taken, ({ item }) => item);
  }
}
