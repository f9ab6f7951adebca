import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import { pathsIn } from "../collector/build.ts";
import { afterTest, startCollector } from "../collector/running.ts";
import { startService } from "../lab/application.ts";
import { stopCleanly } from "../lab/harness.ts";
import { node } from "../lab/service.ts";
import type { Child } from "../support/child.ts";
import { describeNeeding, ebpf, programs } from "../support/needs.ts";
import { pathloomOutput, startPathloom } from "../support/pathloom.ts";
import { testFolder, testHost } from "../support/scratch.ts";
import { freePort, waitUntil } from "../support/wait.ts";

const WINDOW_MS = 2000;
const PERIOD_MS = 15_000;

function holdsProbes({ pid }: Child): boolean {
  return readdirSync(`/proc/${pid}/fdinfo`).some((descriptor) => {
    try {
      return readFileSync(`/proc/${pid}/fdinfo/${descriptor}`, "utf8").includes("link_type");
    } catch {
      return false;
    }
  });
}

/** A client on one host, and its server on another. Each host has an agent. */
async function startFleet() {
  const [folder, near, far] = [testFolder(), testHost(), testHost()];
  near.connect("10.0.0.1/24", far, "10.0.0.2/24");
  await startService(far, node("backend"), { port: 80, upstream: "", folder });
  const db = join(folder, "paths.db");
  const address = `127.0.0.1:${await freePort()}`;
  const collect = async () => (await startCollector(db, ["--listen", address])).child;
  const startAgent = async (name: "near" | "far") => {
    const flags = ["--netns", { near, far }[name].path, "--host", name, "--spool", join(folder, name)];
    const agent = await startPathloom(["agent", "--collector", address, ...flags]);
    afterTest(() => agent.kill());
    return agent;
  };
  const [collector, ...agents] = await Promise.all([collect(), startAgent("near"), startAgent("far")]);
  const capture = (...words: string[]) => pathloomOutput(["capture", ...words, "--collector", address]);
  const get = (target: string) => near.run(["curl", "--silent", `http://10.0.0.2${target}`]);
  return { db, collector, agents, collect, startAgent, capture, get };
}

describeNeeding("pathloom capture", [ebpf, programs("curl")], () => {
  test("off detaches every agent's probes, outlasts restarts, and on brings them back", async () => {
    const { db, collector, agents, collect, startAgent, capture, get } = await startFleet();
    await get("/before");
    expect(await capture("off")).toBe("Capture is off.\n");
    await waitUntil("the probes to go", () => !agents.some(holdsProbes));
    await get("/while-off");

    await stopCleanly(agents[0]);
    await stopCleanly(collector);
    agents[0] = await startAgent("near");
    expect(holdsProbes(agents[0])).toBe(false);
    const restarted = await collect();
    expect(await capture()).toBe("Capture is off.\n");

    await capture("on");
    await waitUntil("the probes to return", () => agents.every(holdsProbes));
    const stored = () => pathsIn(db).map(({ spans }) => `${spans[0].target} ${spans.map(({ host }) => host)}`);
    await waitUntil("a whole path", () => get("/after").then(() => stored().includes("/after near,far")));
    await Promise.all(agents.map(stopCleanly));
    await stopCleanly(restarted);
    expect(stored().filter((path) => !path.startsWith("/after"))).toEqual(["/before near,far"]);
  });

  test("windows keep every path that starts in them, whole, and no other", async () => {
    const { db, collector, agents, capture, get } = await startFleet();
    await capture("on", "--window", `${WINDOW_MS}ms`, "--every", `${PERIOD_MS}ms`);
    await waitUntil("a pause between windows", () => !agents.some(holdsProbes));
    const opens = Math.ceil(Date.now() / PERIOD_MS) * PERIOD_MS;
    const within: string[] = [];
    for (let sent = Date.now(); sent < opens + WINDOW_MS + 1000; sent = Date.now()) {
      await get(`/at/${sent}`);
      if (sent >= opens && Date.now() < opens + WINDOW_MS) within.push(`/at/${sent}`);
      await sleep(100);
    }
    await Promise.all(agents.map(stopCleanly));
    await stopCleanly(collector);

    const paths = pathsIn(db);
    expect(within).not.toEqual([]);
    expect(paths.map(({ spans }) => spans[0].target)).toEqual(expect.arrayContaining(within));
    for (const { spans } of paths) {
      expect(spans.map(({ host, incomplete }) => `${host} ${incomplete}`)).toEqual(["near false", "far false"]);
      expect(Math.floor((spans[0].start / 1000 - opens) / WINDOW_MS)).toBe(0);
    }
  });
});
