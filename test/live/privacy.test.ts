import { readdirSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, it } from "vitest";
import { FRONT_PORT, startApplication } from "../lab/application.ts";
import { stopCleanly } from "../lab/harness.ts";
import { nginx } from "../lab/proxies.ts";
import { SECRET } from "../lab/servers/databases.ts";
import { DATABASE_PROGRAMS, startDatabases, useDatabases } from "../lab/servers/workloads.ts";
import { Namespace } from "../support/namespace.ts";
import { describeNeeding, ebpf, programs } from "../support/needs.ts";
import { pathloomOutput, startPathloom } from "../support/pathloom.ts";
import { temporaryFolder } from "../support/project.ts";
import { waitUntil } from "../support/wait.ts";

const [RELAY_PORT, COLLECTOR_PORT, BROKER_PORT] = [7400, 7340, 9010];
const BASIC = Buffer.from(`shop:${SECRET}`).toString("base64");
/** Sent last. */
const LAST_PATH = "/the-last-request";
/** What may be recorded of each protocol. Finding it shows that the search can read a place, and that it was traced. */
const CONTROLS = [
  "generate_series",
  "LOAD DATA",
  "user:81723",
  "absent",
  "unheardOf",
  "/second",
  "shop/topic",
  LAST_PATH,
];
const PLACES = ["spool", "gRPC messages", "database and journal", "export"];

function contentsOf(folder: string, prefix = ""): string {
  const files = readdirSync(folder, { withFileTypes: true }).filter((file) => file.isFile());
  // The spool's draft is renamed at any moment.
  const settled = files.filter(({ name }) => name.startsWith(prefix) && name !== "draft");
  return settled.map(({ name }) => readFileSync(join(folder, name), "latin1")).join("");
}

async function useOtherProtocols(host: Namespace): Promise<void> {
  const headers = ["Authorization: Bearer", "Cookie: session=", "X-Api-Key:", "Referer: http://a/?b="];
  const curl = ["curl", "-fsS", "--noproxy", "*", "-d", `note=${SECRET}`];
  const request = [...curl, ...headers.flatMap((header) => ["-H", `${header} ${SECRET}`])];
  const query = `?token=${SECRET}&${SECRET}`;
  const [front, backend] = [FRONT_PORT, FRONT_PORT + 1].map((port) => `http://127.0.0.1:${port}`);
  await host.run([...request, `${backend}/first${query}`]);
  await host.run([...request, "--http2-prior-knowledge", `${front}/second${query}`]);
  await host.run([
    "mosquitto_pub",
    "-p",
    `${BROKER_PORT}`,
    "-u",
    "shop",
    "-P",
    SECRET,
    "-t",
    "shop/topic",
    "-m",
    SECRET,
  ]);
  await host.run([...curl, "-u", `shop:${SECRET}`, `${backend}${LAST_PATH}`]);
}

const needs = [ebpf, programs("nginx", "curl", "socat", "mosquitto", "mosquitto_pub", ...DATABASE_PROGRAMS)];

describeNeeding("a marker sent as password, token, cookie, query value, literal, cached value and body", needs, () => {
  const seen: Record<string, string> = {};
  let folder: string;
  let host: Namespace;
  let outside: Namespace;

  beforeAll(async () => {
    folder = temporaryFolder();
    [host, outside] = [new Namespace(), new Namespace()];
    const [spool, database, wire] = ["spool", "pathloom.db", "wire"].map((name) => join(folder, name));
    await startDatabases(host, folder);
    await startApplication(host, [nginx({ http2: true })], folder);
    await host.waitForPort(BROKER_PORT, host.start(["mosquitto", "-p", `${BROKER_PORT}`]));

    // No collector answers yet, so that every batch stays in the spool.
    const flags = ["--netns", host.path, "--collector", `127.0.0.1:${RELAY_PORT}`, "--spool", spool];
    const agent = await startPathloom(["agent", ...flags], { inside: outside });
    await useDatabases(host);
    await useOtherProtocols(host);
    await waitUntil("the last request in the spool", () => contentsOf(spool).includes(LAST_PATH));
    seen.spool = contentsOf(spool);

    const collector = await startPathloom(["collector", "--db", database], { inside: outside });
    outside.start([
      "socat",
      "-r",
      wire,
      `TCP-LISTEN:${RELAY_PORT},bind=127.0.0.1,fork`,
      `TCP:127.0.0.1:${COLLECTOR_PORT}`,
    ]);
    await waitUntil("the last request in the journal", () => contentsOf(folder, "pathloom.db").includes(LAST_PATH));
    seen.logs = (await stopCleanly(agent)) + (await stopCleanly(collector)) + agent.stdout + collector.stdout;
    seen["gRPC messages"] = readFileSync(wire, "latin1");
    seen["database and journal"] = contentsOf(folder, "pathloom.db");
    seen.export = await pathloomOutput(["export", "--db", database, "--format", "otlp-json"]);
  }, 240_000);

  afterAll(() => {
    host.destroy();
    outside.destroy();
    rmSync(folder, { recursive: true });
  });

  it.each([...PLACES, "logs"])("is not in the %s", (place) => {
    const controls = place === "logs" ? ["ready"] : CONTROLS;
    expect(controls.filter((control) => !seen[place].includes(control))).toEqual([]);
    // Any word of it would be a leak, as from a literal that was cut short.
    expect(
      seen[place].match(new RegExp(`.{0,40}(?:${[...SECRET.split("-"), BASIC].join("|")})`, "is"))?.[0],
    ).toBeUndefined();
  });
});
