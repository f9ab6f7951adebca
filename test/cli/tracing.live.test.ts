import { readdirSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { folders, pathsIn } from "../collector/build.ts";
import { afterTest, startCollector } from "../collector/running.ts";
import { Child } from "../support/child.ts";
import { describeNeeding, ebpf } from "../support/needs.ts";
import { pathloom, startPathloom } from "../support/pathloom.ts";
import { freePort, waitUntil } from "../support/wait.ts";

const folder = folders();
const NO_PORTS = ["--listen", "off", "--http", "off"];

/** Runs `then` once it listens, with `port` set. */
function server(then: string): string[] {
  const listen = 'require("http").createServer((_, reply) => reply.end("ok")).listen(0, "127.0.0.1", function ()';
  return [process.execPath, "-e", `${listen} { const { port } = this.address(); ${then} })`];
}

async function portOf(child: Child): Promise<number> {
  await child.waitFor(/serving \d+/);
  return Number(/serving (\d+)/.exec(child.stdout)?.[1]);
}

const ANNOUNCE = 'console.log("serving " + port);';
const fetchText = async (port: number, route: string) => (await fetch(`http://127.0.0.1:${port}${route}`)).text();
const targetsIn = (db: string) => pathsIn(db).map(({ spans }) => spans[0].target);

describeNeeding("live", [ebpf], () => {
  test("run sees a command from its first request, and ends with its exit code", async () => {
    const db = join(folder(), "a.db");
    const command = server('require("http").get({ host: "127.0.0.1", port, path: "/first" }, () => process.exit(3))');
    expect((await pathloom(["run", "--db", db, ...NO_PORTS, "--", ...command])).code).toBe(3);
    expect(targetsIn(db)).toEqual(["/first"]);
  });

  test("run passes SIGTERM on, stores what it saw, and exits 0", async () => {
    const db = join(folder(), "a.db");
    const command = server(`process.on("SIGTERM", () => { console.log("told"); process.exit(9); }); ${ANNOUNCE}`);
    const child = await startPathloom(["run", "--db", db, ...NO_PORTS, "--", ...command]);
    afterTest(() => child.kill());
    await fetchText(await portOf(child), "/last");
    expect(await child.stop()).toMatchObject({ code: 0, stdout: expect.stringContaining("told") });
    expect(targetsIn(db)).toEqual(["/last"]);
  });

  test("a killed agent loses only what it had not spooled, and the gap is reported", async () => {
    const [db, spool] = [join(folder(), "a.db"), folder()];
    const traced = new Child(server(ANNOUNCE));
    afterTest(() => traced.kill());
    const [port, where] = [await portOf(traced), `127.0.0.1:${await freePort()}`];
    const startAgent = async () => {
      const flags = [
        "--collector",
        where,
        "--pid",
        String(traced.pid),
        "--spool",
        spool,
        "--agent-http",
        "127.0.0.1:0",
      ];
      const child = await startPathloom(["agent", ...flags]);
      afterTest(() => child.kill());
      return child;
    };

    const killed = await startAgent();
    const metricsPort = Number(/HTTP on [\d.]+:(\d+)/.exec(killed.stderr)?.[1]);
    await fetchText(port, "/spooled");
    // An accept, a request and its reply.
    const records = async () =>
      Number(/^pathloom_agent_records_total (\d+)/m.exec(await fetchText(metricsPort, "/metrics"))?.[1]);
    await waitUntil("the records", async () => (await records()) >= 3);
    expect(await fetchText(metricsPort, "/healthz")).toBe("ok\n");
    await killed.stop("SIGKILL");
    expect(await fetchText(port, "/unseen")).toBe("ok");

    const { child, ask } = await startCollector(db, ["--listen", where]);
    const next = await startAgent();
    await fetchText(port, "/after");
    const gap = async () => (await ask("GetStatus", {})).hosts.find(({ state }) => state === "interrupted")?.gap;
    expect(await waitUntil("the gap", gap)).toBeGreaterThan(0);
    expect((await next.stop()).code).toBe(0);
    await child.stop();
    expect(targetsIn(db)).toEqual(["/spooled", "/after"]);
    expect(readdirSync(spool)).toEqual([]);
  });
});
