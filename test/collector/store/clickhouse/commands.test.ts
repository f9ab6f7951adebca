/** The flags, through the real commands. */
import { chmodSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { request } from "node:http";
import { createServer } from "node:https";
import type { AddressInfo } from "node:net";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { SqliteStore } from "../../../../collector/store/sqlite-store.ts";
import { ClickHouse, clickhouse, LOGIN } from "../../../support/clickhouse.ts";
import { describeNeeding, programs } from "../../../support/needs.ts";
import { pathloom, pathloomOutput } from "../../../support/pathloom.ts";
import { testFolder } from "../../../support/scratch.ts";
import { freePort, waitUntil } from "../../../support/wait.ts";
import { path, span } from "../../build.ts";
import { afterTest, startAgent, startCollector } from "../../running.ts";

test.each([
  [["--clickhouse", "tcp://me:hunter2@127.0.0.1:9000"], "not an http or https URL"],
  [["--clickhouse", "http://me:hunter2@127.0.0.1:1/a-b"], "not the name of a database"],
  [["--clickhouse", "http://me:hunter2%@127.0.0.1:1"], "stray %"],
  [["--clickhouse", "http://127.0.0.1:1/a,http://127.0.0.1:2/b"], "differ in their database"],
  [["--clickhouse", "http://127.0.0.1:1", "--db", "x.db"], "exclude each other"],
])("%j is a misuse", async (flags, cause) => {
  const { code, stderr } = await pathloom(["paths", ...flags]);
  expect([code, stderr.trim().split("\n").length]).toEqual([2, 1]);
  expect(stderr).toContain(cause);
  expect(stderr).not.toContain("hunter2");
});

test("install keeps the password out of the config file, and refuses plain HTTP beyond loopback", async () => {
  const root = testFolder();
  const install = (url: string) => pathloom(["install", "collector", "--root", root, "--clickhouse", url]);
  expect((await install("http://db.invalid:8123")).stderr).toContain("beyond loopback without TLS");
  expect((await install("https://me:hunter2@db.invalid:8443/paths")).code).toBe(0);
  const read = (file: string) => readFileSync(join(root, "etc", file), "utf8");
  expect(read("pathloom/collector.yaml")).toContain("clickhouse: https://me@db.invalid:8443/paths\n");
  const [, file] =
    /LoadCredential=clickhouse.password:(.*)/.exec(read("systemd/system/pathloom-collector.service")) ?? [];
  expect((await pathloom(["install", "collector", "--root", root, "--max-age", "3d"])).code).toBe(0);
  expect([readFileSync(join(root, file), "utf8"), statSync(join(root, file)).mode & 0o777]).toEqual([
    "hunter2\n",
    0o600,
  ]);
});

describeNeeding("with ClickHouse", [clickhouse, programs("openssl")], () => {
  let server: ClickHouse;
  beforeAll(async () => {
    server = await ClickHouse.start();
  });
  afterAll(() => server.destroy());

  test("a copy is asked over TLS, with the password from a URL, a file or the environment", async () => {
    const folder = testFolder();
    const [file, passwordFile, keys] = ["paths.db", "password", "keys"].map((name) => join(folder, name));
    const store = SqliteStore.open(file);
    const one = path(span());
    store.append([one], []);
    store.close();
    await pathloomOutput(["credentials", "127.0.0.1", "--out", keys]);
    const [key, cert] = ["key.pem", "cert.pem"].map((name) => readFileSync(join(keys, "collector", name)));
    const front = createServer({ key, cert }, (asked, answer) => {
      const { method, headers, url } = asked;
      asked.pipe(
        request(server.servers[0].url + url, { method, headers }, (reply) => {
          reply.pipe(answer.writeHead(reply.statusCode ?? 500));
        }),
      );
    });
    await new Promise<void>((listening) => front.listen(0, "127.0.0.1", listening));
    afterTest(() => front.close());
    const place = `127.0.0.1:${(front.address() as AddressInfo).port}/secure`;
    const trusting = ["--clickhouse-ca", join(keys, "collector", "cert.pem")];
    const url = ["--clickhouse", `https://${LOGIN.user}@${place}`];
    const whole = ["--clickhouse", `https://${LOGIN.user}:${encodeURIComponent(LOGIN.password)}@${place}`];
    const env = { PATHLOOM_CLICKHOUSE_PASSWORD: LOGIN.password };
    const failure = async (...args: string[]) => (await pathloom(["paths", ...args])).stderr;

    expect(await failure(...whole)).toContain("check its certificate");
    expect(await failure(...whole, ...trusting)).toContain("has no tables of Pathloom");
    expect(await failure(...url, ...trusting)).toContain("check the user");
    await pathloomOutput(["copy", "--db", file, ...url, ...trusting], { env });
    writeFileSync(passwordFile, `${LOGIN.password}\n`);
    chmodSync(passwordFile, 0o644);
    const fromFile = [...url, ...trusting, "--clickhouse-password-file", passwordFile];
    expect(await failure(...fromFile)).toContain("open to every user");
    chmodSync(passwordFile, 0o600);
    expect(await pathloomOutput(["show", one.id, ...fromFile])).toBe(
      await pathloomOutput(["show", one.id, "--db", file]),
    );
  });

  test("each collector knows the hosts of all, also while ClickHouse is down", async () => {
    const { flags } = server.newDatabase();
    const folder = testFolder();
    const collectors = await Promise.all(["a", "b"].map((name) => startCollector(join(folder, `${name}.db`), flags)));
    await Promise.all(collectors.map(({ address }, at) => startAgent(`host-${at}`, address, 1).finish()));
    const hostsAt = async (at: number) =>
      (await collectors[at].ask("GetStatus", {})).hosts.map(({ host }) => host).join();
    for (const at of [0, 1]) await waitUntil("both hosts", async () => (await hostsAt(at)) === "host-0,host-1");
    expect(await pathloomOutput(["status", ...flags])).toMatch(/host-0 +ended[\s\S]*host-1 +ended/);

    await server.stop();
    afterTest(() => server.start());
    expect(await (await collectors[0].get("/metrics")).text()).toContain('pathloom_host_records_total{host="host-1"}');
    await expect(collectors[0].ask("ListPaths", {})).rejects.toThrow("cannot reach ClickHouse");
    await waitUntil("the problem", async () => (await collectors[0].ask("GetStatus", {})).storage.problem);
  });

  test("a collector starts in an outage, but not with a wrong login", async () => {
    const file = join(testFolder(), "own.db");
    const wrong = server.servers[0].url.replace("//", `//${LOGIN.user}:hunter2@`);
    const { code, stderr } = await pathloom([
      "collector",
      "--db",
      file,
      "--listen",
      "off",
      "--http",
      "off",
      "--clickhouse",
      wrong,
    ]);
    expect([code, stderr]).toEqual([1, expect.stringMatching(/^(?!.*hunter2).*check the user.*\n$/)]);
    const { child } = await startCollector(file, ["--clickhouse", `http://127.0.0.1:${await freePort()}`]);
    await child.waitFor(/cannot reach ClickHouse/);
  });
});
