import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { status } from "@grpc/grpc-js";
import { describe, expect, test } from "vitest";
import { otlpRequest } from "../../../collector/api/otlp.ts";
import { viewOf } from "../../../collector/link/sdk/sdk-view.ts";
import { type Destination, PROTOCOLS } from "../../../collector/otlp/destination.ts";
import { Exporter } from "../../../collector/otlp/exporter.ts";
import { extraDelayOf } from "../../../collector/otlp/exporting.ts";
import { grpcSender } from "../../../collector/otlp/grpc-sender.ts";
import { httpSender } from "../../../collector/otlp/http-sender.ts";
import type { Path } from "../../../collector/path.ts";
import type { HostStatus } from "../../../collector/status.ts";
import { SqliteFeed } from "../../../collector/store/feed.ts";
import { SqliteStore } from "../../../collector/store/sqlite-store.ts";
import { describeNeeding, programs } from "../../support/needs.ts";
import { readSpans } from "../../support/otlp.ts";
import { pathloomOutput } from "../../support/pathloom.ts";
import { freePort, waitUntil } from "../../support/wait.ts";
import { EPOCH, folders, path, span } from "../build.ts";
import { afterTest, startAgent, startCollector } from "../running.ts";
import { type Backend, startBackend } from "./backend.ts";

const folder = folders();
const HOUR = 3600e6;

function destinationOf(
  protocol: Destination["protocol"],
  { port }: Backend,
  more: Partial<Destination> = {},
): Destination {
  const url = `${more.ca ? "https" : "http"}://127.0.0.1:${port}/v1/traces`;
  return { url, protocol, headers: {}, timeoutMs: 30_000, gzip: false, delay: 0, ...more };
}

const senderTo = (destination: Destination) =>
  (destination.protocol === "grpc" ? grpcSender : httpSender)(destination, "1");

function startExporter(destination: Destination, paths: Path[]) {
  const file = join(folder(), "paths.db");
  const store = SqliteStore.open(file);
  store.feeds = true;
  store.append(paths, []);
  const [feed, sender] = [new SqliteFeed(file, "otlp"), senderTo(destination)];
  const news: string[] = [];
  const exporter = new Exporter(feed, sender, destination, "1", (line) => news.push(line));
  const running = exporter.run();
  const finish = () => {
    exporter.stop(true);
    return running;
  };
  afterTest(async () => {
    await finish();
    for (const open of [sender, feed, store]) open.close();
  });
  return { store, counts: exporter.counts, news, finish };
}

const single = (offset: number) => path(span({ start: EPOCH + offset, target: `/${offset}` }));

describe.each(PROTOCOLS)("over %s", (protocol) => {
  const codes =
    protocol === "grpc" ? { busy: status.RESOURCE_EXHAUSTED, bad: status.RESOURCE_EXHAUSTED } : { busy: 429, bad: 500 };

  test("the official definitions read all that `export` writes, in requests of a size that backends take", async () => {
    const ids = { traceId: "a".repeat(32), spanId: "b".repeat(16), parentSpanId: "" };
    const attributes = { share: "0.5", sizes: "[1,2]" };
    const rest = { name: "work", service: "api", host: "", pid: 0, start: EPOCH, end: EPOCH + 5, error: true };
    const work = viewOf({ ...ids, ...rest, kind: "internal", attributes, typed: Object.keys(attributes) });
    const logs = [{ time: EPOCH + 1, text: "grüß", level: "warn", source: "stdout", confidence: 0.5 }];
    const rich = path(span({ logs, logsLeftOut: 2, headers: "a: b", setup: true }), {
      ...work,
      parent: 0,
      rule: "sdk",
    });
    const calls = Array.from({ length: 300 }, (_, key) =>
      span({ kind: "call", parent: 0, key, target: "/a".repeat(2500) }),
    );
    const large = path(span({ start: EPOCH + 9 }), ...calls);
    const backend = await startBackend(protocol);
    const { store, counts, finish } = startExporter(
      destinationOf(protocol, backend, { gzip: true, headers: { "x-key": "k" } }),
      [rich],
    );
    await waitUntil("the first path", () => counts.accepted > 0);
    expect(backend.requests[0].json).toEqual(JSON.parse(JSON.stringify(otlpRequest(rich, "1"))));
    expect(backend.requests[0].headers).toMatchObject({
      "x-key": "k",
      "user-agent": expect.stringMatching(/^pathloom/),
    });

    store.append([large], []);
    await finish();
    expect(backend.spans().filter(({ parent }) => parent?.traceId === large.id)).toHaveLength(300);
    expect(Math.max(...backend.requests.map(({ bytes }) => bytes))).toBeLessThan(1.01 * 2 ** 20);
    expect(counts).toMatchObject({ accepted: 303, waiting: 0, problem: "" });
  });

  test("a request is sent again no sooner than the backend asks, and never after a refusal or a partial success", async () => {
    const backend = await startBackend(protocol);
    backend.answers.push({ code: codes.busy, retryAfterSeconds: 1 }, {}, { code: codes.bad }, { rejectedSpans: 1 });
    const { store, counts, news, finish } = startExporter(destinationOf(protocol, backend), [single(0)]);
    await waitUntil("the first path", () => counts.accepted === 1);
    expect(backend.requests[1].at - backend.requests[0].at).toBeGreaterThan(990);
    store.append([single(1)], []);
    await waitUntil("the refusal", () => counts.dropped === 1);
    store.append([single(2), single(3)], []);
    await finish();
    expect(backend.requests).toHaveLength(4);
    expect(counts).toMatchObject({
      accepted: 2,
      rejected: 1,
      dropped: 1,
      retries: 1,
      problem: expect.stringContaining("(old)"),
    });
    expect(news).toEqual([expect.stringContaining("takes no spans"), "", expect.stringContaining("refuses spans")]);
  });
});

test("a path that is mended within the delay is sent once, and whole", async () => {
  const backend = await startBackend("http/protobuf");
  const [caller, callee] = [path(span({ kind: "call" })), single(1)];
  const { store, counts, finish } = startExporter(destinationOf("http/protobuf", backend, { delay: HOUR }), [
    caller,
    callee,
  ]);
  await waitUntil("a look at the feed", () => counts.waiting === 2);
  store.append([path(caller.spans[0], { ...callee.spans[0], parent: 0, rule: "tcp" })], [callee.id]);
  await finish();
  expect(backend.spans().map(({ traceId }) => traceId)).toEqual([caller.id, caller.id]);
  expect(counts.accepted).toBe(2);
});

test("the delay grows while a host is behind or SDKs report", () => {
  const hosts = (...seconds: number[]) => seconds.map((lag) => ({ lag: lag * 1e6 }) as HostStatus);
  expect([hosts(0.3), hosts(0.3, 20), hosts(600)].map((some) => extraDelayOf(some, HOUR))).toEqual([0, 20e6, 0]);
  expect(extraDelayOf([], 1e6)).toBe(10e6);
});

describeNeeding("under mutual TLS", [programs("openssl")], () => {
  test("both ends must know each other", async () => {
    const [ours, theirs] = [folder(), folder()].map((cwd) => {
      const request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key -out cert -subj /CN=a";
      execFileSync("openssl", [...request.split(" "), "-addext", "subjectAltName=IP:127.0.0.1"], {
        cwd,
        stdio: "pipe",
      });
      return { cert: readFileSync(join(cwd, "cert"), "utf8"), key: readFileSync(join(cwd, "key"), "utf8") };
    });
    for (const protocol of ["grpc", "http/protobuf"] as const) {
      const backend = await startBackend(protocol, { ...theirs, ca: ours.cert });
      const kinds = [];
      for (const tls of [{ ...ours, ca: theirs.cert }, { ca: theirs.cert }, { ...ours, ca: ours.cert }]) {
        const sender = senderTo(destinationOf(protocol, backend, tls));
        kinds.push((await sender.send(Buffer.alloc(0))).kind);
        sender.close();
      }
      expect(kinds, protocol).toEqual(["taken", "retry", "retry"]);
    }
  });
});

test("a collector exports each path once, through an outage of the backend and a crash of its own", async () => {
  const [file, port] = [join(folder(), "paths.db"), await freePort()];
  const env = {
    OTEL_EXPORTER_OTLP_ENDPOINT: `http://127.0.0.1:${port}/base`,
    OTEL_EXPORTER_OTLP_HEADERS: "x-key=a%20b",
  };
  const first = await startCollector(file, ["--otlp-delay", "0"], { env });
  const agent = startAgent("alpha", first.address, 5);
  await waitUntil("a retry", async () => (await first.ask("GetStatus", {})).otlpExported?.retries);
  await agent.finish();
  expect(await pathloomOutput(["status", "--collector", first.where])).toMatch(/paths waiting.*\n.*ECONNREFUSED/);
  expect(await (await first.get("/metrics")).text()).toContain("pathloom_otlp_export_failing 1");
  await first.child.stop("SIGKILL");

  const backend = await startBackend("http/protobuf", undefined, port);
  const second = await startCollector(file, ["--otlp-delay", "1h"], { env });
  await startAgent("beta", second.address, 5).finish();
  expect(backend.requests).toEqual([]);
  expect((await second.child.stop()).code).toBe(0);
  const stored = readSpans(await pathloomOutput(["export", "--db", file]));
  const sent = () =>
    backend.requests.flatMap(({ json }) => readSpans(JSON.stringify(json))).map(({ spanId }) => spanId);
  expect(stored.length).toBeGreaterThan(0);
  expect(sent().sort()).toEqual(stored.map(({ spanId }) => spanId).sort());
  expect(backend.requests[0].headers).toMatchObject({ url: "/base/v1/traces", "x-key": "a b" });

  await (await startCollector(file, [], { env })).child.stop();
  expect(sent()).toHaveLength(stored.length);
});
