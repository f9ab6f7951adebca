import { join } from "node:path";
import { expect, test } from "vitest";
import { FRONT_PORT, sendLoad, startService, truthIn, truthOf } from "../lab/application.ts";
import { databaseIn, exportedSpans, stopCleanly } from "../lab/harness.ts";
import { nginx } from "../lab/proxies.ts";
import { score } from "../lab/score.ts";
import { node, python } from "../lab/service.ts";
import { run } from "../support/child.ts";
import type { Namespace } from "../support/namespace.ts";
import { describeNeeding, ebpf, programs } from "../support/needs.ts";
import { readSpans } from "../support/otlp.ts";
import { pathloomCommand, pathloomOutput, startPathloom } from "../support/pathloom.ts";
import { testFolder, testHost } from "../support/scratch.ts";
import { waitUntil } from "../support/wait.ts";

const COLLECTOR = "10.0.1.1:7340";
const REQUESTS = 500;
const QUERYABLE_WITHIN_MS = 3000;
const LIBFAKETIME = `/usr/lib/${process.arch === "x64" ? "x86_64" : "aarch64"}-linux-gnu/faketime/libfaketimeMT.so.1`;

// The first hop is rewritten at both ends: its client sees 10.0.1.1:80, and its server sees the router.
const NAT = `table ip lab {
  chain inbound { type nat hook prerouting priority -100; ip daddr 10.0.1.1 tcp dport 80 dnat to 10.0.2.2:8002; }
  chain outbound { type nat hook postrouting priority 100; tcp dport 8002 masquerade random; }
}`;

/** Three hosts around a router: host N is 10.0.N.2. */
async function buildNetwork(router: Namespace) {
  await router.run(["sh", "-c", "echo 1 > /proc/sys/net/ipv4/ip_forward"]);
  await router.run(["nft", NAT]);
  return [1, 2, 3].map((subnet) => {
    const host = testHost();
    host.connect(`10.0.${subnet}.2/24`, router, `10.0.${subnet}.1/24`);
    host.ip("route", "add", "default", "via", `10.0.${subnet}.1`);
    return host;
  });
}

async function clockOffBy(seconds: number) {
  const env = { LD_PRELOAD: LIBFAKETIME, FAKETIME: `${seconds > 0 ? "+" : ""}${seconds}`, DONT_FAKE_MONOTONIC: "1" };
  const before = Date.now();
  const read = Number(await run([process.execPath, "--print", "String(Date.now())"], { env })) - 1000 * seconds;
  expect(read >= before && read <= Date.now()).toBe(true);
  return env;
}

describeNeeding("three hosts, one hop through NAT", [ebpf, programs("nft", "nginx", "python3", LIBFAKETIME)], () => {
  test.each([5, -5])("give whole paths in order and soon, with the middle clock off by %i s", async (seconds) => {
    const [folder, router] = [testFolder(), testHost()];
    const [front, middle, back] = await buildNetwork(router);
    await startService(back, node("backend"), { port: 8004, upstream: "", folder });
    await startService(back, python("threads"), { port: 8003, upstream: "127.0.0.1:8004", folder });
    await startService(middle, node("api"), { port: 8002, upstream: "10.0.3.2:8003", folder });
    await startService(front, nginx(), { port: FRONT_PORT, upstream: "10.0.1.1:80", folder });

    const keys = join(folder, "credentials");
    await pathloomOutput(["credentials", "10.0.1.1", "--out", keys]);
    const as = (role: string) => ["--credentials", join(keys, role)];
    const serving = ["collector", "--listen", COLLECTOR, "--db", databaseIn(folder), ...as("collector")];
    const collector = await startPathloom(serving, { inside: router });
    const env = await clockOffBy(seconds);
    const agents = await Promise.all(
      Object.entries({ front, middle, back }).map(([name, host]) => {
        const flags = ["--collector", COLLECTOR, "--netns", host.path, "--host", name, "--spool", join(folder, name)];
        return startPathloom(["agent", ...flags, ...as("agent")], { inside: host, env: host === middle ? env : {} });
      }),
    );

    await sendLoad(front, { clients: 1, requests: 1 });
    const ended = Date.now();
    const first = await truthOf(1, folder);
    const exporting = pathloomCommand("export", "--collector", COLLECTOR, "--format", "otlp-json", ...as("query"));
    const askedAt = await waitUntil("the first path", async () => {
      const now = Date.now();
      return score(readSpans(await router.run(exporting)), first).paths.right === 1 && now;
    });
    expect(askedAt - ended).toBeLessThan(QUERYABLE_WITHIN_MS);

    await sendLoad(front, { clients: 16, requests: REQUESTS - 1 });
    await truthOf(REQUESTS, folder);
    await Promise.all(agents.map(stopCleanly));
    await stopCleanly(collector);

    const spans = await exportedSpans(databaseIn(folder));
    expect(score(spans, truthIn(folder)).paths).toEqual({ right: REQUESTS, total: REQUESTS });
    const roots = spans.filter((span) => span.parent === undefined);
    const origins = roots.map((root) => `${root.attributes["service.name"]}: ${root.kind} ${root.name}`);
    expect([...new Set(origins)]).toEqual(["node load.mjs: client GET /order/{id}"]);
    expect(new Set(spans.map((span) => span.attributes["host.name"]))).toEqual(new Set(["front", "middle", "back"]));
    const early = spans.filter(({ start, parent }) => parent !== undefined && start < parent.start);
    expect(early.length).toBe(0);
    // Left uncorrected, a clock that is ahead makes its spans start after their parents have ended.
    const late = spans.filter(({ start, parent }) => parent !== undefined && start > parent.end);
    expect(late.length).toBe(0);
  });
});
