import { appendFileSync, existsSync, mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { unitText } from "../../cli/install/units.ts";
import { pathloom, pathloomOutput } from "../support/pathloom.ts";
import { testFolder } from "../support/scratch.ts";

const TOKEN = "a-token-of-some-length";
const CONFIG = "etc/pathloom/agent.yaml";
const UNIT = "etc/systemd/system/pathloom-agent.service";

const installAgent = (root: string, flags: string[], env?: Record<string, string>) =>
  pathloomOutput(["install", "agent", "--root", root, ...flags], { env });
const read = (root: string, file: string) => readFileSync(join(root, file), "utf8");

test("a dry run shows the unit, but no secret, and writes nothing", async () => {
  const root = testFolder();
  const output = await installAgent(root, ["--collector", "a:1", "--dry-run"], { PATHLOOM_AGENT_TOKEN: TOKEN });
  expect(output).toMatch(/would write .*agent\.token.*Type=notify/s);
  expect(output).not.toContain(TOKEN);
  expect(readdirSync(root)).toEqual([]);
});

test("installing again changes only what is given, and keeps edits and secrets", async () => {
  const root = testFolder();
  await installAgent(root, ["--collector", "a:1", "--exclude-port", "22", "--exclude-port", "53", "--hide-targets"], {
    PATHLOOM_AGENT_TOKEN: TOKEN,
  });
  appendFileSync(join(root, CONFIG), "# mine\nspool-size: 5GB\n");
  expect(await installAgent(root, [])).not.toMatch(/write/);

  expect(await installAgent(root, ["--collector", "b:2"])).toBe(`write ${join(root, CONFIG)}\n`);
  expect(read(root, CONFIG)).toMatch(
    /collector: b:2\nexclude-port: 22,53\nhide-targets: true\n# mine\nspool-size: 5GB/,
  );
  expect(read(root, "etc/pathloom/agent/agent.token")).toBe(`${TOKEN}\n`);
  const modes = ["agent", "agent/agent.token"].map((path) => statSync(join(root, "etc/pathloom", path)).mode & 0o777);
  expect(modes).toEqual([0o700, 0o600]);
  expect(read(root, CONFIG) + read(root, UNIT)).not.toContain(TOKEN);
});

test("log files are kept by their whole paths", async () => {
  const root = testFolder();
  await installAgent(root, ["--collector", "a:1", "--logs", "--log-file", "a.log", "--log-file", "/logs/"]);
  expect(read(root, CONFIG)).toContain(`logs: true\nlog-file: ${process.cwd()}/a.log,/logs/*\n`);
});

test("settings come from --config too, and one that a service cannot have is refused", async () => {
  const [root, file] = [testFolder(), join(testFolder(), "mine.yaml")];
  writeFileSync(file, "collector: a:1\nhost: file\ncgroup: /shop\nhide-targets: yes\nmax-age: 1d\n");
  await installAgent(root, ["--config", file, "--host", "flag"]);
  expect(read(root, CONFIG)).toMatch(/\ncollector: a:1\ncgroup: \/shop\nhost: flag\nhide-targets: true\n$/);
  appendFileSync(file, "pid: 7\n");
  await expect(installAgent(root, ["--config", file])).rejects.toThrow(/mine\.yaml:6: pid cannot be set/);
});

test.each([
  [["agent"], 2, /no collector/],
  [["agent", "--collector", "a:1", "--include-port", "http"], 2, /--include-port: "http" is not a port/],
  [["agent", "--collector", "a:1", "--rules", "absent.yaml"], 1, /absent\.yaml/],
  [["collector", "--listen", "0.0.0.0:7340"], 1, /needs TLS and a token/],
])("install %s is refused before anything is written", async (words, code, line) => {
  const root = testFolder();
  const outcome = await pathloom(["install", ...words, "--root", root]);
  expect(outcome).toMatchObject({ code, stderr: expect.stringMatching(line) });
  expect(readdirSync(root)).toEqual([]);
});

test("uninstall keeps data and settings unless it is told to purge, and spares the other service", async () => {
  const root = testFolder();
  await installAgent(root, ["--collector", "a:1"]);
  await pathloomOutput(["install", "collector", "--root", root]);
  const spooled = "var/lib/pathloom-agent/batch";
  mkdirSync(join(root, spooled, ".."), { recursive: true });
  writeFileSync(join(root, spooled), "");
  const remaining = async (...words: string[]) => {
    await pathloomOutput(["uninstall", "agent", "--root", root, ...words]);
    return [UNIT, CONFIG, spooled].filter((file) => existsSync(join(root, file)));
  };
  expect(await remaining("--purge", "--dry-run")).toEqual([UNIT, CONFIG, spooled]);
  expect(await remaining()).toEqual([CONFIG, spooled]);
  expect(await remaining("--purge")).toEqual([]);
  expect(readdirSync(join(root, "etc/systemd/system/multi-user.target.wants"))).toEqual(["pathloom-collector.service"]);
});

test("a unit quotes its paths, shows the collector a Node under /home, and refuses what it cannot quote", () => {
  const program = { node: "/home/a b/100%/node", script: "/opt/p/main.js", folders: ["/opt/p"] };
  expect(unitText("collector", program, []).match(/^BindReadOnlyPaths.*/gm)).toEqual([
    'BindReadOnlyPaths="/home/a b/100%%/node"',
  ]);
  expect(() => unitText("agent", { ...program, node: "/a\nUser=b" }, [])).toThrow(/cannot name the path/);
});
