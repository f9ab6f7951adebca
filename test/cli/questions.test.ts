import { join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { SqliteStore } from "../../collector/store/sqlite-store.ts";
import { EPOCH, folders, operation, path, span } from "../collector/build.ts";
import { fixturePath } from "../fixtures/fixtures.ts";
import { Child, run } from "../support/child.ts";
import { describeNeeding, programs } from "../support/needs.ts";
import { readSpans } from "../support/otlp.ts";
import { pathloom, pathloomCommand, pathloomOutput } from "../support/pathloom.ts";

const cwd = folders()();
const options = { cwd, env: { TZ: "UTC" } };
const ask = (...args: string[]) => pathloomOutput(args, options);
const shell = (...args: string[]) =>
  pathloomCommand(...args)
    .map((word) => `'${word}'`)
    .join(" ");

const ESCAPES = "\x1b[2J\x1b]0;x\x07\r\n\x9b31m\u202e";
const runnersUp = [
  { name: "GET /cart", target: "/cart", start: EPOCH - 200, confidence: 0.3 },
  { name: "", target: "", start: 0, confidence: 0.1 },
];
const stock = { operation: operation("GET /stock/{id}"), target: "/stock/9", status: "503", error: true };
const slow = path(
  span({ end: EPOCH + 24_000 }),
  span({
    ...stock,
    kind: "call",
    parent: 0,
    start: EPOCH + 12_000,
    end: EPOCH + 20_000,
    rule: "timing",
    confidence: 0.6,
    runnersUp,
  }),
  span({ ...stock, parent: 1, start: EPOCH + 13_000, end: EPOCH + 19_000, rule: "tcp", service: "stock" }),
  span({ kind: "call", parent: 0, start: EPOCH + 2000, operation: operation("SELECT orders"), target: "", status: "" }),
);
const hostile = path(
  span({ start: EPOCH + 1, service: ESCAPES, operation: operation(ESCAPES), target: ESCAPES, status: ESCAPES }),
  span({ parent: 0, host: ESCAPES, runnersUp: [{ ...runnersUp[0], name: ESCAPES }] }),
);
const plain = Array.from({ length: 1500 }, (_, index) => path(span({ start: EPOCH + 1e6 + index })));

beforeAll(() => {
  const store = SqliteStore.open(join(cwd, "pathloom.db"));
  store.append([slow, hostile, ...plain], []);
  store.close();
});

test("paths lists the newest of ./pathloom.db, or what the filter leaves", async () => {
  const ids = async (...flags: string[]) =>
    JSON.parse(await ask("paths", "--json", ...flags)).map(({ id }: { id: string }) => id);
  expect(await ids()).toEqual(
    plain
      .slice(-20)
      .reverse()
      .map(({ id }) => id),
  );
  expect(await ids("--limit", "5000")).toHaveLength(1502);
  const [{ pattern }] = JSON.parse(await ask("paths", "--json", "--errors"));
  const filters = [
    ["--slowest", "--limit", "1"],
    ["--service", "stock", "--operation", "GET /stock/{id}"],
    ["--min-duration", "20ms"],
    ["--pattern", pattern],
    ["--since", "2023-11-14", "--until", "2023-11-14T22:13:20.000001Z"],
  ];
  for (const flags of filters) expect(await ids(...flags), flags[0]).toEqual([slow.id]);
  expect(await ids("--service", "none")).toEqual([]);
});

test("show draws a waterfall, with the runners-up of an unsure link", async () => {
  expect(await ask("show", slow.id.slice(0, 8).toUpperCase())).toMatchInlineSnapshot(`
    "Path eab431ddb69b5835943941799ef08d44  2023-11-14 22:13:20.000  24.0 ms  4 spans  pattern 5604e758239d

    SERVICE  OPERATION         STATUS       START     TIME                               LINK
    web      GET /orders/7     200           0 µs  24.0 ms  *  ████████████████████████
    web       → SELECT orders             2.00 ms  1.00 ms  *    ░                       thread 100%
    web       → GET /stock/9   503 error  12.0 ms  8.00 ms  *              ░░░░░░░░      timing 60%
        or caused by GET /cart, begun at -200 µs (30%)
        or caused by nothing (10%)
    stock      GET /stock/9    503 error  13.0 ms  6.00 ms  *               ██████       tcp 100%
    "
  `);
});

test("export writes every path, a line each", async () => {
  const exported = await ask("export", "--format", "otlp-json");
  expect(exported.trimEnd().split("\n")).toHaveLength(1502);
  expect(readSpans(exported)).toHaveLength(1506);
});

test("text from the wire holds no escapes when printed, and is whole in JSON", async () => {
  const early = ["--until", "2023-11-14T22:13:21Z"];
  const commands = [
    ["paths", ...early],
    ["show", hostile.id],
    ["export", ...early],
    ["show", hostile.id, "--json"],
  ];
  const outputs = await Promise.all(commands.map((args) => ask(...args)));
  for (const output of outputs) {
    expect(output).toContain("\\u001b[2J");
    expect(output.replaceAll("\n", "")).not.toMatch(/[\p{Cc}\u202e]/u);
  }
  expect(JSON.parse(outputs[3]).spans[0].target).toBe(ESCAPES);
});

test("a closed pipe ends the output quietly", async () => {
  const child = new Child(["bash", "-o", "pipefail", "-c", `${shell("export")} | head -c 1`], options);
  expect(await child.exited).toEqual({ code: 0, stdout: "{", stderr: "" });
});

describeNeeding("on a terminal", [programs("script")], () => {
  const onTerminal = (NO_COLOR: string, ...args: string[]) =>
    run(["script", "-qec", shell(...args), "/dev/null"], { cwd, env: { TERM: "xterm", NO_COLOR } });

  test("there is colour, unless NO_COLOR is set", async () => {
    expect(await onTerminal("", "paths")).toContain("\x1b[36m");
    expect(await onTerminal("1", "paths")).not.toContain("\x1b");
  });

  test("replay draws a progress bar, and takes it away", async () => {
    const output = await onTerminal("", "replay", fixturePath("shop"), "--db", "replayed.db");
    expect(output).toMatch(/[█░]{30} \d+%/);
    expect(output).toContain("\r\x1b[Kpathloom: read ");
  });
});

test.each([
  [2, "paths --limit many", '--limit: "many" is not a count'],
  [2, "paths --servce web", "Did you mean --service?"],
  [2, "paths --db a.db --collector 127.0.0.1:1", "exclude each other"],
  [2, "show", "missing required argument"],
  [2, "show xyz", "4 to 32 hex digits"],
  [2, "export --format csv", "use otlp-json"],
  [2, "agent", "--collector"],
  [2, "run --pid 1 -- true", "a command is its own scope"],
  [1, "show 0123456789abcdef", "no path has the id"],
  [1, "paths --db missing.db", "missing.db does not exist"],
  [1, "relink --db missing.db", "missing.db does not exist"],
  [1, "status --db .", "not a Pathloom database"],
  [1, "run -- no-such-program", "is not a program"],
])("exit code %i and one line: %s", async (code, line, cause) => {
  const outcome = await pathloom(line.split(" "), options);
  expect(outcome).toEqual({ code, stdout: "", stderr: expect.stringMatching(/^pathloom: .*; .*\n$/) });
  expect(outcome.stderr).toContain(cause);
});
