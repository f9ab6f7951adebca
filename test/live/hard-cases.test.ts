// Cases in which other tracers are reported to lose or mix up paths.
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { FRONT_PORT, sendLoad, startApplication, startService, truthIn, truthOf } from "../lab/application.ts";
import { databaseIn, exportedSpans, trace } from "../lab/harness.ts";
import { haproxy, nginx } from "../lab/proxies.ts";
import { type Naming, score } from "../lab/score.ts";
import { node, python, type Service } from "../lab/service.ts";
import type { Namespace } from "../support/namespace.ts";
import { describeNeeding, ebpf, programs } from "../support/needs.ts";
import type { ExportedSpan } from "../support/otlp.ts";
import { testFolder, testHost } from "../support/scratch.ts";

const LOAD = { clients: 16, requests: 300 };
const ALL_RIGHT = { right: LOAD.requests, total: LOAD.requests };

async function traced(host: Namespace, folder: string, traffic = (): Promise<unknown> => sendLoad(host, LOAD)) {
  await trace(host, folder, traffic);
  return exportedSpans(databaseIn(folder));
}

function callsTo(port: number, spans: ExportedSpan[]) {
  return spans.filter((span) => span.kind === "client" && span.attributes["server.port"] === port);
}

function withResolver(service: Service, folder: string): Service {
  const file = join(folder, "resolv.conf");
  writeFileSync(file, "nameserver 127.0.0.1\n");
  const mounted = ["unshare", "--mount", "sh", "-c", 'mount --bind "$0" /etc/resolv.conf && exec "$@"', file];
  return { ...service, command: async (place) => [...mounted, ...(await service.command(place))] };
}

describeNeeding("hard cases", [ebpf, programs("nginx", "haproxy", "python3", "dnsmasq", "nft", "curl")], () => {
  test("calls on reused connections, opened before the agent started, stay in their paths", async () => {
    const [folder, host] = [testFolder(), testHost()];
    await startApplication(host, [nginx(), node("api")], folder);
    await sendLoad(host, { clients: 64, requests: 200 });
    const earlier = await truthOf(200, folder);
    const established = await host.run(["ss", "-Htn", "state", "established"]);

    const spans = await traced(host, folder);
    const truth = new Map([...truthIn(folder)].filter(([request]) => !earlier.has(request)));
    expect(score(spans, truth).paths).toEqual(ALL_RIGHT);
    const ports = callsTo(FRONT_PORT + 1, spans).map((call) => call.children[0]?.attributes["client.port"]);
    expect(ports.filter((port) => !established.includes(`:${port} `))).toEqual([]);
  });

  test("every DNS look-up joins the request that made it", async () => {
    const [folder, host] = [testFolder(), testHost()];
    const flags = [
      "--no-daemon",
      "--no-resolv",
      "--no-hosts",
      "--conf-file=/dev/null",
      "--address=/lab.test/127.0.0.1",
    ];
    await host.waitForPort(53, host.start(["dnsmasq", ...flags]));
    await startApplication(host, [withResolver(python("resolving"), folder)], folder);

    const nameOf = ({ attributes }: ExportedSpan) =>
      attributes["url.path"] ?? `/dns/${attributes["dns.question.name"]}`;
    const naming: Naming = (exchanges) => new Map(exchanges.map((span) => [span, `${nameOf(span)}`]));
    expect(score(await traced(host, folder), truthIn(folder), naming).paths).toEqual(ALL_RIGHT);
  });

  test("a sidecar behind a redirect stays in the path", async () => {
    const [folder, host] = [testFolder(), testHost()];
    const rules = `table ip mesh { chain output {
      type nat hook output priority -100; ip daddr 127.0.0.9 tcp dport 80 redirect to :15001; }; }`;
    await host.run(["nft", rules]);
    await startService(host, node("backend"), { port: 9000, upstream: "", folder });
    await startService(host, nginx(), { port: 15001, upstream: "127.0.0.1:9000", folder });
    await startService(host, python("threads"), { port: FRONT_PORT, upstream: "127.0.0.9:80", folder });

    const spans = await traced(host, folder);
    expect(score(spans, truthIn(folder)).paths).toEqual(ALL_RIGHT);
    const reached = callsTo(80, spans).map((call) => call.children[0]?.attributes["server.port"]);
    expect(new Set(reached)).toEqual(new Set([15001]));
  });

  test("HTTP/2 streams into nginx link to the HTTP/1.1 calls out of it", async () => {
    const [folder, host] = [testFolder(), testHost()];
    await startApplication(host, [nginx({ http2: true })], folder);

    const spans = await traced(host, folder, () => sendLoad(host, LOAD, { HTTP2: "1" }));
    expect(score(spans, truthIn(folder)).paths).toEqual(ALL_RIGHT);
    const hop = (call: ExportedSpan) => [call.parent, call].map((span) => span?.attributes["pathloom.protocol"]);
    expect(callsTo(FRONT_PORT + 1, spans).map(hop)).toEqual(Array(LOAD.requests).fill(["http2", "http"]));
  });

  test("one traceparent on every request does not merge strangers", async () => {
    const [folder, host] = [testFolder(), testHost()];
    await startApplication(host, [haproxy(), nginx(), node("api")], folder);
    const HEADERS = JSON.stringify({ traceparent: `00-${"5e".repeat(16)}-${"7a".repeat(8)}-01` });

    const spans = await traced(host, folder, () => sendLoad(host, LOAD, { HEADERS }));
    expect(score(spans, truthIn(folder)).paths).toEqual(ALL_RIGHT);
    expect(new Set(spans.map((span) => span.traceId)).size).toBe(LOAD.requests);
  });

  test.each([1, 1000])("3 MB replies, written as %i buffers, arrive intact and keep their paths", async (buffers) => {
    const [folder, host] = [testFolder(), testHost()];
    const body = Buffer.alloc(3_000_000, Buffer.from([...Array(250).keys()]));
    await startApplication(host, [nginx(), python("bulk", { BUFFERS: String(buffers) })], folder);
    const fetchAll = ["curl", "--silent", "--fail", "--noproxy", "*", "--parallel", "--parallel-max", "4", "-o", "#1"];

    const url = `http://127.0.0.1:${FRONT_PORT}/order/[1-12]`;
    const spans = await traced(host, folder, () => host.run([...fetchAll, url], { cwd: folder }));
    for (let file = 1; file <= 12; file++) expect(readFileSync(join(folder, `${file}`)).equals(body)).toBe(true);
    expect(score(spans, truthIn(folder)).paths).toEqual({ right: 12, total: 12 });
    expect(spans.filter((span) => span.attributes["pathloom.incomplete"]).map((span) => span.name)).toEqual([]);
    const sizes = callsTo(FRONT_PORT + 1, spans).map((span) => span.attributes["pathloom.reply.size"]);
    const head = `HTTP/1.1 200 OK\r\nContent-Length: ${body.length}\r\n\r\n`;
    expect(sizes).toEqual(Array(12).fill(head.length + body.length));
  });
});
