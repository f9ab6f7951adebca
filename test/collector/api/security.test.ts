import { execFileSync } from "node:child_process";
import { chmodSync, copyFileSync, readdirSync, readFileSync, rmSync, statSync } from "node:fs";
import { get as httpGet } from "node:http";
import { get as httpsGet } from "node:https";
import { join } from "node:path";
import { status } from "@grpc/grpc-js";
import protobuf from "protobufjs";
import { beforeAll, expect, test } from "vitest";
import { listenAddress } from "../../../collector/api/access.ts";
import type { Address } from "../../../proto/address.ts";
import { openChannel } from "../../../proto/channel.ts";
import { loadCredentials, type Security } from "../../../proto/credentials.ts";
import { schema } from "../../../proto/generated/schema.ts";
import { describeNeeding, programs } from "../../support/needs.ts";
import { pathloom, pathloomOutput } from "../../support/pathloom.ts";
import { folders } from "../build.ts";
import { OPEN, startAgent, startCollector } from "../running.ts";

const folder = folders();
const ROUTES = [
  "/metrics",
  "/api/v1/status",
  "/api/v1/paths",
  "/api/v1/paths/abcd1234",
  "/nowhere",
  "/healthz/../metrics",
];

/** Read from the .proto files, so that a new method cannot escape these tests. */
const METHODS = ["pathloom.v1", "grpc.health.v1", "opentelemetry.proto.collector.trace.v1"].flatMap((name) =>
  (protobuf.Root.fromJSON(schema).lookup(name) as protobuf.Namespace).nestedArray
    .filter((one) => one instanceof protobuf.Service)
    .flatMap((service) => service.methodsArray.map((method) => `/${name}.${service.name}/${method.name}`)),
);

/** The names of the methods that get as far as reading a request. The others must be refused with `refusal`. */
async function methodsOpenTo(address: Address, security: Security, refusal: status): Promise<string[]> {
  const { client, metadata } = openChannel(address, security, security.agentToken ? "agent" : "query");
  const same = (bytes: Buffer) => bytes;
  const open: string[] = [];
  for (const path of METHODS) {
    const call = client.makeBidiStreamRequest(path, same, same, metadata);
    const code = await new Promise((resolve) => {
      call.on("data", () => resolve(status.OK)).on("error", (error: { code: status }) => resolve(error.code));
      call.end(Buffer.alloc(0));
    });
    call.cancel();
    if (code === status.OK || code === status.INVALID_ARGUMENT) open.push(path.split("/")[2]);
    else expect(code, path).toBe(refusal);
  }
  client.close();
  return open;
}

function statusOf(port: number, path: string, security: Security, host?: string): Promise<number | undefined> {
  const token = security.agentToken ?? security.queryToken;
  const headers = { ...(token && { authorization: `Bearer ${token}` }), ...(host && { host }) };
  const options = { host: "127.0.0.1", port, path, headers, agent: false };
  const tls = { ca: security.ca, cert: security.clientCert, key: security.clientKey };
  return new Promise((resolve, reject) => {
    const request = security.ca ? httpsGet({ ...options, ...tls }) : httpGet(options);
    request.on("response", (response) => resolve(response.resume().statusCode)).on("error", reject);
  });
}

async function expectRoutes(port: number, security: Security, expected: number | number[]): Promise<void> {
  const statuses = await Promise.all(ROUTES.map((route) => statusOf(port, route, security)));
  expect(statuses).toEqual(Array.isArray(expected) ? expected : ROUTES.map(() => expected));
  expect(await statusOf(port, "/healthz", security)).toBe(200);
  // The page must load before it can ask for the token.
  expect(await statusOf(port, "/", security)).toBe(200);
}

const ANSWERED = [200, 200, 200, 404, 404, 404];
const FOR_AGENTS = ["GetCapture", "Send", "Check", "Watch", "Export"];
const FOR_QUESTIONS = [
  "GetCapture",
  "SetCapture",
  "ListPaths",
  "ReadPaths",
  "FindPaths",
  "GetStatus",
  "GetTimeline",
  "GetMap",
  "GetPatterns",
  "Explain",
  "Compare",
  "GetAnomalies",
  "GetObjects",
  "FindValue",
  "Check",
  "Watch",
];

describeNeeding("with credentials", [programs("openssl")], () => {
  const made = async () => {
    const out = join(folder(), "made");
    await pathloomOutput(["credentials", "collector.example", "--out", out]);
    return out;
  };
  const securityIn = (...parts: string[]): Security => ({ ...loadCredentials(join(...parts)), insecure: false });
  let ours: string;
  let theirs: string;
  beforeAll(async () => {
    [ours, theirs] = await Promise.all([made(), made()]);
  });

  test("every file is private, agents get no key, and nothing is overwritten", async () => {
    for (const name of readdirSync(ours, { recursive: true }))
      expect(statSync(join(ours, `${name}`)).mode & 0o077).toBe(0);
    expect(readdirSync(join(ours, "agent"))).toEqual(["agent.token", "ca.pem"]);
    const before = securityIn(ours, "collector");
    expect(await pathloom(["credentials", "other", "--out", ours])).toMatchObject({
      code: 1,
      stderr: expect.stringContaining("exists"),
    });
    expect(securityIn(ours, "collector")).toEqual(before);
  });

  test("a token opens its own role's methods and routes, and no others", async () => {
    const { address, httpPort, where } = await startCollector(join(folder(), "a.db"), [
      "--credentials",
      join(ours, "collector"),
    ]);
    const [agent, query] = [securityIn(ours, "agent"), securityIn(ours, "query")];
    const { ca } = query;
    for (const stranger of [
      { ...OPEN, ca },
      { ...securityIn(theirs, "query"), ca },
      { ...securityIn(theirs, "agent"), ca },
    ]) {
      expect(await methodsOpenTo(address, stranger, status.UNAUTHENTICATED)).toEqual([]);
      await expectRoutes(httpPort, stranger, 401);
    }
    expect(await methodsOpenTo(address, agent, status.PERMISSION_DENIED)).toEqual(FOR_AGENTS);
    await expectRoutes(httpPort, agent, 403);
    expect(await methodsOpenTo(address, query, status.PERMISSION_DENIED)).toEqual(FOR_QUESTIONS);
    await expectRoutes(httpPort, query, ANSWERED);
    expect(await methodsOpenTo(address, { ...query, ca: undefined }, status.UNAVAILABLE)).toEqual([]);

    await startAgent("alpha", address, 1, { security: agent }).finish();
    const ask = (credentials: string) => pathloom(["status", "--collector", where, "--credentials", credentials]);
    expect(await ask(join(ours, "query"))).toEqual({ code: 0, stdout: expect.stringContaining("alpha"), stderr: "" });
    const distrusted = await ask(join(theirs, "query"));
    expect(distrusted).toEqual({
      code: 1,
      stdout: "",
      stderr: expect.stringMatching(/^pathloom: TLS with .* failed.*\n$/),
    });
  });

  test("mutual TLS needs a certificate from the client CA, and its unit to ask questions", async () => {
    const place = folder();
    const issue = (name: string, subject: string, ...signing: string[]) => {
      const key = `-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout ${name}.key -out ${name}.pem`.split(" ");
      execFileSync("openssl", ["req", "-x509", ...key, "-subj", subject, ...signing], { cwd: place, stdio: "pipe" });
      const [clientCert, clientKey] = ["pem", "key"].map((end) => readFileSync(join(place, `${name}.${end}`), "utf8"));
      return { ...OPEN, ca: securityIn(ours, "query").ca, clientCert, clientKey };
    };
    const { ca } = issue("client-ca", "/CN=authority");
    const signed = ["-CA", "client-ca.pem", "-CAkey", "client-ca.key"];
    const agent = issue("agent", "/CN=alpha", ...signed);
    const query = issue("query", "/CN=someone/OU=pathloom-query", ...signed);
    const forged = issue("forged", "/CN=someone/OU=pathloom-query");
    for (const name of ["cert.pem", "key.pem"]) copyFileSync(join(ours, "collector", name), join(place, name));
    const { address, httpPort } = await startCollector(join(place, "a.db"), ["--credentials", place]);

    for (const stranger of [{ ...OPEN, ca }, forged]) {
      expect(await methodsOpenTo(address, stranger, status.UNAVAILABLE)).toEqual([]);
      await expectRoutes(httpPort, stranger, 401);
    }
    expect(await methodsOpenTo(address, agent, status.PERMISSION_DENIED)).toEqual(FOR_AGENTS);
    await expectRoutes(httpPort, agent, 403);
    expect(await methodsOpenTo(address, query, status.PERMISSION_DENIED)).toEqual(FOR_QUESTIONS);
    await expectRoutes(httpPort, query, ANSWERED);
  });

  test("a secret that others can read, or half a pair, is refused", async () => {
    const place = join(await made(), "collector");
    chmodSync(join(place, "key.pem"), 0o644);
    expect(() => loadCredentials(place)).toThrow("key.pem is open to every user");
    rmSync(join(place, "key.pem"));
    expect(() => loadCredentials(place)).toThrow("has cert.pem but no key.pem");
  });
});

test("a token in the environment locks out everyone else, in either role", async () => {
  const agentToken = "a-token-for-this-test";
  const { address, httpPort } = await startCollector(join(folder(), "a.db"), [], {
    env: { PATHLOOM_AGENT_TOKEN: agentToken },
  });
  expect(await methodsOpenTo(address, OPEN, status.UNAUTHENTICATED)).toEqual([]);
  expect(await methodsOpenTo(address, { ...OPEN, agentToken }, status.PERMISSION_DENIED)).toEqual(FOR_AGENTS);
  await expectRoutes(httpPort, OPEN, 401);
});

test("without a token, loopback refuses a foreign Host header", async () => {
  const { httpPort } = await startCollector(join(folder(), "a.db"));
  const hosts = ["localhost:1", "127.0.0.1", "[::1]:7341", "evil.example", "127.0.0.1.evil.example:7341"];
  const statuses = await Promise.all(hosts.map((host) => statusOf(httpPort, "/api/v1/status", OPEN, host)));
  expect(statuses).toEqual([200, 200, 200, 403, 403]);
});

test("listening beyond loopback needs both TLS and a login, or --insecure", async () => {
  // No host has this address, so getting past the check ends in a failure to bind.
  const listen = (security: Partial<Security>) =>
    listenAddress({ host: "192.0.2.1", port: 0 }, { ...OPEN, ...security }, "--listen");
  for (const weak of [{}, { cert: "c" }, { queryToken: "t" }])
    await expect(listen(weak)).rejects.toThrow("needs TLS and a token");
  for (const enough of [{ insecure: true }, { cert: "c", agentToken: "t" }, { cert: "c", clientCa: "a" }]) {
    await expect(listen(enough)).rejects.toThrow("EADDRNOTAVAIL");
  }
});
