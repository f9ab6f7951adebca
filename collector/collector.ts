import type { Address } from "../proto/address.ts";
import { type CapturePlan, type CaptureState, checkPlan } from "../proto/capture-plan.ts";
import { now } from "../proto/clock.ts";
import type { Security } from "../proto/credentials.ts";
import { Failure } from "../proto/failure.ts";
import { checkSecurity, type Listener } from "./api/access.ts";
import { Alerts } from "./api/alerts.ts";
import type { AnswerOf, Ask, Question, RequestOf } from "./api/queries.ts";
import type { QueryApi } from "./api/query-thread.ts";
import { Inbox } from "./ingest/inbox.ts";
import type { IntakeOptions } from "./ingest/intake.ts";
import type { Status } from "./status.ts";
import { Thread } from "./thread.ts";

const MAX_WAITING_QUESTIONS = 64;

export interface CollectorOptions extends IntakeOptions {
  security: Security;
  /** From `listenAddress`. */
  grpc: Address | undefined;
  http: Address | undefined;
  /** Is told of findings. */
  webhook?: URL;
  onProblem(problem: string): void;
}

/** The servers on the main thread, with one thread that writes and one that answers: neither waits for the other. */
export class Collector {
  readonly inbox: Inbox;
  grpc: Listener | undefined;
  http: Listener | undefined;
  private readonly file: string;
  private readonly alerts: Alerts;
  private questions: Thread<QueryApi> | undefined;

  private constructor(inbox: Inbox, file: string, onProblem: (problem: string) => void) {
    this.inbox = inbox;
    this.file = file;
    this.alerts = new Alerts(this.ask, onProblem);
  }

  static async start({ security, grpc, http, webhook, onProblem, ...intake }: CollectorOptions): Promise<Collector> {
    checkSecurity(security);
    const [inbox, { serveGrpc }, { serveHttp }, { collectorMetrics, trafficMetrics }, { addApiRoutes }] =
      await Promise.all([
        Inbox.open(intake, onProblem),
        import("./api/grpc-server.ts"),
        import("./api/http-server.ts"),
        import("./api/metrics.ts"),
        import("./api/routes.ts"),
      ]);
    const collector = new Collector(inbox, intake.file, onProblem);
    const { ask } = collector;
    const problem = (): string => inbox.problem;
    const capture = async (wanted?: CapturePlan): Promise<CaptureState> => {
      if (wanted) await inbox.setPlan({ ...checkPlan(wanted), since: now() });
      return { plan: inbox.plan, time: now(), version: intake.version, problem: inbox.problem };
    };
    try {
      collector.grpc = grpc && (await serveGrpc(grpc, security, { dial: inbox.dial, ask, problem, capture }));
      collector.http =
        http &&
        (await serveHttp(http, security, {
          problem,
          metrics: async () => [
            ...collectorMetrics(await ask("GetStatus", {}), inbox.queuedBytes),
            ...trafficMetrics(await inbox.traffic()),
            ...(await collector.alerts.metrics()),
          ],
          addRoutes: (app) => addApiRoutes(app, ask),
        }));
    } catch (error) {
      await collector.stop();
      throw error;
    }
    if (webhook) collector.alerts.watch(webhook);
    return collector;
  }

  readonly ask: Ask = async <Name extends Question>(name: Name, request: RequestOf<Name>) => {
    if (name === "GetStatus") return (await this.inbox.status()) as AnswerOf<Name>;
    if (!this.questions) {
      this.questions = new Thread(new URL("./api/query-thread.js", import.meta.url));
      this.questions.failed.catch(() => {
        this.questions = undefined;
      });
    }
    if (this.questions.pending >= MAX_WAITING_QUESTIONS) throw new Failure("too many questions wait", "ask again soon");
    return (await this.questions.call("answer", this.file, name, request)) as AnswerOf<Name>;
  };

  /** Stores all that has arrived. */
  async stop(): Promise<Status> {
    await Promise.all([this.grpc?.close(), this.http?.close(), this.alerts.stop()]);
    await this.questions?.call("close");
    await this.questions?.end();
    return this.inbox.close();
  }
}
