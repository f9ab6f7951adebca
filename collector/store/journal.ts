import type { Delivery } from "../../proto/ingest.ts";
import { type Database, type Format, IN_MEMORY, openForWriting, type Statement, usedBytes } from "./database.ts";

const JOURNAL_FORMAT: Format = {
  name: "journal",
  applicationId: 0x504c4d4a,
  migrations: [
    `CREATE TABLE owner (identity TEXT NOT NULL);
     CREATE TABLE batches (
       position INTEGER PRIMARY KEY, received_at INTEGER NOT NULL, sent_at INTEGER NOT NULL, batch BLOB NOT NULL
     );
     CREATE TABLE runs (run TEXT PRIMARY KEY, state TEXT NOT NULL);`,
  ],
};
const BATCHES_PER_DELETION = 16;

export interface Received extends Delivery {
  /** On the collector's clock. Each batch has its own, since the hosts' clocks are judged by it. */
  receivedAt: number;
}

export interface Entry extends Received {
  position: number;
}

function journalFile(databaseFile: string): string {
  return databaseFile === IN_MEMORY ? IN_MEMORY : `${databaseFile}-batches`;
}

/**
 * The batches as they arrived, and how far each run has come. It is a file of its own beside the paths, and whoever
 * has it open is the only writer of both.
 */
export class Journal {
  private readonly database: Database;
  private readonly insert: Statement;
  private readonly saveRun: Statement;
  /** The position that the next batch gets. Positions count from 1. */
  next: number;

  constructor(databaseFile: string) {
    this.database = openForWriting(journalFile(databaseFile), JOURNAL_FORMAT, databaseFile);
    // An acknowledged batch has left the agent's spool, so it must survive a loss of power.
    this.database.pragma("synchronous = FULL");
    this.insert = this.database.prepare("INSERT INTO batches VALUES (?, ?, ?, ?)");
    this.saveRun = this.database.prepare("INSERT OR REPLACE INTO runs VALUES (?, ?)");
    this.next = (this.value<number>("SELECT max(position) FROM batches") ?? 0) + 1;
  }

  /** The oldest position retained. */
  get first(): number {
    return this.value<number>("SELECT min(position) FROM batches") ?? this.next;
  }

  /** Ties the journal to its paths. Batches that belonged to a database since deleted go with it. */
  belongTo(identity: string, leastNext: number): void {
    if (this.value("SELECT identity FROM owner") !== identity) {
      this.database.transaction(() => {
        this.database.exec("DELETE FROM batches; DELETE FROM runs; DELETE FROM owner");
        this.database.prepare("INSERT INTO owner VALUES (?)").run(identity);
      })();
      this.next = 1;
    }
    this.next = Math.max(this.next, leastNext);
  }

  /** Stores the batches, numbered from `next`, and the new state of their runs: all of it or nothing. */
  append(deliveries: readonly Received[], runs: Iterable<{ run: string }>): void {
    this.database.transaction(() => {
      deliveries.forEach(({ batch, sentAt, receivedAt }, index) => {
        this.insert.run(this.next + index, receivedAt, sentAt, batch);
      });
      for (const state of runs) this.saveRun.run(state.run, JSON.stringify(state));
    })();
    this.next += deliveries.length;
  }

  *entries(from = 0): Iterable<Entry> {
    const select = this.database.prepare<[number], Entry>(
      `SELECT position, received_at AS receivedAt, sent_at AS sentAt, batch FROM batches
       WHERE position >= ? ORDER BY position LIMIT 1`,
    );
    for (let entry = select.get(from); entry; entry = select.get(entry.position + 1)) yield entry;
  }

  runs<State>(): State[] {
    return this.database
      .prepare<[], string>("SELECT state FROM runs")
      .pluck()
      .all()
      .map((state) => JSON.parse(state));
  }

  forgetRuns(runs: readonly string[]): void {
    if (runs.length === 0) return;
    this.database.prepare("DELETE FROM runs WHERE run IN (SELECT value FROM json_each(?))").run(JSON.stringify(runs));
  }

  /** Deletes the oldest batches: by age only those before `linked`, and any while the size is too great. */
  trim(receivedBefore: number, linked: number, maxBytes: number): void {
    const remove = this.database.prepare("DELETE FROM batches WHERE position < ? AND received_at < ?");
    const removeSome = (before: number, time: number): boolean =>
      remove.run(Math.min(this.first + BATCHES_PER_DELETION, before), time).changes > 0;
    this.database.transaction(() => {
      while (removeSome(linked, receivedBefore));
      while (this.bytes() > maxBytes && removeSome(linked, Number.MAX_SAFE_INTEGER));
      while (this.bytes() > maxBytes && removeSome(this.next, Number.MAX_SAFE_INTEGER));
    })();
  }

  bytes(): number {
    return usedBytes(this.database);
  }

  close(): void {
    this.database.close();
  }

  private value<Value>(sql: string): Value | undefined {
    return this.database.prepare<[], Value>(sql).pluck().get() ?? undefined;
  }
}
