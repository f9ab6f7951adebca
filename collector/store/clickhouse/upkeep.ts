/** What a collector does on ClickHouse besides storing paths: it publishes its status, and applies retention. */
import { hostname } from "node:os";
import { setTimeout as sleep } from "node:timers/promises";
import { now } from "../../../proto/clock.ts";
import type { Status } from "../../status.ts";
import type { Retention } from "../retention.ts";
import { END_OF_TIME } from "../schema.ts";
import { SqliteReader } from "../sqlite-reader.ts";
import { ClickHouseStore } from "./clickhouse-store.ts";
import type { Endpoint } from "./endpoint.ts";
import { isOutage } from "./errors.ts";
import { fleetStatus, isRunning, type Report, reportsOf, SELECT_REPORTS, STATUS_NOTE } from "./fleet-status.ts";
import { writeNote } from "./notes.ts";
import { applyRetention } from "./retention.ts";

const PUBLISH_EVERY_MS = 2000;
const EXPIRE_EVERY_MS = 60_000;
/** Nothing that a collector does for others waits longer for ClickHouse. */
const PATIENCE_MS = 3000;

export interface UpkeepOptions {
  endpoint: Endpoint;
  /** The collector's own database, by which it is known when it starts again. */
  file: string;
  retention: Partial<Retention>;
  status(): Promise<Status>;
  onProblem(problem: string): void;
}

function briefly(work: Promise<unknown>): Promise<unknown> {
  return Promise.race([work, sleep(PATIENCE_MS, undefined, { ref: false })]);
}

export class Upkeep {
  private store: Promise<ClickHouseStore> | undefined;
  private others: Report[] = [];
  private fetching: Promise<void> | undefined;
  private bytes = 0;
  /** By task, while it fails. */
  private readonly problems = new Map<string, string>();
  private readonly stopping = new AbortController();
  private readonly identity: string;

  private constructor(private readonly options: UpkeepOptions) {
    const own = SqliteReader.open(options.file);
    this.identity = own.identity();
    own.close();
  }

  /** A wrong setting is an error. An outage is not: the collector keeps what it gets until ClickHouse is back. */
  static async start(options: UpkeepOptions): Promise<Upkeep> {
    const upkeep = new Upkeep(options);
    await briefly(upkeep.open()).catch((error) => {
      if (!isOutage(error)) throw error;
    });
    void upkeep.repeat("status", PUBLISH_EVERY_MS, async () => {
      // It has none while it stops.
      const status = await options.status().catch(() => undefined);
      if (status) await upkeep.publish(status);
    });
    void upkeep.repeat("retention", EXPIRE_EVERY_MS, () => upkeep.expire());
    return upkeep;
  }

  /** While ClickHouse is out of reach, the other collectors count as they were last seen. */
  async fleetStatus(own: Status): Promise<Status> {
    await briefly(this.fetch().catch(() => {}));
    const status = fleetStatus([this.reportOf(own), ...this.others], now());
    status.storage.problem ||= this.problems.get("status") ?? "";
    return status;
  }

  async stop(last?: Status): Promise<void> {
    if (last && this.store) await briefly(this.publish(last).catch(() => {}));
    this.stopping.abort();
  }

  private open(): Promise<ClickHouseStore> {
    this.store ??= ClickHouseStore.open(this.options.endpoint, this.stopping.signal).catch((error) => {
      this.store = undefined;
      throw error;
    });
    return this.store;
  }

  private async repeat(task: string, everyMs: number, work: () => Promise<void>): Promise<void> {
    const { signal } = this.stopping;
    while (!signal.aborted) {
      try {
        await work();
        this.problems.delete(task);
      } catch (error) {
        const { message } = error as Error;
        if (this.problems.size === 0 && !signal.aborted)
          this.options.onProblem(`warning: no ${task} for now, as ${message}`);
        this.problems.set(task, message);
      }
      await sleep(everyMs, undefined, { signal }).catch(() => {});
    }
  }

  private reportOf(status: Status): Report {
    const storage = { ...status.storage, bytes: this.bytes };
    return { collector: this.identity, name: hostname(), status: { ...status, storage } };
  }

  private async publish(status: Status): Promise<void> {
    const { connection, tables } = await this.open();
    this.bytes = await tables.bytes();
    await writeNote(connection, STATUS_NOTE, this.identity, this.reportOf(status));
  }

  private fetch(): Promise<void> {
    this.fetching ??= this.open()
      .then(async ({ connection }) => {
        const reports = reportsOf(await connection.query(SELECT_REPORTS));
        this.others = reports.filter(({ collector }) => collector !== this.identity);
      })
      .finally(() => {
        this.fetching = undefined;
      });
    return this.fetching;
  }

  /** It is left to the running collector with the lowest identity. Should two do it, that only wastes work. */
  private async expire(): Promise<void> {
    await this.fetch();
    const { maxAge = END_OF_TIME, maxRollupAge = END_OF_TIME } = this.options.retention;
    if (this.others.some((other) => isRunning(other, now()) && other.collector < this.identity)) return;
    await applyRetention(await this.open(), { maxAge, maxRollupAge }, now());
  }
}
