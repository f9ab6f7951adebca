import { mkdirSync, readFileSync, rmdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { Failure } from "../../../../proto/failure.ts";
import { Child } from "../../../support/child.ts";
import { describeNeeding, ebpf, programs } from "../../../support/needs.ts";
import { readSpans } from "../../../support/otlp.ts";
import { pathloomCommand, pathloomOutput } from "../../../support/pathloom.ts";
import { testFolder, testHost } from "../../../support/scratch.ts";
import { python, Recording, record } from "./harness.ts";

const CGROUPS = /^\S+ (\S+) cgroup2 /m.exec(readFileSync("/proc/mounts", "utf8"))?.[1];
const cgroups = { missing: CGROUPS ? undefined : "cgroup v2 is not mounted" };

const ask = (path: string) => python("sockets.py", "repeat", path, "1");
const targets = ({ served }: Recording) => served.map(({ text }) => text).sort();

describeNeeding("scopes", [ebpf, cgroups, programs("python3", "unshare")], () => {
  test("a network namespace", async () => {
    const [inside, outside] = [testHost(), testHost()];
    const recording = await record({ netns: inside.path }, () =>
      Promise.all([inside.run(ask("inside")), outside.run(ask("outside"))]),
    );
    expect(targets(recording)).toEqual(["/inside"]);
  });

  test("a cgroup and those below it, where a unit gives its name", async () => {
    const host = testHost();
    const top = join(CGROUPS ?? "", host.name);
    const unit = join(top, "orders.service");
    mkdirSync(unit, { recursive: true });
    onTestFinished(() => [unit, top].forEach((folder) => void rmdirSync(folder)));
    const inUnit = ["sh", "-c", 'echo 0 > "$0/cgroup.procs" && exec "$@"', unit, ...ask("inside")];
    const recording = await record({ cgroup: top }, () => Promise.all([host.run(inUnit), host.run(ask("outside"))]));
    expect(recording.served.map(({ text, service }) => [text, service])).toEqual([["/inside", "orders"]]);
  });

  test("a process, with descendants old, new and orphaned", async () => {
    const host = testHost();
    const cwd = testFolder();
    const family = `wait_for() { until [ -e "$1" ]; do sleep 0.05; done; }
      (wait_for begin; "$@" old 1) & echo waiting; wait_for begin
      "$@" new 1; ( (wait_for orphaned; "$@" orphan 1; touch done) & ); touch orphaned; wait_for done; wait`;
    const root = host.start(["sh", "-c", family, "sh", ...python("sockets.py", "repeat")], { cwd });
    await root.waitFor(/waiting/);
    const recording = await record({ pid: root.pid }, () => {
      writeFileSync(join(cwd, "begin"), "");
      return Promise.all([root.exited, host.run(ask("outside"))]);
    });
    expect(targets(recording)).toEqual(["/new", "/old", "/orphan"]);
  });

  test("a process in a pid namespace goes by the agent's number for it", async () => {
    const host = testHost();
    const script = 'read -r pid _ < /proc/self/stat; echo "$$ $pid"; exec "$@"';
    let output = "";
    const { served } = await record({ netns: host.path }, async () => {
      output = await host.run(["unshare", "--pid", "--fork", "sh", "-c", script, "sh", ...ask("nested")]);
    });
    expect(output).toBe(`1 ${served[0].pid}\n`);
  });

  test("an agent in a pid namespace of its own follows its command", async () => {
    const database = join(testFolder(), "db");
    const run = pathloomCommand("run", "--db", database, "--", ...ask("contained"));
    await testHost().run(["unshare", "--pid", "--fork", "--mount-proc", ...run]);
    const spans = readSpans(await pathloomOutput(["export", "--db", database, "--format", "otlp-json"]));
    expect(spans.map(({ attributes }) => [attributes["url.path"], attributes["service.name"]])).toEqual(
      Array(2).fill(["/contained", "python sockets.py"]),
    );
  });

  test.each([
    [{ netns: "/etc/hostname" }, /is not a network namespace; /],
    [{ netns: "/proc/self/ns/uts" }, /is not a network namespace; /],
    [{ netns: "/no/such/file" }, /is not a network namespace; /],
    [{ cgroup: "/etc" }, /is not a cgroup v2 folder; /],
    [{ cgroup: `${CGROUPS}/cgroup.procs` }, /is not a cgroup v2 folder; /],
    [{ pid: 5_000_000 }, /there is no process 5000000; /],
  ])("%j is refused", (scope, message) => {
    expect(() => new Recording(scope)).toThrow(Failure);
    expect(() => new Recording(scope)).toThrow(message);
  });

  test("a kernel without BTF gets one line", async () => {
    const host = testHost();
    const hide = 'mount -t tmpfs none /sys/kernel/btf && exec "$@"';
    const run = pathloomCommand("run", "--netns", host.path, "--db", join(testFolder(), "db"));
    const { code, stderr } = await new Child(host.enter(["unshare", "--mount", "sh", "-c", hide, "sh", ...run])).exited;
    expect(stderr).toMatch(/^[^\n]*no BTF[^\n]*; use Linux[^\n]*\n$/);
    expect(code).toBe(1);
  });
});
