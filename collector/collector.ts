import type { Address } from "../proto/address.ts";
import { type CapturePlan, type CaptureState, checkPlan } from "../proto/capture-plan.ts";
import { now } from "../proto/clock.ts";
import type { Security } from "../proto/credentials.ts";
import { Failure } from "../proto/failure.ts";
import { checkSecurity, type Listener } from "./api/access.ts";
import { Alerts } from "./api/alerts.ts";
import type { AnswerOf, Ask, Question, RequestOf } from "./api/queries.ts";
import type { QueryApi } from "./api/query-thread.ts";
import type { Shipping } from "./fleet/shipping.ts";
import { Inbox } from "./ingest/inbox.ts";
import type { IntakeOptions } from "./ingest/intake.ts";
import type { Destination } from "./otlp/destination.ts";
import type { Exporting } from "./otlp/exporting.ts";
import { addOtlpRoute } from "./otlp/http-route.ts";
import { Receiver } from "./otlp/receiver.ts";
import type { Status } from "./status.ts";
import type { Endpoint } from "./store/clickhouse/endpoint.ts";
import type { Upkeep } from "./store/clickhouse/upkeep.ts";
import { Thread } from "./thread.ts";

const MAX_WAITING_QUESTIONS = 64;

export interface CollectorOptions extends IntakeOptions {
  security: Security;
  /** From `listenAddress`. */
  grpc: Address | undefined;
  http: Address | undefined;
  /** Is told of findings. */
  webhook?: URL;
  /** Holds the paths of the whole fleet, and answers the questions. */
  clickhouse?: Endpoint;
  /** Is sent every path. `say` hears when that fails, and when it works again. */
  otlp?: { destination: Destination; say(line: string): void };
  onProblem(problem: string): void;
}

/** The servers on the main thread, with one thread that writes and one that answers: neither waits for the other. */
export class Collector {
  readonly inbox: Inbox;
  grpc: Listener | undefined;
  http: Listener | undefined;
  /** A SQLite file, or ClickHouse. */
  private readonly store: string | Endpoint;
  private upkeep: Upkeep | undefined;
  private shipping: Shipping | undefined;
  private exporting: Exporting | undefined;
  private readonly alerts: Alerts;
  private readonly receiver: Receiver;
  private questions: Thread<QueryApi> | undefined;

  private constructor(inbox: Inbox, store: string | Endpoint, onProblem: (problem: string) => void) {
    this.inbox = inbox;
    this.store = store;
    this.receiver = new Receiver(inbox.dial);
    this.alerts = new Alerts(this.ask, onProblem);
  }

  static async start(options: CollectorOptions): Promise<Collector> {
    const { security, grpc, http, webhook, clickhouse, otlp, onProblem, ...intake } = options;
    checkSecurity(security);
    const [inbox, { serveGrpc }, { serveHttp }, { collectorMetrics, trafficMetrics }, { addApiRoutes }] =
      await Promise.all([
        Inbox.open({ ...intake, feeds: intake.feeds || clickhouse !== undefined || otlp !== undefined }, onProblem),
        import("./api/grpc-server.ts"),
        import("./api/http-server.ts"),
        import("./api/metrics.ts"),
        import("./api/routes.ts"),
      ]);
    const collector = new Collector(inbox, clickhouse ?? intake.file, onProblem);
    const { ask, receiver } = collector;
    const receiveSpans = receiver.receiveOverGrpc.bind(receiver);
    const problem = (): string => inbox.problem;
    const capture = async (wanted?: CapturePlan): Promise<CaptureState> => {
      if (wanted) await inbox.setPlan({ ...checkPlan(wanted), since: now() });
      return { plan: inbox.plan, time: now(), version: intake.version, problem: inbox.problem };
    };
    try {
      const { file, limits: retention } = intake;
      // In a fleet, `file` holds only pieces.
      const exported = clickhouse ? `${file}-export` : file;
      if (otlp) {
        collector.exporting = new (await import("./otlp/exporting.ts")).Exporting(otlp.say);
        await collector.exporting.start(exported, otlp.destination, intake.version, () => ask("GetStatus", {}));
      }
      if (clickhouse) {
        const { Upkeep } = await import("./store/clickhouse/upkeep.ts");
        const { Shipping } = await import("./fleet/shipping.ts");
        const status = (): Promise<Status> => collector.ownStatus();
        collector.upkeep = await Upkeep.start({ endpoint: clickhouse, file, retention, status, onProblem });
        const copy = otlp && { file: exported, retention };
        collector.shipping = new Shipping({ file, endpoint: clickhouse, copy }, status, onProblem);
      }
      collector.grpc =
        grpc && (await serveGrpc(grpc, security, { dial: inbox.dial, ask, problem, capture, receiveSpans }));
      collector.http =
        http &&
        (await serveHttp(http, security, {
          problem,
          metrics: async () => [
            ...collectorMetrics(await collector.measured(), inbox.queuedBytes),
            ...(collector.shipping?.metrics() ?? []),
            ...trafficMetrics(await inbox.traffic()),
            ...(await collector.alerts.metrics()),
          ],
          expectQuestions: () => collector.queryThread(),
          addRoutes(app) {
            addApiRoutes(app, ask);
            addOtlpRoute(app, receiver);
          },
        }));
    } catch (error) {
      await collector.stop();
      throw error;
    }
    if (webhook) collector.alerts.watch(webhook);
    return collector;
  }

  readonly ask: Ask = async <Name extends Question>(name: Name, request: RequestOf<Name>) => {
    if (name === "GetStatus") {
      const own = await this.ownStatus();
      return { ...((await this.upkeep?.fleetStatus(own)) ?? own), ...(await this.otlpStatus()) } as AnswerOf<Name>;
    }
    const questions = this.queryThread();
    if (questions.pending >= MAX_WAITING_QUESTIONS) throw new Failure("too many questions wait", "ask again soon");
    return (await questions.call("answer", this.store, name, request)) as AnswerOf<Name>;
  };

  private queryThread(): Thread<QueryApi> {
    if (!this.questions) {
      this.questions = new Thread(new URL("./api/query-thread.js", import.meta.url));
      this.questions.failed.catch(() => {
        this.questions = undefined;
      });
    }
    return this.questions;
  }

  private async otlpStatus(): Promise<Partial<Status>> {
    const { counts } = this.receiver;
    return {
      ...(Object.values(counts).some(Boolean) && { otlpReceived: counts }),
      ...(this.exporting && { otlpExported: await this.exporting.counts() }),
    };
  }

  /** Stores all that has arrived. */
  async stop(): Promise<Status> {
    // A question could wait a minute for ClickHouse.
    if (typeof this.store !== "string") await this.questions?.end();
    await Promise.all([this.grpc?.close(), this.http?.close(), this.alerts.stop()]);
    if (typeof this.store === "string") await this.questions?.call("close");
    await this.questions?.end();
    let last: Status | undefined;
    try {
      last = await this.inbox.close();
      return last;
    } finally {
      await this.shipping?.stop(last);
      await this.exporting?.stop(last);
      await this.upkeep?.stop(last);
    }
  }

  /** Rejects if a thread dies that the collector cannot do without. */
  get failed(): Promise<never> {
    return Promise.race([this.inbox, this.shipping, this.exporting].flatMap((part) => part?.failed ?? []));
  }

  private async ownStatus(): Promise<Status> {
    const status = await this.inbox.status();
    return this.shipping?.complete(status) ?? status;
  }

  /** The hosts and services of the fleet, with this collector's own counters, so that those add up over collectors. */
  private async measured(): Promise<Status> {
    const own = await this.ownStatus();
    const { hosts, services, storage } = (await this.upkeep?.fleetStatus(own)) ?? own;
    return { ...own, ...(await this.otlpStatus()), hosts, services, storage: { ...own.storage, bytes: storage.bytes } };
  }
}
