import { haproxy, nginx } from "./proxies.ts";
import { byConnection, type Naming } from "./score.ts";
import { BROKER_SCENARIOS } from "./servers/brokers.ts";
import { DATABASE_SCENARIOS } from "./servers/scenarios.ts";
import { go, gunicorn, java, node, python, type Service, type Settings } from "./service.ts";

export interface Scenario {
  name: string;
  /**
   * The least percentage of whole paths that must be right. Undefined where the records do not say which of several
   * requests made a call, so that the figure is only reported.
   */
  target: number | undefined;
  /** From the front; the last one calls the backend. */
  tiers: Service[];
  /** For every tier, the backend and the load. */
  settings?: Settings;
  /** Recorded by tcpdump and replayed, so that timing is all there is to go by. */
  capture?: boolean;
  /** For `pathloom run`. */
  flags?: string[];
  /** Where a URL does not name every exchange. */
  naming?: Naming;
}

const PARALLEL = { ORDER: "parallel" };
const MIXED = { ORDER: "mixed" };
const HEALTH = { HEALTH_MS: "20" };

/** A chain need be no better than the product of its tiers. */
function product(...targets: number[]): number {
  return targets.reduce((all, target) => (all * target) / 100);
}

export const SCENARIOS: Scenario[] = [
  { name: "python-threads", target: 99.9, tiers: [python("threads")] },
  { name: "python-forking", target: 99.9, tiers: [python("forking")] },
  { name: "python-curl", target: 99.9, tiers: [python("curl")] },
  { name: "python-asyncio", target: 99.9, tiers: [python("event_loop")] },
  { name: "python-asyncio-gather", target: undefined, tiers: [python("event_loop", PARALLEL)] },
  { name: "python-pool", target: 99, tiers: [python("pool")] },
  { name: "python-pool-parallel", target: undefined, tiers: [python("pool", PARALLEL)] },
  { name: "gunicorn", target: 99, tiers: [gunicorn("--workers", "8")] },
  { name: "gunicorn-threads", target: 99, tiers: [gunicorn("--workers", "2", "--threads", "8")] },
  { name: "java-workers", target: 99.9, tiers: [java("Workers")] },
  { name: "java-pool", target: 99, tiers: [java("Pool")] },
  { name: "java-pool-parallel", target: undefined, tiers: [java("Pool", PARALLEL)] },
  { name: "java-async", target: 95, tiers: [java("Async")] },
  { name: "node-sequential", target: 99.9, tiers: [node("api")] },
  { name: "node-parallel", target: 99.9, tiers: [node("api", PARALLEL)] },
  { name: "node-mixed", target: 99.9, tiers: [node("api", MIXED)] },
  { name: "node-fetch", target: 99.9, tiers: [node("api", { ...MIXED, FETCH: "1" })] },
  { name: "node-timer", target: 97, tiers: [node("api", { TIMER_MS: "10" })] },
  { name: "node-8-sockets", target: 95, tiers: [node("api", { MAX_SOCKETS: "8" })] },
  { name: "node-outliving", target: 99.9, tiers: [node("api", { AUDIT: "1" })] },
  { name: "go", target: 99, tiers: [go()] },
  { name: "go-parallel", target: 99, tiers: [go(PARALLEL)] },
  { name: "nginx", target: 99.9, tiers: [nginx()] },
  { name: "nginx-workers", target: 99, tiers: [nginx({ workers: 4 })] },
  { name: "nginx-http2", target: 99, tiers: [nginx({ http2: true })], settings: { HTTP2: "1" } },
  { name: "haproxy", target: 99.9, tiers: [haproxy()] },
  {
    name: "haproxy-one-url",
    target: 95,
    tiers: [haproxy({ oneUrl: true })],
    settings: { ONE_URL: "1" },
    naming: byConnection,
  },
  {
    name: "five-tiers",
    target: product(99.9, 99.9, 99, 99.9, 99.9),
    tiers: [nginx(), node("api", MIXED), go(), java("Workers"), python("threads")],
    settings: { MAX_CALLS: "2" },
  },
  {
    name: "health-checks",
    target: product(99.9, 99.9, 99.9),
    tiers: [haproxy({ healthMs: 20 }), node("api", HEALTH), python("threads", HEALTH)],
    settings: { MAX_CALLS: "2" },
  },
  ...DATABASE_SCENARIOS,
  ...BROKER_SCENARIOS,
  {
    name: "tcpdump",
    target: undefined,
    tiers: [nginx(), node("api", MIXED), python("threads")],
    settings: { MAX_CALLS: "2" },
    capture: true,
  },
];

export function scenarioNamed(name: string): Scenario {
  const scenario = SCENARIOS.find((candidate) => candidate.name === name);
  if (scenario === undefined) {
    throw new Error(`no scenario is named ${name}: choose from ${SCENARIOS.map((known) => known.name).join(", ")}`);
  }
  return scenario;
}
