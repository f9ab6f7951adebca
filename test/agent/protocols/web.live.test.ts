import { execFileSync } from "node:child_process";
import { rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, it } from "vitest";
import type { Batch } from "../../../proto/records.ts";
import { capture } from "../../lab/harness.ts";
import { PHP_FPM } from "../../lab/servers/scenarios.ts";
import { Namespace } from "../../support/namespace.ts";
import { describeNeeding, namespaces, programs } from "../../support/needs.ts";
import { ROOT, temporaryFolder } from "../../support/project.ts";
import { replayFiles } from "../capture/pcap/replayed.ts";
import { exchangesOf, type Seen } from "./harness.ts";

const Port = { http: 8001, h2c: 8002, tls12: 8003, tls13: 8004, php: 8005, grpc: 8006, nodeHttp2: 8007, dns: 8008 };
const SLOW_MICROSECONDS = 700_000;

const PAGE = `<?php
  if (isset($_GET["slow"])) usleep(${SLOW_MICROSECONDS});
  http_response_code($_GET["status"] ?? 200);
  echo str_repeat("MARKER", $_GET["times"] ?? 1);`;

const nginxConfig = (folder: string) => `
  daemon off; user root; pid ${folder}/nginx.pid; error_log stderr; events {}
  http {
    access_log off;
    ${["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map((kind) => `${kind}_temp_path ${folder}/nginx;`).join(" ")}
    ssl_certificate ${folder}/key.pem; ssl_certificate_key ${folder}/key.pem; ssl_protocols TLSv1.2 TLSv1.3;
    server {
      listen ${Port.http}; listen ${Port.h2c} http2; listen ${Port.tls12} ssl; listen ${Port.tls13} ssl;
      location / {
        fastcgi_pass 127.0.0.1:${Port.php};
        fastcgi_param SCRIPT_FILENAME ${folder}/page.php;
        fastcgi_param QUERY_STRING $query_string;
        fastcgi_param REQUEST_METHOD $request_method;
        fastcgi_param REQUEST_URI $request_uri;
      }
    }
  }`;

async function startServers(host: Namespace, folder: string): Promise<void> {
  const write = (name: string, text: string) => {
    writeFileSync(join(folder, name), text);
    return join(folder, name);
  };
  write("page.php", PAGE);
  const certify =
    "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -subj /CN=shop -keyout key.pem -out key.pem";
  execFileSync("openssl", certify.split(" "), { cwd: folder, stdio: "pipe" });
  const pool = `[global]\nerror_log = ${folder}/php.log\n[shop]\nuser = root\nlisten = 127.0.0.1:${Port.php}\npm = static\npm.max_children = 2`;
  const zone = [
    "no-resolv",
    "no-hosts",
    "user=root",
    "pid-file=",
    `port=${Port.dns}`,
    "local=/shop.test/",
    "host-record=db.shop.test,10.0.0.9",
  ];
  for (const letter of "abcdefgh") zone.push(`txt-record=long.shop.test,${letter.repeat(250)}`);
  await host.waitForPort(Port.php, host.start([PHP_FPM, "-F", "-R", "-y", write("php.conf", pool)]));
  await host.waitForPort(Port.http, host.start(["nginx", "-c", write("nginx.conf", nginxConfig(folder))]));
  await host.waitForPort(Port.dns, host.start(["dnsmasq", "-k", "-C", write("dns.conf", zone.join("\n"))]));
}

async function useServers(host: Namespace): Promise<void> {
  const curl = (...args: string[]) => host.run(["curl", "-sSk", "--noproxy", "*", "-b", "id=MARKER", ...args]);
  const http = `http://127.0.0.1:${Port.http}`;
  await curl(`${http}/small/1?user=MARKER`, `${http}/large/2?times=100000`, `${http}/broken?status=500`);
  await curl("--head", `${http}/head`);
  await curl(
    "-H",
    "Expect: 100-continue",
    "-H",
    "Transfer-Encoding: chunked",
    "-d",
    "MARKER".repeat(5000),
    `${http}/upload`,
  );
  await curl("--http2-prior-knowledge", `http://127.0.0.1:${Port.h2c}/two/3?status=404`);
  for (const [port, version] of [
    [Port.tls12, "1.2"],
    [Port.tls13, "1.3"],
  ] as const) {
    const site = `https://shop.test:${port}`;
    await curl(
      "--http1.1",
      "--tls-max",
      version,
      "--resolve",
      `shop.test:${port}:127.0.0.1`,
      `${site}/?slow`,
      `${site}/?times=10000`,
    );
  }
  for (const [kind, port] of Object.entries({ grpc: Port.grpc, http2: Port.nodeHttp2, dns: Port.dns })) {
    await host.run([process.execPath, join(ROOT, "test/agent/protocols/web-clients.mjs"), kind, `${port}`]);
  }
}

const NEEDS = [namespaces, programs("nginx", PHP_FPM, "dnsmasq", "curl", "openssl", "tcpdump")];

describeNeeding("the web's protocols, between real clients and servers", NEEDS, () => {
  let host: Namespace;
  let folder: string;
  let batches: Batch[];
  const at = (port: number) => exchangesOf(batches).filter(({ connection }) => connection.serverPort === port);
  const outline = (exchanges: Seen[]) =>
    exchanges.map(({ protocol, name, status }) => `${protocol} ${name} ${status}`.trim());

  beforeAll(async () => {
    host = new Namespace();
    folder = temporaryFolder();
    await startServers(host, folder);
    await capture(host, join(folder, "web.pcap"), () => useServers(host));
    ({ batches } = await replayFiles(join(folder, "web.pcap")));
  });

  afterAll(() => {
    host.destroy();
    rmSync(folder, { recursive: true });
  });

  it("reads curl and nginx", () => {
    expect(outline([...at(Port.http), ...at(Port.h2c)])).toEqual([
      "http GET /small/{id} 200",
      "http GET /large/{id} 200",
      "http GET /broken 500",
      "http HEAD /head 200",
      "http POST /upload 200",
      "http2 GET /two/{id} 404",
    ]);
  });

  it("gives PHP's exchanges the tokens of those that nginx forwarded", () => {
    const evidence = ({ name, status, tokens, replyTokens }: Seen) => ({ name, status, tokens, replyTokens });
    const forwarded = [...at(Port.http), ...at(Port.h2c)];
    expect(at(Port.php).slice(0, forwarded.length).map(evidence)).toEqual(forwarded.map(evidence));
    expect(forwarded.map(({ replyTokens }) => replyTokens.length)).toEqual([1, 0, 1, 0, 1, 1]);
  });

  it.each([Port.tls12, Port.tls13])("times a slow reply inside TLS on port %i", (port) => {
    const [, slow, large] = at(port);
    expect(outline(at(port))).toEqual(["tls TLS handshake shop.test", "tls TLS shop.test", "tls TLS shop.test"]);
    expect(slow.end - slow.start).toBeGreaterThanOrEqual(SLOW_MICROSECONDS);
    expect(slow.replyBytes).toBeLessThan(400);
    expect(large.replyBytes).toBeGreaterThan(60_000);
  });

  it("reads concurrent streams of node:http2", () => {
    expect(at(Port.nodeHttp2).map(({ target, status }) => `${target} ${status}`)).toEqual([
      "/status/200 200",
      "/status/404 404",
      "/status/503 503",
    ]);
  });

  it("reads unary, streaming, failed and cancelled gRPC calls", () => {
    expect(outline(at(Port.grpc)).sort()).toEqual([
      "grpc shop.Cart/Chat OK",
      ...Array(20).fill("grpc shop.Cart/Get OK"),
      "grpc shop.Cart/Lose NOT_FOUND",
      "grpc shop.Cart/Stall CANCELLED",
    ]);
  });

  it("reads look-ups over UDP and TCP", () => {
    expect(
      at(Port.dns).map(({ connection, name, target, status }) => `${connection.transport} ${name} ${target} ${status}`),
    ).toEqual([
      "udp DNS A db.shop.test NOERROR",
      "udp DNS A absent.shop.test NXDOMAIN",
      "udp DNS TXT long.shop.test NOERROR",
      "tcp DNS TXT long.shop.test NOERROR",
    ]);
  });

  it("finds every exchange whole, and records no value", () => {
    expect(exchangesOf(batches).filter(({ damaged, unanswered }) => damaged || unanswered)).toEqual([]);
    expect(JSON.stringify(batches)).not.toContain("MARKER");
  });
});
