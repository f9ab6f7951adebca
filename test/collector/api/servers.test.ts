import { join } from "node:path";
import { expect, test } from "vitest";
import { Answerer } from "../../../collector/api/answerer.ts";
import { pagesOf } from "../../../collector/api/queries.ts";
import { SqliteStore } from "../../../collector/store/sqlite-store.ts";
import { openChannel } from "../../../proto/channel.ts";
import { method } from "../../../proto/messages.ts";
import { Misuse } from "../../../proto/misuse.ts";
import { waitUntil } from "../../support/wait.ts";
import { EPOCH, faultsOf, folders, operation, path, span } from "../build.ts";
import { afterTest, OPEN, startAgent, startCollector } from "../running.ts";

const folder = folders();

test("gRPC and HTTP give the answers of the database itself", async () => {
  const file = join(folder(), "paths.db");
  const runnersUp = [{ name: "GET /", target: "/", start: EPOCH - 5, confidence: 0.25 }];
  const call = {
    parent: 0,
    kind: "call",
    runnersUp,
    confidence: 0.75,
    operation: operation("Q", "x", { a: "b" }),
  } as const;
  const paths = Array.from({ length: 2500 }, (_, index) =>
    path(span({ start: EPOCH + index, error: index % 100 === 0 }), ...Array(5).fill(span(call))),
  );
  const store = SqliteStore.open(file);
  store.append(paths, []);
  store.close();
  const { ask, get } = await startCollector(file);
  const direct = new Answerer(file);
  afterTest(() => direct.close());
  const json = async (route: string) => (await get(route)).json();

  const request = { errors: true, limit: 7, since: EPOCH + 1, order: "oldest" } as const;
  const list = direct.answer("ListPaths", request);
  expect(list.paths.map(({ start }) => start - EPOCH)).toEqual([100, 200, 300, 400, 500, 600, 700]);
  expect(await ask("ListPaths", request)).toEqual(list);
  expect(await json(`/api/v1/paths?errors&limit=7&since=${EPOCH + 1}&order=oldest`)).toEqual(list);
  expect((await json(`/api/v1/paths?errors&order=oldest&after=${list.next}`)).paths[0].start).toBe(EPOCH + 800);
  expect(await json(`/api/v1/paths/${paths[9].id.slice(0, 8)}`)).toEqual(direct.answer("FindPaths", paths[9]).paths[0]);

  const read = [];
  for await (const page of pagesOf(ask, "ReadPaths", { order: "oldest" })) read.push(...page);
  expect(read.map(({ id }) => id)).toEqual(paths.map(({ id }) => id));
  expect(read[9].spans).toEqual(paths[9].spans);

  await expect(ask("ListPaths", { limit: 1001 })).rejects.toThrow(Misuse);
  const bad = [
    "?limit=0",
    "?limit=1001",
    "?servce=a",
    "?service=a&service=b",
    "?after=x",
    "?order=x",
    "?since=x",
    "/zz",
  ];
  for (const tail of bad) expect((await get(`/api/v1/paths${tail}`)).status, tail).toBe(400);
  expect((await get("/api/v1/paths/0123456789abcdef")).status).toBe(404);
  expect(await json(`/api/v1/paths?service=${encodeURIComponent("' OR 1=1 --")}`)).toEqual({ paths: [], next: "" });
});

test("paths, status and metrics are there while an agent runs", async () => {
  const { address, ask, get } = await startCollector(join(folder(), "paths.db"));
  const agent = startAgent('al"pha', address, 1);
  await waitUntil("a path", async () => (await ask("ListPaths", {})).paths.length > 0);
  expect(await ask("GetStatus", {})).toMatchObject({
    hosts: [{ host: 'al"pha', state: "live", version: "1.2.3" }],
    services: [{ service: "web", rules: expect.any(Object) }],
  });
  const requests = await agent.finish();
  expect(faultsOf((await ask("ReadPaths", { limit: 1000 })).paths, { 'al"pha': requests })).toEqual([]);
  expect((await (await get("/metrics")).text()).split("\n")).toEqual(
    expect.arrayContaining([
      `pathloom_host_records_total{host="al\\"pha"} ${4 * requests}`,
      `pathloom_requests_total{service="web",operation="GET /in/{id}"} ${requests}`,
      `pathloom_call_errors_total{service="web",operation="GET /out/{id}"} 0`,
      "# TYPE pathloom_call_duration_seconds histogram",
      `pathloom_call_duration_seconds_bucket{service="web",operation="GET /out/{id}",le="0.001"} ${requests}`,
      `pathloom_call_duration_seconds_bucket{service="web",operation="GET /out/{id}",le="+Inf"} ${requests}`,
      `pathloom_call_duration_seconds_sum{service="web",operation="GET /out/{id}"} ${requests / 1e6}`,
    ]),
  );
});

test("the health service answers, also after more calls than may be open at once", async () => {
  const { address } = await startCollector(join(folder(), "paths.db"));
  const { client } = openChannel(address, OPEN, "query");
  afterTest(() => client.close());
  const { path: name, requestSerialize, responseDeserialize } = method("grpc.health.v1.Health", "Check");
  const check = (service: string) =>
    new Promise((resolve) => {
      client.makeUnaryRequest(name, requestSerialize, responseDeserialize, { service }, (error, answer) =>
        resolve(error?.code ?? answer),
      );
    });
  for (let round = 0; round < 210; round++) await Promise.all(Array.from({ length: 10 }, () => check("")));
  expect(await check("")).toEqual({ status: 1 });
  expect(await check("no.such.Service")).toBe(5);
});
