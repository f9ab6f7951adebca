import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { join } from "node:path";
import { json } from "node:stream/consumers";
import { expect, test } from "vitest";
import type { Finding } from "../../../collector/analysis/anomalies/finding.ts";
import { Alerts } from "../../../collector/api/alerts.ts";
import type { Ask } from "../../../collector/api/queries.ts";
import { now, SECOND } from "../../../proto/clock.ts";
import { byTime, pcap, request, Talk } from "../../agent/capture/pcap/build.ts";
import { pathloom, pathloomOutput } from "../../support/pathloom.ts";
import { waitUntil } from "../../support/wait.ts";
import { folders } from "../build.ts";
import { afterTest, startCollector } from "../running.ts";

const newFolder = folders();

async function startWebhook() {
  const hook = { status: 200, posts: [] as { text: string; findings: Finding[]; resolved: Finding[] }[] };
  const server = createServer(async (post, reply) => {
    hook.posts.push((await json(post)) as (typeof hook.posts)[0]);
    reply.writeHead(hook.status, { location: "/elsewhere", connection: "close" }).end();
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  afterTest(() => server.close());
  return { hook, url: new URL(`http://127.0.0.1:${(server.address() as AddressInfo).port}/secret`) };
}

/** The last minute of five replicas, of which the third answers nothing in the second half. */
function captureOfHang(): Buffer {
  const start = now() - 60 * SECOND;
  const talks = Array.from({ length: 500 }, (_, number) => {
    const client = { address: "10.0.0.1", port: 2000 + number };
    const talk = new Talk({
      client,
      server: { address: `10.0.1.${number % 5}`, port: 80 },
      time: start + number * 110_000,
    }).connect();
    return number > 250 && number % 5 === 2 ? talk.say(0, request("/stock")) : talk.get("/stock").close();
  });
  return pcap(byTime(...talks.map(({ packets }) => packets)));
}

test("a hung replica in a capture reaches the CLI, gRPC, HTTP, /metrics and the webhook", async () => {
  const folder = newFolder();
  const [capture, database] = [join(folder, "hang.pcap"), join(folder, "paths.db")];
  writeFileSync(capture, captureOfHang());
  await pathloomOutput(["replay", capture, "--db", database]);
  const { hook, url } = await startWebhook();
  const { get, where } = await startCollector(database, ["--webhook", url.href]);

  const answer = JSON.parse(await pathloomOutput(["anomalies", "--collector", where, "--json"]));
  expect(answer.findings).toMatchObject([{ kind: "stuck-replica", replica: "10.0.1.2:80", usual: 0 }]);
  expect(await (await get("/api/v1/anomalies")).json()).toEqual(answer);
  expect((await get("/api/v1/anomalies?baseline=0")).status).toBe(400);
  expect(await pathloomOutput(["anomalies", "--db", database])).toMatch(/^stuck-replica: 10\.0\.1\.2:80 .* in flight/);
  expect(await (await get("/metrics")).text()).toMatch(
    /^pathloom_anomaly\{kind="stuck-replica".*10\.0\.1\.2:80.*\} 1$/m,
  );
  await waitUntil("the webhook", () => hook.posts.length);
  expect(hook.posts).toMatchObject([{ findings: [{ replica: "10.0.1.2:80" }], resolved: [] }]);
});

test("the webhook hears of a finding once, again after a failure, and when it is over", async () => {
  const { hook, url } = await startWebhook();
  let [time, findings] = [0, [{ kind: "slow-step", service: "web", summary: "<!channel> is slow" }]];
  const problems: string[] = [];
  const ask = (async () => ({ findings })) as Ask;
  const alerts = new Alerts(ask, problems.push.bind(problems), () => time);
  const postsAfter = async (seconds: number): Promise<typeof hook.posts> => {
    time += seconds * SECOND;
    await alerts.announce(url);
    return hook.posts.splice(0);
  };
  hook.status = 307;
  expect([await postsAfter(5), await postsAfter(1), await postsAfter(5)].map(({ length }) => length)).toEqual([
    1, 0, 1,
  ]);
  expect(problems).toEqual([`warning: the webhook at ${url.host} failed (status 307); trying again until it works`]);
  hook.status = 200;
  expect(await postsAfter(5)).toEqual([{ text: "&lt;!channel&gt; is slow", findings, resolved: [] }]);
  expect(await postsAfter(5)).toEqual([]);
  const resolved = findings;
  findings = [];
  expect(await postsAfter(30)).toEqual([]);
  expect(await postsAfter(30)).toMatchObject([{ findings: [], resolved }]);
  expect(await postsAfter(90)).toEqual([]);
});

test("a webhook that is no web address is refused, and not repeated", async () => {
  const { code, stderr } = await pathloom(["collector", "--db", join(newFolder(), "a.db"), "--webhook", "secret"]);
  expect([code, stderr]).toEqual([2, expect.stringMatching(/^pathloom: --webhook: that is not an http(?!.*secret)/)]);
});
