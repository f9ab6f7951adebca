import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { criticalPath } from "../../../../collector/analysis/critical-path.ts";
import { ExportCalls } from "../../../../collector/link/sdk/export-calls.ts";
import { splice } from "../../../../collector/link/sdk/splice.ts";
import type { Path, Span } from "../../../../collector/path.ts";
import type { SdkSpan } from "../../../../proto/sdk-span.ts";
import { EPOCH, operation, path, span } from "../../build.ts";

const TRACE = "ab".repeat(16);
const at = (from: number, to: number) => ({ start: EPOCH + from * 1000, end: EPOCH + to * 1000 });
const id = (name: string) => name && Buffer.from(name.padEnd(8)).toString("hex").slice(0, 16);
const header = (name: string) => TRACE + id(name);

/** Times are in milliseconds, and a span's name gives its id. */
function sdk(
  kind: SdkSpan["kind"],
  name: string,
  parent: string,
  times: [number, number],
  attributes: Record<string, string> = {},
  service = "api",
): SdkSpan {
  const ids = { traceId: TRACE, spanId: id(name), parentSpanId: id(parent) };
  return { ...ids, kind, name, service, host: "", pid: 0, ...at(...times), error: false, attributes, typed: [] };
}

const http = (target: string, peerPort?: number) => ({
  "http.request.method": "GET",
  "url.path": target,
  ...(peerPort && { "network.peer.port": `${peerPort}` }),
});

let keys = 0;
const PIDS = ["", "front", "node", "back", "proxy"];

function seen(kind: Span["kind"], service: string, target: string, parent: number, fields: Partial<Span>): Span {
  const rule = parent < 0 ? undefined : kind === "call" ? "turn" : "tcp";
  const common = { kind, service, pid: PIDS.indexOf(service), target, parent, rule, key: ++keys } as const;
  return span({ ...common, operation: operation(`GET ${target}`), ...fields });
}

/** Spans that only an SDK reported are in brackets, and those that both did have the SDK's name after a plus. */
function draw({ spans }: Path, index = 0): string {
  const { service, kind, target, operation, sdk, sdkOnly } = spans[index];
  const own = sdkOnly ? `[${sdk?.name}]` : `${target || operation.name}${sdk ? `+${sdk.name}` : ""}`;
  const below = spans.flatMap(({ parent }, child) => (parent === index ? draw({ id: "", spans }, child) : []));
  const mark = { request: `${service}:`, call: ">", internal: "." }[kind];
  return `${mark}${own}${below.length > 0 ? `(${below.join(" ")})` : ""}`;
}

/** Stores each in turn, as the splicer does. */
function storedAfter(arrivals: readonly (SdkSpan | Path)[]): Path[] {
  const store = new Map<string, Path>();
  for (const arrival of arrivals) {
    if ("spans" in arrival) store.set(arrival.id, arrival);
    const { paths, replaced } = splice("spans" in arrival ? [] : [arrival], [...store.values()]);
    for (const old of replaced) store.delete(old);
    for (const one of paths) store.set(one.id, one);
  }
  return [...store.values()];
}

function expectInAnyOrder(paths: Path[], spans: SdkSpan[], expected: string[]): Path[] {
  const all = [...paths, ...spans, ...spans];
  fc.assert(
    fc.property(fc.shuffledSubarray(all, { minLength: all.length }), (arrivals) => {
      const stored = storedAfter(arrivals);
      expect(stored.map((one) => draw(one)).sort()).toEqual(expected);
      expect(splice(spans, stored)).toEqual({ paths: [], replaced: [] });
    }),
    { seed: 8, numRuns: 60 },
  );
  return splice(spans, paths).paths;
}

const SQL = { "db.system.name": "postgresql", "db.query.text": "SELECT a FROM b", "server.port": "5432" };
const API = [
  sdk("server", "serve", "", [2, 18], http("/api", 41_000)),
  sdk("internal", "price", "serve", [3, 14.7]),
  sdk("client", "fetch", "price", [4, 14.6], http("/back")),
  sdk("client", "query", "serve", [15, 17], SQL),
];
const front = () => [
  seen("request", "front", "/", -1, at(0, 20)),
  seen("call", "front", "/api", 0, { ...at(1, 19), clientPort: 41_000 }),
];
const query = { ...at(15.5, 16.9), operation: operation("SELECT a FROM b", "postgresql"), serverPort: 5432 };

describe("a service with an SDK between two without", () => {
  const node = () => seen("request", "node", "/api", 1, { ...at(2.4, 18), clientPort: 41_000 });
  const WHOLE = "front:/(>/api(node:/api+serve(.[price](>/back+fetch(back:/back)) >SELECT a FROM b+query)))";

  test("that an agent traces too has each span once", () => {
    const traced = path(
      ...front(),
      node(),
      seen("call", "node", "/back", 2, { ...at(5, 15.2), trace: header("fetch") }),
      seen("request", "back", "/back", 3, { ...at(6, 14), trace: header("fetch") }),
      seen("call", "node", "", 2, query),
    );
    const [{ id, spans }] = expectInAnyOrder([traced], API, [WHOLE]);
    expect(id).toBe(traced.id);
    expect(spans[3]).toMatchObject({ kind: "internal", service: "node", pid: 2, rule: "sdk" });
    // The SDK's rounded times end before the call does.
    expect(criticalPath(spans).every(({ critical }) => critical)).toBe(true);
  });

  test("takes back a call that the agent gave to another request", () => {
    const right = path(...front(), node(), seen("call", "node", "", 2, query));
    const wrong = path(
      seen("request", "node", "/other", -1, { ...at(2.5, 30), clientPort: 42_000 }),
      seen("call", "node", "/back", 0, { ...at(5, 14), trace: header("fetch"), rule: "timing", confidence: 0.6 }),
      seen("request", "back", "/back", 1, { ...at(6, 13), trace: header("fetch") }),
    );
    expectInAnyOrder([right, wrong], API, [WHOLE, "node:/other"]);
  });

  test("that has no agent closes the gap between the two", () => {
    const back = path(seen("request", "back", "/back", -1, { ...at(6, 14), trace: header("fetch") }));
    const whole = "front:/(>/api(api:[serve](.[price](>[fetch](back:/back)) >[query])))";
    const [{ spans }] = expectInAnyOrder([path(...front()), back], API, [whole]);
    expect(spans.map(({ rule }) => rule)).toEqual([undefined, "turn", "timing", "sdk", "sdk", "sdk", "sdk"]);
  });

  test("that reports only its own work keeps the agent's link to the request", () => {
    const traced = path(...front(), node(), seen("call", "node", "/back", 2, { ...at(5, 14), trace: header("price") }));
    const work = sdk("internal", "price", "", [3, 15]);
    const [{ spans }] = expectInAnyOrder([traced], [work], ["front:/(>/api(node:/api(.[price](>/back))))"]);
    expect(spans.slice(3).map(({ rule }) => rule)).toEqual(["turn", "sdk"]);
  });
});

describe("behind a proxy that passes traceparent on", () => {
  const trace = header("call");
  const spans = [
    sdk("client", "call", "", [0, 10], http("/a"), "web"),
    sdk("server", "serve", "call", [3, 7.5], http("/a")),
  ];
  const proxy = (parent: number) => [
    seen("request", "proxy", "/a", parent, { ...at(2, 8.2), trace }),
    seen("call", "proxy", "/a", parent + 1, { ...at(2.5, 8), trace }),
  ];

  test("each SDK span finds its own end of the chain", () => {
    const ends = [seen("call", "front", "/a", -1, { ...at(1, 9), trace }), ...proxy(0)];
    const traced = path(...ends, seen("request", "node", "/a", 2, { ...at(3.4, 7), trace }));
    expectInAnyOrder([traced], spans, [">/a+call(proxy:/a(>/a(node:/a+serve)))"]);
  });

  test("the proxy is taken for neither, where only it has an agent", () => {
    expectInAnyOrder([path(...proxy(-1))], spans, [">[call](proxy:/a(>/a(api:[serve])))"]);
  });
});

test("requests that follow each other on one connection each get their own SDK span", () => {
  const starts = [0.3, 1.9, 3.2, 4.8];
  const paths = starts.map((start) => path(seen("request", "node", "/a", -1, at(start, start + 1.1))));
  const spans = starts.map((start, index) =>
    sdk("server", `s${index}`, "", [Math.floor(start), Math.floor(start) + 1], http("/a", 50_000)),
  );
  const drawn = splice(spans, paths).paths.map((one) => draw(one));
  expect(drawn).toEqual(starts.map((_, index) => `node:/a+s${index}`));
});

test("a request that waited joins the call that it lies in, and not the next on the connection", () => {
  const calls = [at(0, 9.5), at(9.8, 11), at(11.2, 20)].map((times) => path(seen("call", "front", "/a", -1, times)));
  const spans = [8, 10, 19].map((start) => sdk("server", `at${start}`, "", [start, start + 0.5], http("/a", 50_000)));
  expect(splice(spans, calls).paths.map((one) => draw(one))).toEqual(
    [8, 10, 19].map((start) => `>/a(api:[at${start}])`),
  );
});

test("a query is not taken for that of another service, which has the agent", () => {
  const other = path(seen("call", "back", "", -1, query));
  expectInAnyOrder([other], [API[3]], [">SELECT a FROM b", ">[query]"]);
});

describe("a trace with no agent", () => {
  test("is one path, with each exchange once, on the clock of its root", () => {
    const spans = [
      sdk("server", "serve", "", [0, 20]),
      sdk("server", "route", "serve", [1, 19]),
      sdk("client", "library", "route", [2, 12]),
      sdk("client", "call", "library", [3, 11]),
      sdk("internal", "connect", "call", [4, 5]),
      sdk("server", "far", "call", [505, 509], {}, "back"),
      sdk("internal", "work", "far", [506, 507], {}, "back"),
    ];
    const whole = "api:[serve](.[route](.[library](>[call](back:[far](.[work])) .[connect])))";
    const [{ spans: stored }] = expectInAnyOrder([], spans, [whole]);
    expect(stored.slice(4, 6)).toMatchObject([at(5, 9), at(6, 7)]);
  });

  test("is incomplete while a span's parent in its process is missing", () => {
    expect(storedAfter([API[1]])[0].spans[0].incomplete).toBe(true);
    expect(storedAfter([API[1], API[0]])[0].spans.some(({ incomplete }) => incomplete)).toBe(false);
  });

  test("loses no span to ids that form loops or a very long chain", () => {
    const loops = [sdk("internal", "a", "b", [0, 1]), sdk("client", "b", "a", [0, 1]), sdk("server", "c", "c", [0, 1])];
    const chain = Array.from({ length: 2000 }, (_, index) => sdk("internal", `${index + 1}`, `${index}`, [0, 1]));
    const { paths } = splice([...loops, ...chain], []);
    expect(new Set(paths.map(({ id }) => id)).size).toBe(paths.length);
    expect(paths.flatMap(({ spans }) => spans)).toHaveLength(2003);
    expect(Math.max(...paths.map(({ spans }) => spans.length))).toBe(257);
  });
});

test("the delivery of telemetry is cut out of a path, and a program's own /v1/logs is not", () => {
  const post = (route: string, parent: number, fields: Partial<Span> = {}) =>
    seen("call", "node", route, parent, { operation: operation(`POST ${route}`), ...fields });
  const grpc = operation("opentelemetry.proto.collector.metrics.v1.MetricsService/Export", "grpc");
  const spans = new ExportCalls().removeFrom([
    seen("request", "node", "/a", -1, {}),
    post("/v1/traces", 0, { serverPort: 9000 }),
    post("/store", 1, { kind: "request" }),
    post("/v1/logs", 0),
    post("/v1/logs", 3, { kind: "request" }),
    post("/v1/logs", 0, { serverPort: 4318 }),
    post("/v1/metrics", 0, { serverPort: 9000 }),
    post("", 0, { operation: grpc }),
  ]);
  expect(draw({ id: "", spans })).toBe("node:/a(>/v1/logs(node:/v1/logs))");
});
