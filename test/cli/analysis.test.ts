import { join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { SqliteStore } from "../../collector/store/sqlite-store.ts";
import { pathAt, sketch, times } from "../collector/analysis/shop.ts";
import { folders, operation } from "../collector/build.ts";
import { startCollector } from "../collector/running.ts";
import { pathloom, pathloomOutput } from "../support/pathloom.ts";

const cwd = folders()();
const ask = (...args: string[]) => pathloomOutput(args, { cwd, env: { TZ: "UTC" } });
const QUESTIONS = [["map"], ["patterns"], ["why"], ["compare"], ["find", "4711"]];
const HOSTILE = '\x1b[2J\r\n\x9b31m\u202e"]; evil [label="\\';

function write(name: string, service: string, operationName: string): void {
  const paths = times(200, (index) => {
    const queries = times(index < 100 ? 1 : 5, (at) =>
      sketch("db", 2 + at, 3 + at, undefined, { operation: operation(operationName, "postgresql") }),
    );
    const until = 3 + queries.length + (index % 10 === 0 ? 40 : 0);
    const calls = [sketch(service, 1, until, queries, { target: `/stock/${4700 + index}` }), sketch("ads", 1, 2, [])];
    return pathAt(index, sketch("web", 0, until + 1, calls));
  });
  const store = SqliteStore.open(join(cwd, name));
  store.append(paths, []);
  store.close();
}

beforeAll(() => {
  write("pathloom.db", "stock", "SELECT items");
  write("hostile.db", HOSTILE, HOSTILE);
});

test("each question is answered in plain lines", async () => {
  const texts = await Promise.all([...QUESTIONS, ["map", "--format", "dot"]].map((question) => ask(...question)));
  expect(texts.join("\n")).toMatchInlineSnapshot(`
    "SERVICE             REQUESTS  PER S  ERRORS      P50      P90      P99
    db:80 (not traced)       600      3       0  1.00 ms  1.00 ms  1.00 ms
    web                      200      1       0  9.02 ms  9.74 ms  49.7 ms
    stock                    200      1       0  6.96 ms  7.51 ms  49.7 ms
    ads                      200      1       0  1.00 ms  1.00 ms  1.00 ms

    CALLER     CALLEE  PROTOCOL    CALLS  PER S  ERRORS      P50      P90      P99  NETWORK
    stock      db:80   postgresql    600      3       0  1.00 ms  1.00 ms  1.00 ms
    (outside)  web     http          200      1       0  9.02 ms  9.74 ms  49.7 ms
    web        stock   http          200      1       0  6.96 ms  7.51 ms  49.7 ms     0 µs
    web        ads     http          200      1       0  1.00 ms  1.00 ms  1.00 ms     0 µs

    web GET /web: 200 paths, p50 9.02 ms, p99 49.7 ms, 7.74 kB each
      N+1: stock calls SELECT items 3 times a request, for 3.00 ms; see 3a42b2f99ef1ebf3, 8e19dc80ab201e26

      Pattern aa7779bb75e4: 200 paths (100%), p50 9.02 ms; see 3a42b2f99ef1ebf3, 8e19dc80ab201e26
      Time: stock 50%, db:80 (not traced) 25%, web 17%, ads 8.3%
      SERVICE  OPERATION                        P50      P99     SELF
      web      GET /web                     9.02 ms  49.7 ms  2.00 ms
      web       → GET /stock      parallel  6.96 ms  49.7 ms     0 µs
      stock      GET /stock                 6.96 ms  49.7 ms  6.00 ms
      stock       → SELECT items  ×3        1.00 ms  1.00 ms  1.00 ms
      web       → GET /ads        parallel  1.00 ms  1.00 ms     0 µs
      ads        GET /ads                   1.00 ms  1.00 ms  1.00 ms

    CAUSE     EXTRA  SHARE  MOSTLY IN   EXAMPLE
    stock  +40.0 ms   100%  GET /stock  eab431dde4f4a84f

    web GET /web: 20 of 200 paths take 18.0 ms or more; 47.0 ms on average, against 7.00 ms
      SERVICE  OPERATION            THESE  THE REST  CRITICAL    SLACK
      web      GET /web           2.00 ms   2.00 ms      100%     0 µs
      web       → GET /stock         0 µs      0 µs      100%     0 µs
      stock      GET /stock       42.0 ms   2.00 ms      100%     0 µs
      stock       → SELECT items  3.00 ms   3.00 ms      100%     0 µs
      web       → GET /ads           0 µs      0 µs        0%  44.0 ms
      ads        GET /ads            0 µs      0 µs        0%  44.0 ms

    web GET /web
      N+1: stock calls SELECT items 1 → 5 times a request (p < 1e-9); see 3a42b2f99ef1ebf3, 8e19dc80ab201e26
      Slower: the whole path, p50 5.12 ms → 9.38 ms (p < 1e-9); see 3a42b2f99ef1ebf3, 8e19dc80ab201e26

    Before: 100 paths, 2023-11-14 22:13:20.000 to 2023-11-14 22:14:59.000
    After:  100 paths, 2023-11-14 22:15:00.000 to 2023-11-14 22:16:39.000

    ID                                START                       TIME  SPANS  PATTERN       SERVICE  OPERATION  STATUS
    554eefdb633bfcf9a1ac5cdcaeac5bfa  2023-11-14 22:13:31.000  5.00 ms      6  aa7779bb75e4  web      GET /web   200

    SEEN BY  FROM                     TO
    web      2023-11-14 22:13:31.001  2023-11-14 22:13:31.001
    stock    2023-11-14 22:13:31.001  2023-11-14 22:13:31.001

    digraph pathloom {
      rankdir=LR;
      node [shape=box];
      n0 [label="db:80", style=dashed];
      n1 [label="web"];
      n2 [label="stock"];
      n3 [label="ads"];
      n4 [label="(outside)", style=dashed];
      n2 -> n0 [label="postgresql 3/s\\np50 1.00 ms, p99 1.00 ms"];
      n4 -> n1 [label="http 1/s\\np50 9.02 ms, p99 49.7 ms"];
      n1 -> n2 [label="http 1/s\\np50 6.96 ms, p99 49.7 ms\\nnetwork 0 µs"];
      n1 -> n3 [label="http 1/s\\np50 1.00 ms, p99 1.00 ms\\nnetwork 0 µs"];
    }
    "
  `);
});

test("gRPC and HTTP give the answers of the database itself", async () => {
  const direct = await Promise.all(QUESTIONS.map(async (question) => JSON.parse(await ask(...question, "--json"))));
  const { where, get } = await startCollector(join(cwd, "pathloom.db"));
  for (const [index, [name, ...values]] of QUESTIONS.entries()) {
    expect(JSON.parse(await ask(name, ...values, "--json", "--collector", where))).toEqual(direct[index]);
    expect(await (await get(`/api/v1/${name}${values.map((value) => `?value=${value}`)}`)).json()).toEqual(
      direct[index],
    );
  }
  const bad = ["find", "why?limit=1001", "map?pattern=x", "compare?baseline-since=soon", "compare?before=a.db"];
  for (const route of bad) expect((await get(`/api/v1/${route}`)).status, route).toBe(400);
});

test("text from the wire has no power over a terminal, or in DOT", async () => {
  const texts = await Promise.all(QUESTIONS.map((question) => ask(...question, "--db", "hostile.db")));
  for (const text of texts) {
    expect(text).toContain("\\u001b[2J");
    expect(text.replaceAll("\n", "")).not.toMatch(/[\p{Cc}\u202e]/u);
  }
  const dot = await ask("map", "--format", "dot", "--db", "hostile.db");
  expect(dot).toContain("evil");
  expect(dot.replace(/"(\\.|[^"\\])*"/g, "")).not.toContain("evil");
});

test("compare reads two databases, and names the one that it cannot", async () => {
  expect(await ask("compare", "pathloom.db", "pathloom.db")).toMatch(/^No significant change/);
  const { code, stderr } = await pathloom(["compare", "missing.db"], { cwd });
  expect([code, stderr]).toEqual([1, expect.stringContaining("missing.db does not exist")]);
});
