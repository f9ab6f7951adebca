import { readFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { type ServiceError, status } from "@grpc/grpc-js";
import fc from "fast-check";
import { expect, test } from "vitest";
import { Receiver } from "../../../collector/otlp/receiver.ts";
import { decodeBatch } from "../../../proto/batch-codec.ts";
import { openChannel } from "../../../proto/channel.ts";
import { Failure } from "../../../proto/failure.ts";
import type { Dial } from "../../../proto/ingest.ts";
import { Misuse } from "../../../proto/misuse.ts";
import { readSpans } from "../../support/otlp.ts";
import { pathloomOutput } from "../../support/pathloom.ts";
import { waitUntil } from "../../support/wait.ts";
import { EPOCH, folders, pathsIn } from "../build.ts";
import { afterTest, OPEN, startCollector } from "../running.ts";
import { decodeOfficially, encodeOfficially } from "./official.ts";

const folder = folders();
const TRACE = "5b8efff798038103d269b633813fc60c";
const PROTOBUF = "application/x-protobuf";
const TOKENS = { PATHLOOM_AGENT_TOKEN: "a".repeat(20), PATHLOOM_QUERY_TOKEN: "q".repeat(20) };

function spanOf(number: number, kind: number, fields: object = {}): object {
  const idOf = (of: number) => `${of}`.padStart(16, "0");
  return {
    traceId: TRACE,
    spanId: idOf(number),
    ...(number > 1 && { parentSpanId: idOf(number - 1) }),
    name: `step ${number}`,
    kind,
    startTimeUnixNano: `${EPOCH + number * 1000}000`,
    endTimeUnixNano: `${EPOCH + 20_000 - number * 1000}000`,
    ...fields,
  };
}

function requestOf(service: string, spans: object[], scope = "library"): object {
  const resource = { attributes: [{ key: "service.name", value: { stringValue: service } }] };
  return { resourceSpans: [{ resource, scopeSpans: [{ scope: { name: scope }, spans }] }] };
}

const encoded = (request: object) => encodeOfficially("ExportTraceServiceRequest", request);

async function startReceiver(file: string, env: Record<string, string> = {}) {
  const collector = await startCollector(file, [], { env });
  const post = (body: Buffer | string, type: string, headers: Record<string, string> = {}) =>
    fetch(`http://127.0.0.1:${collector.httpPort}/v1/traces`, {
      method: "POST",
      headers: { "content-type": type, ...headers },
      body: typeof body === "string" ? body : new Uint8Array(body),
    });
  const { client } = openChannel(collector.address, OPEN, "agent");
  afterTest(() => client.close());
  const same = (bytes: Buffer) => bytes;
  const call = (body: Buffer) =>
    new Promise<Buffer | ServiceError | undefined>((resolve) => {
      const method = "/opentelemetry.proto.collector.trace.v1.TraceService/Export";
      client.makeUnaryRequest(method, same, same, body, (error, answer) => resolve(error ?? answer));
    });
  return { ...collector, post, call };
}

test("spans that come in three encodings, backwards and twice, are one path through a crash and a relink", async () => {
  const file = join(folder(), "paths.db");
  const first = await startReceiver(file);
  const attributes = [
    { key: "order.id", value: { intValue: "4711" } },
    { key: "share", value: { doubleValue: 0.5 } },
    { key: "url.full", value: { stringValue: "http://a/b?c=hunter2" } },
  ];
  const leaf = requestOf("stock", [spanOf(4, 2, { status: { code: 2, message: "hunter2" } })]);
  expect(await first.call(encoded(leaf))).toEqual(Buffer.alloc(0));
  await waitUntil("the first span", async () => (await first.ask("ListPaths", {})).paths.length === 1);
  const gzip = { "content-encoding": "gzip" };
  const middle = requestOf("web", [spanOf(3, 3), spanOf(2, 1, { attributes })]);
  expect((await first.post(gzipSync(encoded(middle)), PROTOBUF, gzip)).status).toBe(200);
  const root = JSON.stringify(requestOf("web", [spanOf(1, 2, { traceId: TRACE.toUpperCase() })]));
  expect(await (await first.post(root, "application/json; charset=utf-8")).json()).toEqual({});
  await first.child.stop("SIGKILL");
  for (const name of ["", "-wal", "-batches", "-batches-wal"])
    expect(readFileSync(file + name).includes("hunter2")).toBe(false);

  const second = await startReceiver(file);
  await second.post(JSON.stringify(leaf), "application/json");
  await waitUntil("one path", async () => (await second.ask("ListPaths", {})).paths[0].spans === 4);
  for (const value of [TRACE, "4711"]) expect((await second.ask("FindValue", { value })).paths).toHaveLength(1);
  expect((await second.ask("GetMap", {})).calls).toMatchObject([
    { caller: "", callee: "web", count: 1 },
    { caller: "web", callee: "stock", count: 1 },
  ]);
  expect(await (await second.get("/metrics")).text()).toContain('received_spans_total{outcome="accepted"} 1\n');
  await second.child.stop();

  const paths = pathsIn(file);
  const spans = readSpans(await pathloomOutput(["export", "--db", file]));
  expect(spans.map(({ name, kind, parent }) => [name, kind, parent?.name])).toEqual([
    ["step 1", "server", undefined],
    ["step 2", "other", "step 1"],
    ["step 3", "client", "step 2"],
    ["step 4", "server", "step 3"],
  ]);
  expect(spans[1].attributes).toMatchObject({ "order.id": 4711, share: 0.5, "pathloom.link.rule": "sdk" });
  await pathloomOutput(["relink", "--db", file]);
  expect(pathsIn(file)).toEqual(paths);
});

test("a bad span is rejected alone, and a bad request with the status that OTLP gives it", async () => {
  const { post, call, ask, where } = await startReceiver(join(folder(), "paths.db"));
  const mixed = requestOf("web", [
    spanOf(1, 2),
    spanOf(2, 1, { spanId: "abcd" }),
    spanOf(3, 1, { endTimeUnixNano: "0" }),
  ]);
  const partial = { partialSuccess: { rejectedSpans: "2", errorMessage: expect.stringContaining("span ids of 8") } };
  expect(await (await post(JSON.stringify(mixed), "application/json")).json()).toEqual(partial);
  const overHttp = new Uint8Array(await (await post(encoded(mixed), PROTOBUF)).arrayBuffer());
  for (const answer of [overHttp, (await call(encoded(mixed))) as Buffer]) {
    expect(decodeOfficially("ExportTraceServiceResponse", answer)).toEqual(partial);
  }

  const large = Buffer.alloc(9 * 2 ** 20);
  const refused = [
    [400, await post("{", "application/json")],
    [400, await post('{"resourceSpans":{}}', "application/json")],
    [400, await post(encoded(mixed).subarray(0, -3), PROTOBUF)],
    [400, await post(encoded(mixed), PROTOBUF, { "content-encoding": "gzip" })],
    [413, await post(large, PROTOBUF)],
    [413, await post(gzipSync(large), PROTOBUF, { "content-encoding": "gzip" })],
    [415, await post("{}", "text/plain")],
    [415, await post("{}", "application/json", { "content-encoding": "br" })],
  ] as const;
  expect(refused.map(([, response]) => response.status)).toEqual(refused.map(([code]) => code));
  expect(await refused[0][1].json()).toEqual({ message: expect.stringContaining("not valid JSON") });
  expect(await call(Buffer.from("nonsense"))).toMatchObject({ code: status.INVALID_ARGUMENT });
  expect(await call(large)).toMatchObject({ code: status.RESOURCE_EXHAUSTED });
  expect((await post("", PROTOBUF)).status).toBe(200);

  await post(encoded(requestOf("web", [spanOf(2, 1)], "pathloom")), PROTOBUF);
  expect((await ask("GetStatus", {})).otlpReceived).toMatchObject({ accepted: 3, rejected: 6, returned: 1 });
  expect(await pathloomOutput(["status", "--collector", where])).toContain("OTLP in: 3 spans accepted, 6 rejected");
});

test("sending spans over HTTP takes the agents' login", async () => {
  const { post } = await startReceiver(join(folder(), "paths.db"), TOKENS);
  const statusWith = async (token: string) =>
    (await post("{}", "application/json", { authorization: `Bearer ${token}` })).status;
  expect(await Promise.all(["wrong", ...Object.values(TOKENS)].map(statusWith))).toEqual([401, 200, 403]);
});

test("a sender is told to try again while the journal fails or too much waits", async () => {
  let fail = (_: Error): void => {};
  const receiver = new Receiver((_, onBreak) => {
    fail = onBreak;
    return { send() {}, close() {} };
  });
  const request = encoded(requestOf("web", [spanOf(1, 2)]));
  const waiting = receiver.receiveOverGrpc(request);
  receiver.hold(64 * 2 ** 20 - request.length);
  await expect(receiver.receiveOverGrpc(request)).rejects.toThrow("too many spans wait");
  fail(new Failure("the disk is full", "make room"));
  await expect(waiting).rejects.toThrow("the disk is full");
  expect(receiver.counts).toMatchObject({ accepted: 0, refusedRequests: 2 });
  expect(() => receiver.hold(request.length)).not.toThrow();
});

test("a damaged request is refused, or gives batches that the journal takes", async () => {
  const journal: Dial = (onReceipt) => ({
    send: ({ batch }) => decodeBatch(batch) && onReceipt({ refusal: "" }),
    close() {},
  });
  const receiver = new Receiver(journal);
  const receive = (request: Buffer, encoding: "json" | "protobuf") =>
    receiver.receive(request, encoding).catch((error) => expect(error).toBeInstanceOf(Misuse));
  const value = { arrayValue: { values: [{ intValue: "1" }, { stringValue: "a" }] } };
  const whole = requestOf("web", [spanOf(2, 2, { attributes: [{ key: "a", value }], status: { code: 2 } })]);
  const damaged = fc.asyncProperty(
    fc.nat(),
    fc.nat(255),
    fc.nat(35),
    fc.jsonValue(),
    async (at, byte, place, other) => {
      const bytes = encoded(whole);
      bytes[at % bytes.length] = byte;
      await receive(bytes, "protobuf");
      let count = 0;
      await receive(Buffer.from(JSON.stringify(whole, (_, own) => (count++ === place ? other : own))), "json");
    },
  );
  await fc.assert(damaged, { seed: 8, numRuns: 1000 });
  expect(receiver.counts.accepted).toBeGreaterThan(500);
});
