import { join } from "node:path";
import { expect, test } from "vitest";
import { databaseIn, stopCleanly } from "../lab/harness.ts";
import { describeNeeding, ebpf, programs } from "../support/needs.ts";
import { type ExportedSpan, readSpans } from "../support/otlp.ts";
import { pathloomOutput, startPathloom } from "../support/pathloom.ts";
import { ROOT } from "../support/project.ts";
import { testFolder, testHost } from "../support/scratch.ts";

const SERVICES = join(ROOT, "test/lab/services");
const [FRONT, MIDDLE, BACK] = ["8001", "8002", "8003"];
const ORDERS = Array.from({ length: 48 }, (_, index) => 1000 + index);

/** The agent's own doing has no mark; `+` is a span that the SDK reported too, and `*` one that only it did. */
function draw({ kind, name, attributes, children }: ExportedSpan): string {
  const mark = attributes["pathloom.sdk.only"] ? "*" : attributes["pathloom.sdk.service"] ? "+" : "";
  const below = children.map(draw).sort().join(", ");
  return `${kind}${mark} ${attributes["url.path"] ?? `${name} ${attributes["order.id"]}`}${below && ` (${below})`}`;
}

describeNeeding("a service with the OpenTelemetry SDK between two without", [ebpf, programs("python3", "curl")], () => {
  test.each([
    ["traces it too", "+", []],
    ["passes it over", "*", ["--exclude-service", "node *"]],
  ])("gives one whole path for each request where the agent %s", async (_, mark, flags) => {
    const [folder, host] = [testFolder(), testHost()];
    const pathloom = await startPathloom(["run", "--netns", host.path, "--db", databaseIn(folder), ...flags], {
      inside: host,
    });
    const relay = join(SERVICES, "python/relay.py");
    const middle = host.start([
      process.execPath,
      join(SERVICES, "node/instrumented.cjs"),
      MIDDLE,
      BACK,
      "7340",
      "7341",
    ]);
    const servers = [host.start(["python3", relay, FRONT, MIDDLE]), middle, host.start(["python3", relay, BACK])];
    for (const [index, port] of [FRONT, MIDDLE, BACK].entries()) await host.waitForPort(Number(port), servers[index]);
    const urls = ORDERS.map((order) => `http://127.0.0.1:${FRONT}/orders/${order}`);
    await host.run(["curl", "--silent", "--fail", "--parallel", "--parallel-max", "8", ...urls]);
    await stopCleanly(middle);
    const status = JSON.parse(await host.run(["curl", "--silent", "http://127.0.0.1:7341/api/v1/status"]));
    expect(status.otlpReceived).toMatchObject({ accepted: 3 * 4 * ORDERS.length, rejected: 0, refusedRequests: 0 });
    await stopCleanly(pathloom);

    const exported = await pathloomOutput(["export", "--db", databaseIn(folder)]);
    const roots = readSpans(exported).filter(({ parent, name }) => !parent && name !== "GET /api/v1/status");
    const whole = (order: number): string => {
      const calls = ["stock", "tax"].map((what) => `client${mark} /${what}/${order} (server /${what}/${order})`);
      const served = `server${mark} /orders/${order} (other* price ${order} (${calls.join(", ")}))`;
      return `client /orders/${order} (server /orders/${order} (client /orders/${order} (${served})))`;
    };
    expect(roots.map(draw).sort()).toEqual(ORDERS.map(whole));
    expect(exported).not.toContain("hunter2");
  });
});
