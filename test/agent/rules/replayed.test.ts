import { rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, describe, expect, it } from "vitest";
import { readSpans } from "../../support/otlp.ts";
import { pathloom, pathloomOutput } from "../../support/pathloom.ts";
import { temporaryFolder } from "../../support/project.ts";
import { byTime, pcap, reply, START, Talk } from "../capture/pcap/build.ts";

const RULES = `
rules:
  - name: job
    within: 5s
    messages:
      - { match: { operation: POST /jobs/* }, id: { json: job } }
      - { id: { header: x-job } }`;

const folder = temporaryFolder();
afterAll(() => rmSync(folder, { recursive: true }));

function write(name: string, content: string | Buffer): string {
  writeFileSync(join(folder, name), content);
  return join(folder, name);
}

/** Three jobs are accepted at once and done later, in another order; the last too late for the rule. */
function jobs(): Buffer {
  const front = new Talk().connect();
  for (const job of [1, 2, 3]) {
    front
      .say(0, `POST /jobs/${job} HTTP/1.1\r\nX-Tenant: t${job}\r\nContent-Length: 12\r\n\r\n{"job":"j${job}"}`)
      .say(1, reply(202));
  }
  const worker = new Talk({
    client: { address: "10.0.0.7", port: 40_001 },
    server: { address: "10.0.0.8", port: 80 },
    time: START,
  }).connect();
  for (const job of [2, 1, 3])
    worker.say(0, `PUT /work/${job} HTTP/1.1\r\nX-Job: j${job}\r\n\r\n`, 2_000_000).say(1, reply(200));
  return pcap(byTime(front.packets, worker.packets));
}

async function replayWith(name: string, ...flags: string[]) {
  const database = join(folder, `${name}.db`);
  await pathloomOutput(["replay", write("jobs.pcap", jobs()), "--db", database, ...flags]);
  return pathloomOutput(["export", "--db", database, "--format", "otlp-json"]);
}

describe("the flags for what is recorded", () => {
  it("link by a rule, within its time, and keep headers", async () => {
    const flags = ["--rules", write("rules.yaml", RULES), "--keep-header", "x-tenant", "--keep-header", "accept"];
    const spans = readSpans(await replayWith("linked", ...flags));
    const causes = spans
      .filter(({ attributes }) => attributes["pathloom.link.rule"] === "token")
      .map(({ parent, attributes }) => [parent?.attributes["url.path"], attributes["url.path"]]);
    expect(causes.sort()).toEqual([
      ["/jobs/1", "/work/1"],
      ["/jobs/2", "/work/2"],
    ]);
    expect(JSON.stringify(spans.map(({ attributes }) => attributes["http.request.header.x-tenant"]))).toContain("t2");
  });

  it("hide targets", async () => {
    const exported = await replayWith("hidden", "--hide-targets");
    expect(new Set(readSpans(exported).map(({ name }) => name))).toEqual(new Set(["POST", "PUT"]));
    expect(exported).not.toMatch(/jobs|\/work/);
  });

  it("stop at a faulty rule with one line", async () => {
    const rules = write("faulty.yaml", RULES.replace("5s", "soon"));
    const { code, stderr } = await pathloom([
      "replay",
      write("jobs.pcap", jobs()),
      "--db",
      join(folder, "none.db"),
      "--rules",
      rules,
    ]);
    expect([code, stderr]).toEqual([2, expect.stringMatching(/^.*faulty\.yaml:4: "within" must be a time.*\n$/)]);
  });
});
