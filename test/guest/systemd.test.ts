import { existsSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { makeCertificate } from "../agent/capture/live/fixtures.ts";
import { program } from "../agent/capture/live/harness.ts";
import { describeNeeding, programs } from "../support/needs.ts";
import { pathloomCommand, pathloomOutput } from "../support/pathloom.ts";
import { temporaryFolder } from "../support/project.ts";
import { bootGuest, GUEST_NEEDS, SHARED } from "./guest.ts";

const SYSTEMD = "/lib/systemd/systemd";

// The guest has this host's files, so it must start none of this host's services, nor clean the /tmp that may hold ours.
const BOOT = `
rm -rf /.dockerenv /etc/fstab /etc/pathloom /etc/systemd/system/* /lib/systemd/system/{sysinit,basic,sockets,timers,local-fs}.target.wants
ln -s /dev/null /etc/systemd/system/tmp.mount
printf '#!/bin/sh\\nexec ${pathloomCommand().join(" ")} "$@"\\n' | install /dev/stdin /usr/local/sbin/pathloom
cat >/etc/systemd/system/steps.service <<END
[Unit]
Wants=systemd-journald.service
After=systemd-journald.service
[Service]
WorkingDirectory=${SHARED}
Environment=SERVER=${program("https.py")}
ExecStart=/bin/bash -c '${import.meta.dirname}/systemd-steps >output 2>&1; journalctl -o short-monotonic -u "pathloom-*" >journal; sync; busybox poweroff -f'
END
exec ${SYSTEMD} --unit=steps.service
`;

const NEEDS = [...GUEST_NEEDS, programs(SYSTEMD, "systemd-analyze", "/usr/bin/python3", "curl", "openssl")];

describeNeeding("in a guest with systemd as PID 1", NEEDS, () => {
  const folder = temporaryFolder();
  const seen = (file: string) => (existsSync(join(folder, file)) ? readFileSync(join(folder, file), "utf8") : "absent");
  const kept = async () =>
    JSON.parse(await pathloomOutput(["paths", "--json", "--limit", "1000", "--db", join(folder, "kept/pathloom.db")]));
  const pathTo = (target: string) => expect.objectContaining({ target, spans: 2, status: "200" });

  beforeAll(async () => {
    await makeCertificate(folder);
    await pathloomOutput(["credentials", "localhost", "--out", join(folder, "credentials")]);
    const screen = await bootGuest(folder, BOOT);
    if (seen("succeeded") !== "") throw new Error(`${seen("output")}${seen("journal")}${screen.slice(-3000)}`);
  }, 900_000);
  afterAll(() => rmSync(folder, { recursive: true }));

  test("the installed services trace the whole host, TLS in the clear, and warn of nothing", () => {
    expect(JSON.parse(seen("first.json"))).toContainEqual(pathTo("/first"));
    expect(seen("enabled")).toBe("enabled\nenabled\n");
    expect(seen("journal")).toMatch(/agent ready: tracing the whole host/);
    expect(seen("journal")).not.toMatch(/warning/);
  });

  test("the agent has three capabilities, and the collector is not root and has none", () => {
    expect(seen("pathloom-agent.service.status")).toMatch(/^CapBnd:\s+0+280004$/m);
    expect(seen("pathloom-collector.service.status")).toMatch(/^Uid:\s+[1-9].*^CapBnd:\s+0+$/ms);
  });

  test("systemd finds no fault in the units, and rates them as little exposed", () => {
    console.log(seen("security"));
    expect(seen("verify")).toBe("");
    const [agent, collector] = [...seen("security").matchAll(/service: ([\d.]+)/g)].map(([, score]) => Number(score));
    expect(agent).toBeLessThan(4);
    expect(collector).toBeLessThan(2);
  });

  test("installing again restarts nothing", () => {
    expect(seen("repeated")).toBe("pathloom-agent.service is up to date and running\n");
    expect(seen("pids")).toMatch(/^([1-9]\d*)\n\1\n$/);
  });

  test("a killed agent comes back and traces again", async () => {
    expect(await kept()).toContainEqual(pathTo("/second"));
  });

  test("uninstall leaves nothing running, and the paths until it is told to purge", async () => {
    expect(seen("left")).toBe("");
    expect(await kept()).toContainEqual(pathTo("/first"));
    expect(seen("left-after-purge")).toBe("");
  });
});
