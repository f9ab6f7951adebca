import { Spool } from "../agent/uplink/spool.ts";
import { Uplink } from "../agent/uplink/uplink.ts";
import { Inbox } from "../collector/ingest/inbox.ts";
import { LINKER_FAULTS, type Storage } from "../collector/status.ts";
import type { Address } from "../proto/address.ts";
import type { Security } from "../proto/credentials.ts";
import { Failure } from "../proto/failure.ts";
import type { Dial } from "../proto/ingest.ts";
import { relayed } from "../proto/misuse.ts";
import type { Batch } from "../proto/records.ts";
import { collectSooner } from "./heap.ts";
import { VERSION } from "./version.ts";

/** Reading stays this far ahead of linking. */
const READ_AHEAD_BYTES = 2 * 2 ** 20;
/** How long to keep trying: a collector that has answered before may be restarting. */
const PATIENCE_MS = { atFirst: 1000, later: 30_000, silence: 600_000 } as const;

/** Where a replay's batches go. Unlike an agent it can make its source wait, and it gives up rather than lose one. */
export class ReplaySink {
  private readonly uplink: Uplink;
  private readonly inbox: Inbox | undefined;
  private news = "the collector does not answer; see its log";

  private constructor(dial: Dial, inbox?: Inbox) {
    this.inbox = inbox;
    this.uplink = new Uplink(new Spool(), dial, (line) => {
      this.news = line;
    });
  }

  static async toCollector(collectors: Address[], host: string, security: Security): Promise<ReplaySink> {
    const { dialAny } = await import("../agent/uplink/grpc-line.ts");
    return new ReplaySink(dialAny(collectors, host, security, () => {}));
  }

  static async toDatabase(file: string, maxJournalBytes: number): Promise<ReplaySink> {
    const inbox = await Inbox.open({ file, version: VERSION, limits: { maxJournalBytes } }, () => {});
    await collectSooner();
    return new ReplaySink(inbox.dial, inbox);
  }

  async send(batch: Batch): Promise<void> {
    this.uplink.send(batch);
    await this.drain(this.uplink.problem ? 0 : READ_AHEAD_BYTES);
  }

  /** Tells what a database stored; a collector does not say. */
  async close(): Promise<Storage | undefined> {
    await this.drain(0);
    this.uplink.close();
    const status = await this.inbox?.close();
    if (status?.drops[LINKER_FAULTS]) throw new Failure("the linker failed on this capture", "please report it");
    return status?.storage;
  }

  private async drain(bytes: number): Promise<void> {
    const { counts } = this.uplink;
    const patience = !this.inbox && counts.delivered > 0 ? PATIENCE_MS.later : PATIENCE_MS.atFirst;
    const drained = await this.uplink.drain(bytes, patience, PATIENCE_MS.silence);
    if (!drained || counts.refused > 0) throw relayed(this.news);
  }
}
