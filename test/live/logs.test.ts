import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { RecordKind } from "../../proto/records.ts";
import { python, record } from "../agent/capture/live/harness.ts";
import { databaseIn, exportedSpans, trace } from "../lab/harness.ts";
import { LOG_SCENARIOS, linesOfEveryWay, loggedBy, recordLogs, scoreLogs } from "../lab/logs.ts";
import { describeNeeding, ebpf, programs } from "../support/needs.ts";
import { pathloom, pathloomOutput } from "../support/pathloom.ts";
import { testFolder, testHost } from "../support/scratch.ts";

/** Its journal is its own, on a /run that nobody else sees. Its output passes through a relay. */
async function startServer(action: string) {
  const [host, folder] = [testHost(), testFolder()];
  const script = 'mount -t tmpfs none /run && "$@" | tee /dev/null';
  const server = host.start(["unshare", "--mount", "sh", "-c", script, "sh", ...python("logs.py", folder, action)]);
  await server.waitFor(/waiting/);
  const go = async (): Promise<void> => {
    writeFileSync(join(folder, "go"), "");
    expect((await server.exited).code).toBe(0);
  };
  return { host, folder, go };
}

describeNeeding("--logs", [ebpf, programs("python3", "unshare", "tee")], () => {
  test("records every way of logging, once, and stores no secret", async () => {
    const { host, folder, go } = await startServer("ways");
    await trace(host, folder, go, ["--logs", "--log-file", join(folder, "app.log")]);
    expect(loggedBy(await exportedSpans(databaseIn(folder)))).toEqual(linesOfEveryWay(folder));
    const stored = readdirSync(folder).filter((name) => name.startsWith("pathloom.db"));
    const bytes = stored.map((name) => readFileSync(join(folder, name), "latin1")).join();
    expect(bytes).toContain("password=***");
    expect(bytes).not.toMatch(/ter2|not chosen/);
  });

  test("a flood is cut short and counted, and costs no socket record", async () => {
    const { host, folder, go } = await startServer("flood");
    await trace(host, folder, go, ["--logs"]);
    const [{ drops }] = JSON.parse(await pathloomOutput(["status", "--db", databaseIn(folder), "--json"])).hosts;
    expect(drops["log writes"]).toBeGreaterThan(0);
    expect(Object.keys(drops).filter((cause) => !cause.includes("log"))).toEqual([]);
    const spans = await exportedSpans(databaseIn(folder));
    expect(spans.map(({ attributes }) => attributes["pathloom.incomplete"])).toEqual([undefined, undefined]);
    expect(spans.flatMap(({ events }) => events)).toHaveLength(900);
  });

  test("without it, no line is recorded", async () => {
    const { host, go } = await startServer("ways");
    const recording = await record({ netns: host.path }, go);
    expect(recording.served).toHaveLength(1);
    expect(recording.of(RecordKind.Log)).toEqual([]);
  });

  test("--log-file needs it", async () => {
    const { code, stderr } = await pathloom(["run", "--log-file", "app.log", "--", "true"], { cwd: testFolder() });
    expect([code, stderr]).toEqual([2, expect.stringContaining("add --logs")]);
  });

  test.each(["python-logging", "node-console"])("%s at 32 clients has its lines on their requests", async (name) => {
    const folder = testFolder();
    const [scenario] = LOG_SCENARIOS.filter((one) => one.name === name);
    await recordLogs(scenario, { clients: 32, requests: 600 }, folder);
    const { lines, right, placed } = await scoreLogs(folder);
    expect(lines).toBeGreaterThan(1800);
    expect(right / lines).toBeGreaterThanOrEqual(0.999);
    expect(placed.find(({ text }) => text.includes("out of stock"))?.text).toMatch(/\n +(File|at) /);
  });
});
