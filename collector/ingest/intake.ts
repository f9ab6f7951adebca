import { statfsSync } from "node:fs";
import { dirname } from "node:path";
import { decodeBatch } from "../../proto/batch-codec.ts";
import { type CapturePlan, isOutsideWindows, loadPlan, savePlan } from "../../proto/capture-plan.ts";
import { now, SECOND } from "../../proto/clock.ts";
import { Failure } from "../../proto/failure.ts";
import type { Receipt } from "../../proto/ingest.ts";
import { relayed } from "../../proto/misuse.ts";
import type { Batch } from "../../proto/records.ts";
import { LOG_PROTOCOL } from "../../proto/workflows.ts";
import type { ServiceReport } from "../link/report.ts";
import type { Path } from "../path.ts";
import { LINKER_FAULTS, type Status } from "../status.ts";
import { explainStorageError } from "../store/database.ts";
import type { Received } from "../store/journal.ts";
import type { Retention } from "../store/retention.ts";
import { Traffic } from "../store/traffic.ts";
import { type Archive, openArchive } from "./archive.ts";
import { checkpointOf, Linking } from "./linking.ts";
import { hostStatuses, type Run, runAfter, runsToForget } from "./runs.ts";

const RETRY_EVERY = 2 * SECOND;
const RETRY_WITHOUT_ROOM_EVERY = 60 * SECOND;
const ROOM_BYTES = 2 ** 20;
const TIDY_EVERY = 2 * SECOND;
const MAX_SERVICES_REPORTED = 10_000;

export interface Limits extends Retention {
  maxJournalAge: number;
  maxJournalBytes: number;
}

const NONE = Number.POSITIVE_INFINITY;
export const UNLIMITED: Limits = {
  maxAge: NONE,
  maxRollupAge: NONE,
  maxBytes: NONE,
  maxJournalAge: NONE,
  maxJournalBytes: NONE,
};

export interface IntakeOptions {
  file: string;
  version: string;
  limits: Partial<Limits>;
  /** Someone reads the feed. */
  feeds?: boolean;
}

/** The single writer of a database: it checks, journals, links and stores batches, and keeps within the limits. */
export class Intake {
  plan: CapturePlan;
  readonly traffic = new Traffic();
  private readonly options: IntakeOptions;
  private readonly onProblem: (problem: string) => void;
  private readonly archive: Archive;
  private readonly runs: Map<string, Run>;
  private readonly earlierServices: ServiceReport[];
  private readonly counts = { refused: 0, duplicates: 0, expired: 0, skipped: 0 };
  /** Undefined while there is a problem. */
  private linking: Linking | undefined;
  private problem = "";
  private dueAt = 0;
  private resumedAt = 0;

  /** `onProblem` hears why nothing can be stored, and an empty line once that has passed. */
  constructor(options: IntakeOptions, onProblem: (problem: string) => void) {
    this.options = options;
    this.onProblem = onProblem;
    this.archive = openArchive(options.file);
    this.archive.store.feeds = options.feeds ?? false;
    this.archive.store.traffic = this.traffic;
    this.plan = loadPlan(this.planFile);
    this.runs = new Map(this.archive.journal.runs<Run>().map((run) => [run.run, run]));
    this.earlierServices = this.archive.store.state<Status>("status")?.services ?? [];
    this.attempt(() => this.resume());
  }

  /** Once it returns, the batches that it did not refuse are on disk. If it throws, none of them is. */
  receive(deliveries: readonly Received[]): Receipt[] {
    const { linking } = this;
    const { journal } = this.archive;
    if (!linking) throw relayed(this.problem);
    const fresh: (Received & { decoded: Batch })[] = [];
    const runs = new Map<string, Run>();
    const receipts = deliveries.map((delivery): Receipt => {
      let decoded: Batch;
      try {
        decoded = decodeBatch(delivery.batch);
      } catch (error) {
        this.counts.refused++;
        return { refusal: (error as Error).message };
      }
      const before = runs.get(decoded.run) ?? this.runs.get(decoded.run);
      if (decoded.sdkSpans) {
        fresh.push({ ...delivery, decoded });
      } else if (before && decoded.sequence <= before.sequence) {
        this.counts.duplicates++;
      } else {
        runs.set(decoded.run, runAfter(before, decoded, delivery));
        fresh.push({ ...delivery, decoded });
      }
      return { refusal: "" };
    });
    const first = journal.next;
    if (!this.attempt(() => journal.append(fresh, runs.values()))) throw relayed(this.problem);
    for (const [name, run] of runs) this.runs.set(name, run);
    this.attempt(() => {
      fresh.forEach(({ decoded, batch, sentAt, receivedAt }, index) => {
        linking.add(decoded, { position: first + index, receivedAt, sentAt, batch }, false);
      });
      // Whoever stops an agent can ask for its paths at once.
      const ending = fresh.findLast(({ decoded }) => decoded.last);
      if (ending) linking.flush(ending.receivedAt);
    });
    return receipts;
  }

  /** Call it a few times a second. `heardUntil` is the time up to which all that arrived has been passed to `receive`. */
  tick(heardUntil: number): void {
    this.attempt(() => {
      this.linking?.advance(heardUntil);
      this.linking?.saveCheckpoint();
      if (now() < this.dueAt) return;
      this.dueAt = now() + TIDY_EVERY;
      this.tidy();
      if (!this.linking && this.worthRetrying()) this.resume();
    });
  }

  setPlan(plan: CapturePlan): void {
    try {
      savePlan(this.planFile, plan);
    } catch (error) {
      throw new Failure(
        `the collector cannot save the plan (${(error as NodeJS.ErrnoException).code})`,
        "check its disk",
      );
    }
    this.plan = plan;
  }

  private get planFile(): string {
    return `${this.options.file}-capture`;
  }

  status(): Status {
    const { store, journal } = this.archive;
    const report = this.linking?.report() ?? { services: [], drops: {} };
    const drops = {
      ...report.drops,
      "refused batches": this.counts.refused,
      [LINKER_FAULTS]: this.counts.skipped,
      "paths in one microsecond": store.counts.crowdedOut,
    };
    return {
      version: this.options.version,
      time: now(),
      hosts: hostStatuses(this.runs.values(), now()),
      services: mergeServices(this.earlierServices, report.services),
      drops: Object.fromEntries(Object.entries(drops).filter(([, count]) => count > 0)),
      storage: {
        bytes: store.bytes(),
        journalBytes: journal.bytes(),
        problem: this.problem,
        pathsWritten: store.counts.paths,
        spansWritten: store.counts.spans,
        pathsExpired: this.counts.expired,
        duplicateBatches: this.counts.duplicates,
      },
    };
  }

  /** Stores what is still open. Throws if it cannot; the journal then keeps it for the next start. */
  close(): Status {
    try {
      const stored = this.attempt(() => {
        (this.linking ?? this.resume()).finish(this.archive.journal.next);
        this.tidy();
      });
      if (!stored) throw relayed(this.problem);
      return this.status();
    } finally {
      this.archive.close();
    }
  }

  /** A disk with next to no room takes one small write and fails the next, which would flood the log. */
  private worthRetrying(): boolean {
    const { bavail, bsize } = statfsSync(dirname(this.options.file));
    return bavail * bsize >= ROOM_BYTES || now() - this.resumedAt >= RETRY_WITHOUT_ROOM_EVERY;
  }

  private resume(): Linking {
    this.resumedAt = now();
    // A replayed capture has no pids. No plan governed it, an import, or what an SDK reports.
    const keeps = ({ spans: [root] }: Path): boolean =>
      root.pid === 0 ||
      root.operation.protocol === LOG_PROTOCOL ||
      root.sdk !== undefined ||
      !isOutsideWindows(this.plan, root.start);
    this.linking = Linking.resume(this.archive.store, this.archive.journal, keeps);
    if (this.problem) this.report("");
    return this.linking;
  }

  private tidy(): void {
    const { store, journal } = this.archive;
    const limits = { ...UNLIMITED, ...this.options.limits };
    const expired = store.expire(limits, now());
    // Records go with their paths, or `relink` would bring those back and count them twice in the rollups.
    const receivedBefore = Math.max(now() - limits.maxJournalAge, store.expiredBefore());
    journal.trim(receivedBefore, checkpointOf(store).position, limits.maxJournalBytes);
    this.counts.expired += expired;
    if (expired > 0 && this.linking) this.dueAt = 0;
    const forgotten = runsToForget(this.runs.values(), now() - limits.maxAge);
    journal.forgetRuns(forgotten);
    for (const run of forgotten) {
      this.runs.delete(run);
      this.linking?.forgetRun(run);
    }
    store.transaction(() => {
      store.setState("next", journal.next);
      store.setState("status", this.status());
    });
  }

  /** A failed write is handled like a crash: the linker is dropped, and later made again from the journal. */
  private attempt(work: () => void): boolean {
    try {
      work();
      return true;
    } catch (thrown) {
      const error = explainStorageError(thrown, this.options.file);
      this.linking = undefined;
      this.dueAt = now() + RETRY_EVERY;
      if (error instanceof Failure) this.report(error.message);
      else this.skipFault(error);
      return false;
    }
  }

  /** The same batches would make the linker fail again, for ever. They stay in the journal, for `relink`. */
  private skipFault(error: unknown): void {
    const { store, journal } = this.archive;
    this.report(`the linker failed (${error}); please report this, and run \`pathloom relink\` once it is mended`);
    this.counts.skipped += journal.next - checkpointOf(store).position;
    store.setState("checkpoint", { position: journal.next, provisional: [] });
  }

  private report(problem: string): void {
    if (problem === this.problem) return;
    this.problem = problem;
    this.onProblem(problem);
  }
}

/** The newer report of each service. */
export function mergeServices(earlier: readonly ServiceReport[], later: readonly ServiceReport[]): ServiceReport[] {
  const services = new Map([...earlier, ...later].map((report) => [`${report.host}\0${report.service}`, report]));
  return [...services.values()].slice(-MAX_SERVICES_REPORTED);
}
