import { now, SECOND } from "../../proto/clock.ts";
import { Model } from "../analysis/model.ts";
import type { Span } from "../path.ts";
import type { Database, Statement } from "./database.ts";
import { Histories, Sightings } from "./histories.ts";
import type { StoredPath } from "./path-store.ts";
import { BlockState, END_OF_TIME, MINUTE } from "./schema.ts";

const SPANS_PER_BLOCK = 50_000;
const LONGEST_BLOCK = 60 * MINUTE;
/** A block stays open for late paths until the next one has this many spans. */
const GRACE_SPANS = SPANS_PER_BLOCK / 4;
/** Late paths can take an open block this far before it is settled at once. */
const MAX_OPEN_SPANS = 4 * SPANS_PER_BLOCK;
const LONGEST_GAP_CLOSED = 10 * SECOND;
const MAX_PARTS = 16;
/** A larger model would cost more to keep and to read than a sample of its paths. */
const MAX_MODEL_SIZE = 2500;

interface BlockRow {
  first: number;
  last: number;
  state: number;
}

/** What is not yet written of a block. */
class Changes {
  readonly added = new Model();
  readonly removed = new Model();
  readonly sightings = new Sightings();
  spans = 0;

  constructor(
    readonly first: number,
    public last: number,
    /** Where the next block begins. */
    public next = END_OF_TIME,
  ) {}

  get isVaried(): boolean {
    return this.added.size + this.removed.size > MAX_MODEL_SIZE;
  }

  count(pattern: number, spans: readonly Span[], sign: 1 | -1): void {
    if (!this.isVaried) (sign > 0 ? this.added : this.removed).add(pattern, spans);
    if (sign > 0) this.sightings.add(spans);
    this.spans += spans.length;
  }

  takes(start: number): boolean {
    if (start < this.first) return false;
    return (
      start <= this.last || (this.spans < SPANS_PER_BLOCK && start < Math.min(this.first + LONGEST_BLOCK, this.next))
    );
  }
}

/**
 * Cuts time into blocks, and keeps the model and the histories of each. An open block is counted in memory and written
 * once, when it is settled; until then, and after a crash, questions read its paths. Later changes are added as parts.
 */
export class Blocks {
  readonly histories: Histories;
  private readonly sql: Record<"add" | "extend" | "mark" | "addPart" | "removeParts", Statement>;
  private readonly selectBlock: Statement<BlockRow>;
  private readonly selectNext: Statement<number>;
  private readonly countParts: Statement<number>;
  /** At most two, the newest first. */
  private open: Changes[] = [];
  private amended: Changes | undefined;

  constructor(
    private readonly database: Database,
    private readonly pathsBetween: (first: number, last: number) => Iterable<StoredPath>,
  ) {
    this.histories = new Histories(database);
    this.sql = {
      add: database.prepare(`INSERT INTO blocks VALUES (?, ?, ${BlockState.Open}, 0)`),
      extend: database.prepare("UPDATE blocks SET last = :last WHERE first = :first AND last <> :last"),
      mark: database.prepare("UPDATE blocks SET last = ?, state = ?, indexed = 1 WHERE first = ?"),
      addPart: database.prepare("INSERT INTO block_models VALUES (?, ?, ?)"),
      removeParts: database.prepare("DELETE FROM block_models WHERE block = ?"),
    };
    const number = (text: string): Statement<number> => database.prepare<unknown[], number>(text).pluck();
    this.selectBlock = database.prepare("SELECT * FROM blocks WHERE first <= ? ORDER BY first DESC LIMIT 1");
    this.selectNext = number("SELECT first FROM blocks WHERE first > ? ORDER BY first LIMIT 1");
    this.countParts = number("SELECT count(*) FROM block_models WHERE block = ?");
  }

  /** `sign` is -1 for a path that is being replaced. */
  count(pattern: number, spans: readonly Span[], sign: 1 | -1): void {
    const start = Math.round(spans[0].start);
    const block = this.open[0]?.takes(start) ? this.open[0] : this.enter(start);
    if (!block) return;
    if (start > block.last) block.last = start;
    block.count(pattern, spans, sign);
  }

  flush(): void {
    this.amend();
    const [newest, older] = this.open;
    if (older && (newest.spans >= GRACE_SPANS || older.spans >= MAX_OPEN_SPANS)) this.settle(older);
    if (newest?.spans >= MAX_OPEN_SPANS) this.settle(newest);
    for (const { first, last } of this.open) this.sql.extend.run({ first, last });
  }

  settleAll(): void {
    for (const block of this.open) this.settle(block);
  }

  /** Must follow a rollback. */
  forget(): void {
    this.open = [];
    this.amended = undefined;
  }

  /** Settles one block that a crash or a rollback left open, if there is one. */
  repair(): void {
    const row = this.openBetween(-END_OF_TIME, END_OF_TIME).find((row) => !this.inMemory(row));
    if (row) this.settle(this.rebuilt(row));
  }

  /** Must come before retention deletes the paths of this time: their histories are written, and their models go. */
  release(from: number, to: number): void {
    const first = this.selectBlock.get(from)?.first ?? from;
    for (const row of this.openBetween(first, to)) this.settle(this.inMemory(row) ?? this.rebuilt(row));
    const run = (text: string): unknown => this.database.prepare(text).run({ first, from, to });
    const touched = "first BETWEEN :first AND :to AND last >= :from";
    run(`DELETE FROM block_models WHERE block IN (SELECT first FROM blocks WHERE ${touched})`);
    run(`UPDATE blocks SET state = ${BlockState.Cut} WHERE ${touched}`);
  }

  removeEmpty(): void {
    this.database.exec(`
      DELETE FROM blocks WHERE state = ${BlockState.Cut}
        AND NOT EXISTS (SELECT 1 FROM packed_paths WHERE key BETWEEN first << 10 AND (last << 10 | 1023))`);
  }

  private openBetween(from: number, to: number): BlockRow[] {
    return this.database
      .prepare<number[], BlockRow>(`SELECT * FROM blocks WHERE first BETWEEN ? AND ? AND state = ${BlockState.Open}`)
      .all(from, to);
  }

  private inMemory({ first }: BlockRow): Changes | undefined {
    return this.open.find((block) => block.first === first);
  }

  private rebuilt({ first, last }: BlockRow): Changes {
    const block = new Changes(first, last);
    for (const { pattern, spans } of this.pathsBetween(first, last))
      block.count(Number.parseInt(pattern, 16), spans, 1);
    return block;
  }

  /** Nothing for a block that will be counted from its paths. */
  private enter(start: number): Changes | undefined {
    if (this.open[1]?.takes(start)) return this.open[1];
    if (this.amended && start >= this.amended.first && start <= this.amended.last) return this.amended;
    const row = this.selectBlock.get(start);
    if (row && start <= row.last) {
      if (row.state === BlockState.Open) return undefined;
      this.amend();
      this.amended = new Changes(row.first, row.last);
      return this.amended;
    }
    const before = row && this.inMemory(row);
    if (before) {
      before.next = start;
      if (start - before.last <= LONGEST_GAP_CLOSED) before.last = start - 1;
    }
    if (this.open[1]) this.settle(this.open[1]);
    this.open.unshift(new Changes(start, start, this.selectNext.get(start)));
    this.sql.add.run(start, start);
    return this.open[0];
  }

  private settle(block: Changes): void {
    const { first, last, added, removed, sightings, isVaried } = block;
    if (!isVaried) {
      added.merge(removed.pack(), -1);
      this.addPart(first, 1, added);
    }
    this.histories.write(first, sightings, now());
    this.sql.mark.run(last, isVaried ? BlockState.Varied : BlockState.Settled, first);
    this.open = this.open.filter((other) => other !== block);
  }

  private amend(): void {
    if (!this.amended) return;
    const { first, added, removed, sightings, isVaried } = this.amended;
    this.amended = undefined;
    this.histories.write(first, sightings, now());
    if (this.selectBlock.get(first)?.state !== BlockState.Settled) return;
    if (isVaried) {
      this.giveUp(first);
      return;
    }
    this.addPart(first, 1, added);
    this.addPart(first, -1, removed);
    if ((this.countParts.get(first) ?? 0) <= MAX_PARTS) return;
    const whole = new Model();
    const parts = this.database.prepare<[number], { sign: number; model: string }>(
      "SELECT sign, model FROM block_models WHERE block = ?",
    );
    for (const { sign, model } of parts.all(first)) whole.merge(JSON.parse(model), sign);
    this.sql.removeParts.run(first);
    if (whole.size > MAX_MODEL_SIZE) this.giveUp(first);
    else this.addPart(first, 1, whole);
  }

  private giveUp(block: number): void {
    this.sql.removeParts.run(block);
    this.database.prepare(`UPDATE blocks SET state = ${BlockState.Varied} WHERE first = ?`).run(block);
  }

  private addPart(block: number, sign: 1 | -1, model: Model): void {
    if (model.size > 0) this.sql.addPart.run(block, sign, JSON.stringify(model.pack()));
  }
}
