import { join } from "node:path";
import { expect, test } from "vitest";
import { clockFinding } from "../../cli/doctor/collector.ts";
import type { Finding } from "../../cli/doctor/finding.ts";
import { attachFindings, kernelFinding } from "../../cli/doctor/host.ts";
import { SECOND } from "../../proto/clock.ts";
import { startCollector } from "../collector/running.ts";
import { Child } from "../support/child.ts";
import { describeNeeding, ebpf } from "../support/needs.ts";
import { pathloom, pathloomCommand, WITHOUT_PRIVILEGES } from "../support/pathloom.ts";
import { testFolder } from "../support/scratch.ts";
import { freePort } from "../support/wait.ts";

const troubles = (json: string): Finding[] => JSON.parse(json).filter(({ state }: Finding) => state !== "ok");

test.each([
  ["linux", "5.10.0-32-amd64", "x64", "ok"],
  ["linux", "6.1", "arm64", "ok"],
  ["linux", "5.4.0", "x64", "failed"],
  ["linux", "6.1.0", "riscv64", "failed"],
  ["darwin", "23.1.0", "arm64", "failed"],
])("%s %s on %s: %s", (platform, version, architecture, state) => {
  expect(kernelFinding(platform, version, architecture).state).toBe(state);
});

test("a kernel without eBPF events fails, and one without uprobes warns", () => {
  expect(attachFindings("# CONFIG_BPF_EVENTS is not set\n", () => true)).toMatchObject([{ state: "failed" }]);
  expect(attachFindings("CONFIG_BPF_EVENTS=y\n", () => false)).toMatchObject([{ state: "ok" }, { state: "warning" }]);
});

test("a slow answer is not taken for a wrong clock", () => {
  expect(clockFinding(0, 4 * SECOND, 5 * SECOND).state).toBe("ok");
  expect(clockFinding(0, 8 * SECOND, 5 * SECOND).detail).toMatch(/^3.00 s behind/);
  expect(clockFinding(2 * SECOND, 0, 5 * SECOND).detail).toMatch(/^2.00 s ahead/);
});

describeNeeding("doctor", [ebpf], () => {
  test("passes with an agent's token, which cannot switch capture, and fails with a wrong one", async () => {
    const env = { PATHLOOM_AGENT_TOKEN: "a-token-of-some-length" };
    const { where } = await startCollector(join(testFolder(), "a.db"), [], { env });
    const words = ["doctor", "--json", "--collector", where];
    const right = await pathloom(words, { env });
    expect([right.code, troubles(right.stdout)]).toEqual([0, []]);
    expect((await pathloom(["capture", "off", "--collector", where], { env })).stderr).toMatch(/do not allow this/);
    const wrong = await pathloom(words, { env: { PATHLOOM_AGENT_TOKEN: "another-token-of-some-length" } });
    expect(troubles(wrong.stdout)[0]).toMatchObject({ state: "failed", remedy: "pass the right --credentials" });
  });

  test("names each trouble with its remedy, and exits 1", async () => {
    const doctor = pathloomCommand("doctor", "--json", "--collector", `127.0.0.1:${await freePort()}`);
    const { code, stdout } = await new Child([...WITHOUT_PRIVILEGES, ...doctor]).exited;
    expect(code).toBe(1);
    expect(troubles(stdout).slice(0, 2)).toMatchObject([
      { check: "privileges", state: "failed", remedy: expect.stringContaining("run as root") },
      { check: "collector", state: "failed", remedy: "start it, or check --collector" },
    ]);
  });
});
