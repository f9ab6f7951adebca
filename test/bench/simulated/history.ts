/** The stored paths of a shop with six services, made without records or a linker so that millions take seconds. */
import { existsSync, renameSync } from "node:fs";
import type { Path, Span } from "../../../collector/path.ts";
import { pathId } from "../../../collector/path-id.ts";
import { SqliteStore } from "../../../collector/store/sqlite-store.ts";
import { now, SECOND } from "../../../proto/clock.ts";
import type { Operation } from "../../../proto/records.ts";
import { freshDatabase } from "../figures.ts";
import { Random } from "./random.ts";

export const HISTORY_LENGTH = 6 * 3600 * SECOND;
const PATHS_PER_APPEND = 2000;
const REPLICAS = 3;
const SERVICES = ["gateway", "web", "cart", "catalog", "payment", "postgres", "redis"] as const;
const SPANS_PER_PATH = 12;
const ODDS = { error: 0.0005, stall: 0.001 };

interface Step {
  service: (typeof SERVICES)[number];
  operation: Operation;
  /** The median of its own work, in microseconds. */
  work: number;
  calls: Step[];
  parallel?: boolean;
  /** How often its caller makes it: the least and the most. */
  times?: [number, number];
}

function http(service: Step["service"], name: string, work: number, calls: Step[] = [], more = {}): Step {
  const [method, route] = name.split(" ");
  const attributes = { "http.request.method": method, "http.route": route, "server.address": service };
  return { service, operation: { protocol: "http", name, attributes }, work, calls, ...more };
}

function query(service: "postgres" | "redis", name: string, work: number, times?: Step["times"]): Step {
  const protocol = service === "postgres" ? "postgresql" : service;
  const attributes = { "db.system.name": protocol, "db.operation.name": name.split(" ")[0] };
  return { service, operation: { protocol, name, attributes }, work, calls: [], times };
}

function page(name: string, calls: Step[], parallel = false): Step {
  return http("gateway", name, 80, [http("web", name, 900, [query("redis", "GET", 40), ...calls], { parallel })]);
}

const PRODUCT = http("catalog", "GET /products/{id}", 400, [
  query("redis", "GET", 40),
  query("postgres", "SELECT products", 600, [0, 1]),
]);
const CART = http("cart", "GET /carts/{id}", 300, [query("postgres", "SELECT cart_items", 500)]);
const CHARGE = http("payment", "POST /charges", 40_000, [query("postgres", "INSERT charges", 1500)]);
const REFUND = http("payment", "POST /refunds", 60_000, [query("postgres", "UPDATE charges", 1500)]);

/** Each with its share of the traffic. */
const PAGES: [Step, number][] = [
  [page("GET /product/{id}", [PRODUCT]), 0.5],
  [page("GET /search", [http("catalog", "GET /search", 2000, [query("postgres", "SELECT products", 8000)])]), 0.2],
  [page("GET /cart", [CART, { ...PRODUCT, times: [1, 4] }], true), 0.15],
  [http("gateway", "GET /static/{id}", 150), 0.1],
  [page("POST /checkout", [CART, CHARGE, query("postgres", "INSERT order_lines", 700, [1, 5])]), 0.0499],
  [page("POST /returns", [REFUND]), 0.0001],
];

function addressOf(service: Step["service"], replica: number): string {
  return `10.0.${SERVICES.indexOf(service)}.${replica + 1}`;
}

function requestSpan({ service, operation }: Step, start: number, random: Random, caller: Span | undefined): Span {
  const replica = random.between(0, REPLICAS - 1);
  const isHttp = operation.protocol === "http";
  const error = random.fraction() < ODDS.error;
  return {
    kind: "request",
    parent: -1,
    rule: undefined,
    confidence: 1,
    runnersUp: [],
    start,
    end: start,
    host: `${service}-${replica}`,
    service,
    pid: 1000 + replica,
    operation,
    target: isHttp ? operation.attributes["http.route"].replace("{id}", String(random.between(1, 9_999_999))) : "",
    status: isHttp ? (error ? "500" : "200") : "",
    error,
    setup: false,
    oneWay: false,
    incomplete: false,
    requestBytes: random.between(60, 900),
    replyBytes: Math.round(random.logNormal(1500, 1)),
    transport: "tcp",
    clientAddress: caller?.serverAddress ?? `192.0.2.${random.between(1, 254)}`,
    clientPort: 32_768 + random.between(0, caller ? 63 : 28_000),
    serverAddress: addressOf(service, replica),
    serverPort: isHttp ? 8080 : service === "redis" ? 6379 : 5432,
    key: random.bits(),
    trace: "",
    headers: "",
  };
}

/** Adds a step's spans, below the request at `parent` if there is one. Returns when its caller has the reply. */
function addStep(step: Step, start: number, parent: number, spans: Span[], random: Random): number {
  const caller: Span | undefined = spans[parent];
  const wire = caller ? Math.round(random.logNormal(120, 0.3)) : 0;
  const request = requestSpan(step, start + wire, random, caller);
  let call: Span | undefined;
  if (caller) {
    const { host, service, pid } = caller;
    call = {
      ...request,
      kind: "call",
      parent,
      rule: service === "cart" ? "thread" : "turn",
      start,
      host,
      service,
      pid,
    };
    request.parent = spans.push(call) - 1;
    request.rule = "tcp";
  }
  const index = spans.push(request) - 1;
  const work = random.logNormal(step.work, 0.5) * (random.fraction() < ODDS.stall ? 100 : 1);
  let next = request.start + Math.round(work / 2);
  let done = next;
  for (const inner of step.calls) {
    for (let left = inner.times ? random.between(...inner.times) : 1; left > 0; left--) {
      done = Math.max(done, addStep(inner, next, index, spans, random));
      next = (step.parallel ? next : done) + random.between(20, 60);
    }
  }
  request.end = done + Math.round(work / 2);
  if (call) call.end = request.end + wire;
  return request.end + wire;
}

/** Oldest first, from `start` for about `length` microseconds, until there are as many spans as wanted. */
export function* shopPaths(wantedSpans: number, start: number, length: number): Iterable<Path> {
  const random = new Random(2);
  let time = start;
  for (let made = 0; made < wantedSpans; ) {
    let draw = random.fraction();
    const isDrawn = ([, odds]: [Step, number]): boolean => {
      draw -= odds;
      return draw < 0;
    };
    const spans: Span[] = [];
    time += random.exponential((length * SPANS_PER_PATH) / wantedSpans);
    addStep((PAGES.find(isDrawn) ?? PAGES[0])[0], Math.round(time), -1, spans, random);
    made += spans.length;
    yield { id: pathId(spans[0]), spans };
  }
}

/** The name of a database in the folder that holds the shop's last hours. It is made unless it is there already. */
export function shopDatabase(folder: string, spans: number): string {
  const file = `${folder}/shop-${spans}.db`;
  if (existsSync(file)) return file;
  const unfinished = freshDatabase(folder, "unfinished");
  const store = SqliteStore.open(unfinished);
  const paths: Path[] = [];
  for (const path of shopPaths(spans, now() - 1.1 * HISTORY_LENGTH, HISTORY_LENGTH)) {
    if (paths.push(path) === PATHS_PER_APPEND) store.append(paths.splice(0), []);
  }
  store.append(paths, []);
  store.close();
  renameSync(unfinished, freshDatabase(folder, `shop-${spans}`));
  return file;
}
