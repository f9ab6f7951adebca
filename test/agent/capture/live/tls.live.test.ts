import { rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, beforeEach, expect, test } from "vitest";
import { RecordFlag, RecordKind } from "../../../../proto/records.ts";
import { type Command, run } from "../../../support/child.ts";
import type { Namespace } from "../../../support/namespace.ts";
import { describeNeeding, ebpf, programs } from "../../../support/needs.ts";
import { temporaryFolder } from "../../../support/project.ts";
import { testHost } from "../../../support/scratch.ts";
import { waitUntil } from "../../../support/wait.ts";
import { buildGo, makeCertificate } from "./fixtures.ts";
import { program, python, type Recording, record, wireView } from "./harness.ts";

const PORT = 8443;
const REQUESTS = 24;
const NGINX = `daemon off; user root; worker_processes 2; pid nginx.pid; error_log stderr; events {}
http { access_log off; server { listen 127.0.0.1:${PORT} ssl http2; ssl_protocols TLSv1.2 TLSv1.3;
  ssl_certificate cert.pem; ssl_certificate_key key.pem; root .;
  location /small { return 200 "small"; } location /large { try_files /large =404; } } }`;

describeNeeding("TLS in the clear", [ebpf, programs("python3", "nginx", "go", "openssl", "curl", "unshare")], () => {
  let host: Namespace;
  const cwd = temporaryFolder();
  const node = (mode: string) => [process.execPath, program("https.mjs"), mode];
  const go = (mode: string) => [join(cwd, "https"), mode];
  const nginx = ["nginx", "-p", cwd, "-c", "nginx.conf", "-e", "stderr"];

  beforeAll(async () => {
    await makeCertificate(cwd);
    writeFileSync(join(cwd, "nginx.conf"), NGINX);
    await buildGo(program("https.go"), join(cwd, "https"));
  }, 180_000);
  beforeEach(() => {
    host = testHost();
    rmSync(join(cwd, "begin"), { force: true });
  });
  afterAll(() => rmSync(cwd, { recursive: true }));

  async function serve(server: Command, large = 300_000) {
    writeFileSync(join(cwd, "large"), "x".repeat(large));
    const child = host.start(server, { cwd, env: { LARGE: String(large) } });
    await host.waitForPort(PORT, child);
    return child;
  }

  async function ask(client: Command, recording: Recording) {
    const done = host.run(client, { cwd });
    await waitUntil("the first connection", () => recording.of(RecordKind.Connect).length > 0);
    writeFileSync(join(cwd, "begin"), "");
    await done;
  }

  function expectClearAtBothEnds(recording: Recording) {
    const { calls, served } = recording;
    expect(calls.map(({ text, reply }) => `${text.slice(0, 7)} ${reply.text}`).sort()).toEqual([
      ...Array(REQUESTS / 3).fill("/large/ 200"),
      ...Array((REQUESTS * 2) / 3).fill("/small/ 200"),
    ]);
    expect(wireView(served)).toEqual(wireView(calls));
    expect(wireView(calls).filter((view) => !view.endsWith("flaws 0"))).toEqual([]);
    expect(new Set(calls.map(({ key }) => key)).size).toBe(REQUESTS);
    expect([recording.drops, recording.warnings]).toEqual([{}, []]);
  }

  test.each([
    ["Python to nginx", python("https.py", "blocking"), nginx],
    ["Python to nginx, TLS 1.2", python("https.py", "blocking", "tls12"), nginx],
    ["Python to nginx, a block cipher", python("https.py", "blocking", "tls12", "cbc"), nginx],
    ["asyncio to Go", python("https.py", "asyncio"), go("serve")],
    ["Node to Python", node("http1"), python("https.py", "serve")],
    ["Node to nginx, HTTP/2", node("http2"), nginx],
    ["Go to Node", go("http1"), node("serve")],
    ["Go to Node, HTTP/2", go("http2"), node("serve")],
    ["Node to Go, HTTP/2", node("http2"), go("serve")],
  ])("%s", async (_, client, server) => {
    // Eight multiplexed replies can share one write, which is copied only up to 256 KiB.
    await serve(server, client.includes("http2") ? 30_000 : undefined);
    expectClearAtBothEnds(await record({ netns: host.path }, (recording) => ask(client, recording)));
  });

  test("a server that starts later, from a file that only its mount namespace has", async () => {
    const hidden = 'mount -t tmpfs none /mnt && cp "$0" /mnt/server && exec /mnt/server serve';
    const recording = await record({ netns: host.path }, async (started) => {
      await serve(["unshare", "--mount", "sh", "-c", hidden, join(cwd, "https")]);
      await ask(node("http1"), started);
    });
    expectClearAtBothEnds(recording);
  });

  test("the handshake stays a span of its own, on the same connection", async () => {
    await serve(nginx);
    const recording = await record({ netns: host.path }, (started) => ask(python("https.py", "blocking"), started));
    const handshakes = recording.exchanges.filter(({ flags }) => flags === (RecordFlag.Setup | RecordFlag.Sent));
    expect(handshakes.map(({ protocol, reply }) => [protocol, reply.flags])).toEqual(Array(8).fill(["tls", 0]));
    expect(new Set(recording.calls.map(({ connection }) => connection.id))).toEqual(
      new Set(handshakes.map(({ connection }) => connection.id)),
    );
  });

  test("an end that sees only ciphertext has the same keys", async () => {
    // Without its section headers, a program runs but cannot be probed.
    const blind = join(cwd, "blind");
    await run(["sh", "-c", 'cp https blind && printf "\\0\\0" | dd of=blind bs=1 seek=60 conv=notrunc'], { cwd });
    await serve(nginx);
    const { calls, served } = await record({ netns: host.path }, (started) => ask([blind, "http1"], started));
    expect(new Set(calls.map(({ protocol }) => protocol))).toEqual(new Set(["tls"]));
    expect(served.filter(({ protocol }) => protocol === "http")).toHaveLength(REQUESTS);
    expect(calls.map(({ key }) => key).sort()).toEqual(served.map(({ key }) => key).sort());
  });

  test("curl, whether or not its probes are attached in time, gives one call with the server's key", async () => {
    await serve(nginx);
    const curl = ["curl", "-s", "--http1.1", "--cacert", "cert.pem", `https://localhost:${PORT}/small/1`];
    const { calls, served } = await record({ netns: host.path }, async () => {
      for (let count = 0; count < 5; count++) await host.run(curl, { cwd });
    });
    expect(served.map(({ text }) => text)).toEqual(Array(5).fill("/small/1"));
    expect(calls.map(({ key }) => key)).toEqual(served.map(({ key }) => key));
  });
});
