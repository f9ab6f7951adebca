import { decodeBatch } from "../../proto/batch-codec.ts";
import type { Batch } from "../../proto/records.ts";
import type { LinkReport } from "../link/report.ts";
import type { LinkOptions } from "../link/run.ts";
import type { Path } from "../path.ts";
import type { Entry, Journal } from "../store/journal.ts";
import type { SqliteStore } from "../store/sqlite-store.ts";
import { PathWriter } from "./path-writer.ts";

/** Where linking goes on after a stop. It is kept with the paths, so that the two never disagree. */
export interface Checkpoint {
  position: number;
  /** Paths that were stored unfinished because the collector stopped. Their agents may yet finish them. */
  provisional: string[];
}

export function checkpointOf(store: SqliteStore): Checkpoint {
  return store.state<Checkpoint>("checkpoint") ?? { position: 1, provisional: [] };
}

/** The linker, between a journal and a store. After it has thrown, make another. */
export class Linking {
  private readonly store: SqliteStore;
  private readonly writer: PathWriter;
  private readonly openRuns = new Set<string>();
  private readonly first: number;
  private saved: number;
  /** Which paths are stored; by default, all. */
  private keeps: ((path: Path) => boolean) | undefined;
  private provisional: string[] | undefined;

  /** The first batch that it gets is at `position`. */
  constructor(store: SqliteStore, position: number, options?: LinkOptions) {
    this.store = store;
    this.first = position;
    this.saved = position;
    this.writer = new PathWriter(
      {
        append: (paths, replaced) => this.append(paths, replaced),
        addReadings: (readings) => store.addReadings(readings),
        overlapping: (from, to) => store.overlapping(from, to),
      },
      options,
    );
  }

  /** Goes on from the store's checkpoint, through all that the journal holds. */
  static resume(store: SqliteStore, journal: Journal, keeps?: (path: Path) => boolean): Linking {
    const checkpoint = checkpointOf(store);
    const position = Math.max(checkpoint.position, journal.first);
    if (checkpoint.provisional.length > 0) {
      store.transaction(() => {
        store.removeIfFrom(position, checkpoint.provisional);
        store.setState("checkpoint", { position, provisional: [] } satisfies Checkpoint);
      });
    }
    const linking = new Linking(store, position);
    linking.keeps = keeps;
    for (const entry of journal.entries(position)) linking.add(decodeBatch(entry.batch), entry, true);
    return linking;
  }

  /** No span that has yet to be stored has a record before this position. */
  private get position(): number {
    return Math.max(this.first, this.writer.resumePosition());
  }

  /** Every run that it has seen has ended. */
  get idle(): boolean {
    return this.openRuns.size === 0;
  }

  add(batch: Batch, { position, receivedAt, sentAt }: Entry, again: boolean): void {
    if (batch.last) this.openRuns.delete(batch.run);
    else if (!batch.sdkSpans) this.openRuns.add(batch.run);
    this.writer.add(batch, { position, receivedAt, sentAt, again });
  }

  advance(now: number): void {
    this.writer.advance(now);
  }

  flush(now: number): void {
    this.writer.flush(now);
  }

  forgetRun(run: string): void {
    this.openRuns.delete(run);
  }

  saveCheckpoint(): void {
    if (this.position === this.saved) return;
    this.store.setState("checkpoint", { position: this.position, provisional: [] } satisfies Checkpoint);
    this.saved = this.position;
  }

  /** Stores everything, finished or not. `next` is the position after the last batch. */
  finish(next: number): void {
    const position = this.idle ? next : this.position;
    const provisional: string[] = [];
    if (!this.idle) this.provisional = provisional;
    this.store.transaction(() => {
      this.writer.finish();
      this.store.setState("checkpoint", { position, provisional } satisfies Checkpoint);
    });
  }

  report(): LinkReport {
    return this.writer.report();
  }

  private append(linked: Path[], replaced: string[]): void {
    const paths = this.keeps ? linked.filter(this.keeps) : linked;
    this.store.origin = this.position;
    this.store.append(paths, replaced);
    for (const { id } of paths) this.provisional?.push(id);
  }
}
