import { mkdirSync, readdirSync, readFileSync, renameSync, rmSync, statSync, unlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Failure } from "../../proto/failure.ts";
import { lockFolder } from "./folder-lock.ts";

/** What is held in memory: all of a spool without a folder, and whatever a full disk did not take. */
export const MAX_MEMORY_BYTES = 32 * 2 ** 20;
/** A batch counts as whole blocks, which also bounds the number of files. */
const BLOCK_BYTES = 4096;
/** A batch is written here and then renamed, so that a killed agent leaves no half of one. */
const DRAFT = "draft";
const BATCH_FILE = /^\d{16}\.batch$/;

function blocksOf(bytes: number): number {
  return Math.max(Math.ceil(bytes / BLOCK_BYTES), 1) * BLOCK_BYTES;
}

/** The batches that no collector has acknowledged, numbered in order. When it is full, the oldest give way. */
export class Spool {
  /** Batches given up, for want of room or because their file was gone. */
  dropped = 0;
  /** Why the last batch could not be written to disk; empty if it was. */
  problem = "";
  bytes = 0;
  /** The oldest number that it may hold, and the number of the next batch. */
  first = 0;
  next = 0;
  private readonly folder: string | undefined;
  private readonly maxBytes: number;
  private readonly sizes = new Map<number, number>();
  private readonly inMemory = new Map<number, Uint8Array>();
  private memoryBytes = 0;
  /** Usually sent at once, so it is not read back. */
  private newest: Uint8Array | undefined;
  /** The newest batch has not been offered to the disk. */
  private deferred = false;
  private unlock: (() => void) | undefined;

  /** Takes over what an earlier agent left in the folder. */
  constructor(folder?: string, maxBytes = MAX_MEMORY_BYTES) {
    this.folder = folder;
    this.maxBytes = maxBytes;
    if (folder === undefined) return;
    try {
      mkdirSync(folder, { recursive: true, mode: 0o700 });
      this.unlock = lockFolder(folder);
      rmSync(join(folder, DRAFT), { force: true });
      for (const name of readdirSync(folder)
        .filter((file) => BATCH_FILE.test(file))
        .sort()) {
        const number = Number.parseInt(name, 10);
        if (this.sizes.size === 0) this.first = number;
        this.note(number, statSync(join(folder, name)).size);
      }
    } catch (error) {
      if (error instanceof Failure) throw error;
      const { code } = error as NodeJS.ErrnoException;
      throw new Failure(`cannot use ${folder} as the spool (${code})`, "choose another folder with --spool");
    }
  }

  get length(): number {
    return this.sizes.size;
  }

  /** A `trivial` batch is not worth a file while it is the only one: its loss leaves no hole in the sequence. */
  push(batch: Uint8Array, trivial = false): void {
    const number = this.next;
    this.writeDeferred();
    this.deferred = trivial && this.length === 0 && this.problem === "";
    while (this.length > 0 && this.bytes + blocksOf(batch.length) > this.maxBytes) this.drop(this.first);
    this.note(number, batch.length);
    this.newest = batch;
    if (!this.deferred && this.write(number, batch)) return;
    this.inMemory.set(number, batch);
    this.memoryBytes += blocksOf(batch.length);
    for (const oldest of this.inMemory.keys()) {
      if (this.memoryBytes <= MAX_MEMORY_BYTES) break;
      this.drop(oldest);
    }
  }

  /** Undefined if the batch was given up. */
  read(number: number): Uint8Array | undefined {
    if (!this.sizes.has(number)) return undefined;
    if (this.newest && number === this.next - 1) return this.newest;
    try {
      return this.inMemory.get(number) ?? readFileSync(this.fileOf(number));
    } catch {
      this.drop(number);
      return undefined;
    }
  }

  remove(number: number): void {
    const size = this.sizes.get(number);
    if (size === undefined) return;
    this.sizes.delete(number);
    this.bytes -= size;
    if (this.inMemory.delete(number)) this.memoryBytes -= size;
    // A file that stays is sent again by the next agent, and the collector drops it as a duplicate.
    else this.tryOnDisk(() => unlinkSync(this.fileOf(number)));
    while (this.first < this.next && !this.sizes.has(this.first)) this.first++;
  }

  /** Returns how many batches are lost because they were only in memory. */
  close(): number {
    this.writeDeferred();
    this.unlock?.();
    return this.inMemory.size;
  }

  private note(number: number, bytes: number): void {
    this.sizes.set(number, blocksOf(bytes));
    this.bytes += blocksOf(bytes);
    this.next = number + 1;
  }

  private drop(number: number): void {
    this.remove(number);
    this.dropped++;
  }

  private writeDeferred(): void {
    const number = this.next - 1;
    const batch = this.deferred ? this.inMemory.get(number) : undefined;
    this.deferred = false;
    if (!batch || !this.write(number, batch)) return;
    this.inMemory.delete(number);
    this.memoryBytes -= blocksOf(batch.length);
  }

  private write(number: number, batch: Uint8Array): boolean {
    if (this.folder === undefined) return false;
    const draft = join(this.folder, DRAFT);
    this.problem = this.tryOnDisk(() => {
      if (this.problem) rmSync(draft, { force: true });
      // Never through a link that someone left there: the agent is root.
      writeFileSync(draft, batch, { mode: 0o600, flag: "wx" });
      renameSync(draft, this.fileOf(number));
    });
    return this.problem === "";
  }

  private tryOnDisk(work: () => void): string {
    try {
      work();
      return "";
    } catch (error) {
      const { code } = error as NodeJS.ErrnoException;
      return `cannot write to the spool ${this.folder} (${code}), so batches wait in memory; free some space there`;
    }
  }

  private fileOf(number: number): string {
    return join(this.folder ?? "", `${String(number).padStart(16, "0")}.batch`);
  }
}
