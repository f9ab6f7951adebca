import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { fixturePath, SHOP_FIXTURE } from "../fixtures/fixtures.ts";
import { FRONT_PORT, startApplication } from "../lab/application.ts";
import { databaseIn, exportedSpans } from "../lab/harness.ts";
import type { Command, Outcome } from "../support/child.ts";
import { describeNeeding, ebpf, programs } from "../support/needs.ts";
import { pathloom, pathloomCommand, WITHOUT_PRIVILEGES } from "../support/pathloom.ts";
import { testFolder, testHost } from "../support/scratch.ts";

const WITHOUT_BTF = ["unshare", "--mount", "sh", "-c", 'mount -t tmpfs none /sys/kernel/btf && exec "$@"', "sh"];
const TIMEOUT = { timeoutMs: 30_000 };

function expectOneLine({ code, stdout, stderr }: Outcome, cause: RegExp, remedy: RegExp) {
  expect(stderr.trimEnd().split("\n")).toEqual([expect.stringMatching(cause)]);
  expect(stderr).toMatch(remedy);
  expect({ code, stdout }).toEqual({ code: 1, stdout: "" });
}

describeNeeding("live commands that cannot start", [ebpf, programs("setpriv", "unshare")], () => {
  function start(wrapper: Command, command: string) {
    const [folder, host] = [testFolder(), testHost()];
    const flags = command === "run" ? ["--db", databaseIn(folder)] : ["--collector", "127.0.0.1:1", "--spool", folder];
    return host.start([...wrapper, ...pathloomCommand(command, "--netns", host.path, ...flags)], TIMEOUT).exited;
  }

  test.each(["run", "agent"])("%s without privileges", async (command) => {
    expectOneLine(await start(WITHOUT_PRIVILEGES, command), /privilege|permi/i, /root|sudo|CAP_/);
  });

  test.each(["run", "agent"])("%s without BTF", async (command) => {
    expectOneLine(await start(WITHOUT_BTF, command), /BTF/, /CONFIG_DEBUG_INFO_BTF|replay/);
  });

  test.each([
    ["collector", "--listen"],
    ["collector", "--http"],
    ["run", "--http"],
  ])("%s %s on a port in use", async (command, flag) => {
    const [folder, host] = [testFolder(), testHost()];
    await startApplication(host, [], folder);
    const scope = command === "run" ? ["--netns", host.path] : [];
    const line = pathloomCommand(command, ...scope, flag, `127.0.0.1:${FRONT_PORT}`, "--db", databaseIn(folder));
    expectOneLine(await host.start(line, TIMEOUT).exited, new RegExp(`${FRONT_PORT}.*in use`), new RegExp(flag));
  });
});

async function replay(content: Buffer | string) {
  const folder = testFolder();
  const [file, database] = [join(folder, "given.pcap"), databaseIn(folder)];
  writeFileSync(file, content);
  return { database, outcome: await pathloom(["replay", file, "--db", database]) };
}

test("a file that is no capture", async () => {
  const { outcome } = await replay("Dear diary, today I captured nothing.\n");
  expectOneLine(outcome, /given\.pcap.*not a/, /tcpdump|pcapng/);
});

test("a truncated capture keeps what was read, and warns", async () => {
  const whole = gunzipSync(readFileSync(fixturePath(SHOP_FIXTURE.name)));
  const { database, outcome } = await replay(whole.subarray(0, -7));
  expect(outcome).toMatchObject({ code: 0, stderr: expect.stringMatching(/given\.pcap.*(truncated|cut)/) });
  const reservations = (await exportedSpans(database)).filter((span) => span.name === "POST /reservations");
  expect(reservations).toHaveLength(2 * SHOP_FIXTURE.requests);
});
