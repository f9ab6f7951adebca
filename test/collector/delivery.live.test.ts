import { execFileSync } from "node:child_process";
import { readFileSync, rmSync, writeFileSync } from "node:fs";
import { type AddressInfo, connect, createServer, type Socket } from "node:net";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import Sqlite from "better-sqlite3";
import fc from "fast-check";
import { expect, test } from "vitest";
import { grpcDial } from "../../agent/uplink/grpc-line.ts";
import type { Address } from "../../proto/address.ts";
import { BATCH_LIMITS, encodeBatch } from "../../proto/batch-codec.ts";
import { WINDOW } from "../../proto/ingest.ts";
import { Child } from "../support/child.ts";
import { describeNeeding, programs, root } from "../support/needs.ts";
import { pathloomCommand } from "../support/pathloom.ts";
import { freePort, waitUntil } from "../support/wait.ts";
import { batch, faultsOf, folders, pathsIn } from "./build.ts";
import { afterTest, loopback, OPEN, startAgent, startCollector } from "./running.ts";

const folder = folders();

function expectExactlyOnce(file: string, alpha: number, callee = false): void {
  expect(faultsOf(pathsIn(file), { alpha }, callee)).toEqual([]);
  const [paths, journal] = [file, `${file}-batches`].map((name) => new Sqlite(name));
  for (const database of [paths, journal]) expect(database.pragma("integrity_check", { simple: true })).toBe("ok");
  expect(paths.prepare("SELECT sum(spans) FROM rollups").pluck().get()).toBe((callee ? 3 : 2) * alpha);
  for (const database of [paths, journal]) database.close();
}

test("a collector that is killed 20 times under load stores every path of two hosts exactly once", async () => {
  const file = join(folder(), "paths.db");
  const port = await freePort();
  const flags = ["--listen", `127.0.0.1:${port}`, "--http", "off"];
  const { uplinks, finish } = startAgent("alpha", loopback(port), 3, { callee: loopback(port) });
  for (const [round, delay] of fc.sample(fc.nat(700), { seed: 1, numRuns: 20, unbiased: true }).entries()) {
    const child = new Child(pathloomCommand("collector", "--db", file, ...flags));
    afterTest(() => child.kill());
    // Every fourth kill falls in the start, or in the recovery from the one before.
    if (round % 4 > 0) {
      await child.waitFor(/\bready\b/);
      const uplink = uplinks[round % 2];
      const { delivered } = uplink.counts;
      uplink.hurry();
      await waitUntil("a delivery", () => uplink.counts.delivered > delivered);
    }
    await sleep(delay);
    await child.stop("SIGKILL");
  }
  const { child } = await startCollector(file, flags);
  const alpha = await finish();
  expect((await child.stop()).code).toBe(0);
  expectExactlyOnce(file, alpha, true);
}, 400_000);

test("an agent that is cut off, with its receipts lost, joins its paths afterwards", async () => {
  const file = join(folder(), "paths.db");
  const { child, address, ask } = await startCollector(file);
  const sockets: Socket[] = [];
  let state: "open" | "deaf" | "cut" = "open";
  const relay = createServer((near) => {
    if (state === "cut") return void near.destroy();
    const far = connect(address);
    near.pipe(far).on("data", (bytes) => state === "open" && near.write(bytes));
    sockets.push(...[near, far].map((socket) => socket.on("error", () => {})));
  });
  await new Promise<void>((resolve) => relay.listen(0, "127.0.0.1", resolve));
  afterTest(() => relay.close());
  const cutOff = startAgent("alpha", loopback((relay.address() as AddressInfo).port), 5, { callee: address });
  await waitUntil("deliveries", () => cutOff.uplinks[0].counts.delivered > 5);
  state = "deaf";
  const records = async () => (await ask("GetStatus", {})).hosts[0].records;
  const before = await records();
  await waitUntil("more records", async () => (await records()) > before + 100);
  state = "cut";
  for (const socket of sockets) socket.destroy();
  await waitUntil("silence", async () => (await ask("GetStatus", {})).hosts[0].state === "silent");
  state = "open";
  const alpha = await cutOff.finish();
  expect((await ask("GetStatus", {})).storage.duplicateBatches).toBeGreaterThan(0);
  await child.stop();
  expectExactlyOnce(file, alpha, true);
});

/** Sends it all at once, and resolves to the refusals or to why the line broke. */
function sendRaw(address: Address, batches: Uint8Array[]): Promise<string[]> {
  return new Promise((resolve) => {
    const refusals: string[] = [];
    const dial = grpcDial(address, OPEN);
    const line = dial(
      ({ refusal }) => refusals.push(refusal) === batches.length && resolve(refusals),
      ({ message }) => resolve([message]),
    );
    afterTest(line.close);
    for (const bytes of batches) line.send({ batch: bytes, sentAt: 0 });
  });
}

test("a rogue agent is refused within a memory cap, and harms no other", async () => {
  const file = join(folder(), "paths.db");
  const { child, address, ask } = await startCollector(file, [], { env: { NODE_OPTIONS: "--max-old-space-size=128" } });
  const honest = startAgent("alpha", address, 5);
  const emptyConnections = Buffer.alloc(BATCH_LIMITS.bytes, Buffer.of(0x5a, 0));
  const hugeCount = Buffer.concat([encodeBatch(batch()), Buffer.of(0x68, 0xff, 0xff, 0xff, 0xff, 0x0f)]);
  const cases: [Uint8Array, string][] = [
    [Buffer.from("nonsense"), "not valid protobuf"],
    [emptyConnections, "entries"],
    [hugeCount, "record count above"],
    [Buffer.alloc(BATCH_LIMITS.bytes + 1), "is larger than"],
    [Buffer.alloc(8 * BATCH_LIMITS.bytes), "larger than max"],
  ];
  for (const [bytes, cause] of cases) expect(await sendRaw(address, [bytes])).toEqual([expect.stringContaining(cause)]);
  const flood = Array.from({ length: 50 * WINDOW.batches }, () => Buffer.of(0));
  child.assertRunning();
  expect(await sendRaw(address, flood)).toEqual([expect.stringContaining("too many batches are unanswered")]);

  const alpha = await honest.finish();
  expect(honest.news).toEqual([]);
  expect((await ask("GetStatus", {})).drops["refused batches"]).toBeGreaterThanOrEqual(4);
  const peakKilobytes = Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${child.pid}/status`, "utf8"))?.[1]);
  expect(peakKilobytes).toBeLessThan(400_000);
  expect((await child.stop()).code).toBe(0);
  expectExactlyOnce(file, alpha);
});

describeNeeding("a full disk", [root, programs("mount")], () => {
  test("is reported and survived, and loses nothing", async () => {
    const disk = folder();
    execFileSync("mount", ["-t", "tmpfs", "-o", "size=48m", "tmpfs", disk]);
    afterTest(() => execFileSync("umount", ["-l", disk]));
    writeFileSync(join(disk, "ballast"), Buffer.alloc(46 * 2 ** 20));
    const file = join(disk, "paths.db");
    const { child, address, ask, get } = await startCollector(file);
    const agent = startAgent("alpha", address, 10);

    await child.waitFor(/the disk that holds .* is full/);
    await waitUntil("the agent to hear of it", () => agent.news.some((line) => line.includes("is full")));
    expect((await ask("GetStatus", {})).storage.problem).toContain("is full");
    expect((await get("/healthz")).status).toBe(503);
    expect(await (await get("/metrics")).text()).toContain("pathloom_storage_failing 1");
    expect((await get("/api/v1/paths")).status).toBe(200);

    rmSync(join(disk, "ballast"));
    const alpha = await agent.finish();
    expect((await get("/healthz")).status).toBe(200);
    expect((await child.stop()).code).toBe(0);
    expectExactlyOnce(file, alpha);
  });
});
