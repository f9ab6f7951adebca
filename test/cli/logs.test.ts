import { existsSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { pathsOfLogs, textsIn } from "../support/log-paths.ts";
import { pathloom, pathloomOutput } from "../support/pathloom.ts";
import { testFolder } from "../support/scratch.ts";

const START = Date.UTC(2024, 2, 15, 14);

interface Objects {
  relations: { from: string; to: string; cardinality: string }[];
  objects: { kind: string; id: string; parent: number; start: number; end: number }[];
}

/** A line a second, unless it comes with its own milliseconds. */
function logOf(lines: (string | [number, string])[]): string {
  const file = join(testFolder(), "app.log");
  const timed = lines.map((line, at) => (typeof line === "string" ? ([1000 * at, line] as const) : line));
  writeFileSync(file, timed.map(([time, text]) => `${new Date(START + time).toISOString()} INFO ${text}\n`).join(""));
  return file;
}

async function json<Answer>(...args: string[]): Promise<Answer> {
  return JSON.parse(await pathloomOutput([...args, "--json"]));
}

describe("the papers' examples", () => {
  test("Stitch: user, query, application, attempts and containers, and fetchers within their containers", async () => {
    const work = [
      ["m_0", 2],
      ["m_5", 3],
      ["r_0", 8],
      ["r_1", 9],
    ];
    const fetches = [
      [8, 1, 0],
      [8, 2, 5],
      [9, 1, 5],
      [9, 2, 0],
    ];
    const file = logOf([
      "user1 signed in",
      "user1 sends query_14 as app_14",
      "accepted app_14",
      ...work.map(([attempt]) => `app_14 made attempt14_${attempt}`),
      ...work.map(([, container]) => `app_14 got container14_${container}`),
      ...work.map(([attempt, container]) => `put attempt14_${attempt} on container14_${container}`),
      ...fetches.map(([container, fetcher]) => `container14_${container} spawns fetcher${fetcher}`),
      ...fetches.map(
        ([container, fetcher, map]) => `container14_${container} fetcher${fetcher} reads attempt14_m_${map}`,
      ),
      "app_14 is over",
      "query_14 is over",
      "user1 sends query_15 as app_15 app_16",
      "attempt15_m_0 broke on container15_0",
      "moved attempt15_m_0 onto container15_7",
      "put attempt15_r_1 on container15_8",
      "put attempt15_r_2 on container15_8",
      "attempt15_r_2 broke on container15_8",
      "moved attempt15_r_2 onto container15_9",
    ]);
    const { relations, objects } = await json<Objects>("logs", "objects", file);
    expect(relations.map(({ from, cardinality, to }) => `${from} ${cardinality} ${to}`)).toEqual(
      expect.arrayContaining([
        "user 1:n query",
        "query 1:n app",
        "app 1:n attempt_m",
        "app 1:n attempt_r",
        "app 1:n container",
        "attempt_m m:n container",
        "attempt_r m:n container",
        "container m:n fetcher",
      ]),
    );
    const edges = new Set(objects.map(({ kind, parent }) => `${objects[parent]?.kind ?? ""} > ${kind}`));
    expect([...edges].sort()).toEqual([
      " > user",
      "app > attempt_m",
      "app > attempt_r",
      "app > container",
      "container > fetcher",
      "query > app",
      "user > query",
    ]);
    const parentsOf = (id: string): string[] =>
      objects.filter((one) => one.id === id).map(({ parent }) => objects[parent].id);
    expect(parentsOf("fetcher1")).toEqual(["container14_8", "container14_9"]);
    expect(parentsOf("attempt15_r_2")).toEqual(["app_15"]);
    expect(objects.find(({ id }) => id === "app_14")).toMatchObject({
      start: (START + 1000) * 1000,
      end: (START + 23_000) * 1000,
    });
  });

  test("lprof: a read and two writes, though two share a block and one changes its stamp", async () => {
    const [first, second] = ["BP-9.9:blk_5007_1032", "BP-9.9:blk_4008_231"];
    const lines = [
      `HDFS_READ of ${first}`,
      `Receiving block ${first}`,
      `Received block ${first}`,
      `Receiving block ${second}3`,
      `responder for ${first} terminating`,
      `write of ${second}4 hit an exception`,
    ];
    const { paths } = await pathsOfLogs([logOf(lines)]);
    expect(paths.map((path) => textsIn(path).map((text) => lines.indexOf(text) + 1))).toEqual([[1], [2, 3, 5], [4, 6]]);
  });

  test("SALSA: the states of two tasks, and the flows into one", async () => {
    const file = logOf([
      "Begin Task P1",
      "Begin Task C1",
      "Task P1 computes",
      "Task C1 needs P1 and P2",
      "Task P1 has output",
      "Task C1 takes data from P1 on host X",
      "Task P1 ends",
      "Task C1 takes data from P2 on host Y",
      "Task C1 ends",
    ]);
    const [states, flows] = await Promise.all([
      json<{ groups: object[] }>("logs", "stats", file, "--states", "--by", "id"),
      json<{ groups: { key: string[] }[] }>("logs", "stats", file, "--by", "flow", "--host", "X"),
    ]);
    expect(states.groups).toMatchObject([
      { key: ["C1"], count: 1, values: [{ sum: 7, unit: "s" }] },
      { key: ["P1"], count: 1, values: [{ sum: 6, unit: "s" }] },
    ]);
    expect(flows.groups.map(({ key }) => key[0])).toEqual(["X → X", "Y → X"]);
  });

  test("ASDF: how many maps, reduces and copies are under way in each second", async () => {
    const file = logOf([
      [15_324, "LaunchTaskAction: task_0001_m_000096_0"],
      [16_375, "LaunchTaskAction: task_0001_r_000003_0"],
      [26_755, "task_0001_r_000003_0 Copying task_0001_m_000128_0 output from pc7.example.net."],
      [31_595, "task_0001_r_000003_0 done copying task_0001_m_000128_0 output from pc7.example.net."],
    ]);
    type Counts = { counts: { time: number; kind: string; state: string; active: number }[] };
    const { counts } = await json<Counts>("logs", "stats", file, "--every", "1s");
    expect(
      counts.map(({ time, kind, state, active }) => [
        time / 1e6 - START / 1000,
        kind,
        /Launch|Copying/.exec(state)?.[0],
        active,
      ]),
    ).toEqual([
      [15, "task_m", "Launch", 1],
      [16, "task_r", "Launch", 1],
      [26, "task_r", "Copying", 1],
      [31, "task_r", "Copying", 0],
    ]);
  });
});

describe("logs", () => {
  test("templates prints one line for each, from standard input", async () => {
    const input = "10:00:01 ERROR lost 5 MB\n  at a.B(c:1)\n\n10:00:02 ERROR lost 7 kB\n\n";
    const output = await pathloomOutput(["logs", "templates", "-", "--json"], { input });
    const templates = ["lost <*>", "lost <*>", "", "lost <*>", ""];
    expect(output).toBe(templates.map((template, at) => `${JSON.stringify({ line: at + 1, template })}\n`).join(""));
  });

  test("what is no log is refused in one line, and leaves no database", async () => {
    const [file, db] = ["a.zst", "a.db"].map((name) => join(testFolder(), name));
    writeFileSync(file, Buffer.from("28b52ffd0000", "hex"));
    expect(await pathloom(["logs", "import", file, "--db", db])).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/^pathloom: .* is compressed with zstd; .*zstdcat\n$/),
    });
    expect(existsSync(db)).toBe(false);
  });

  test("imported paths answer every question, and outlast a second import and a relink", async () => {
    // From the 150th on, jobs skip their check and take ten times as long to load.
    const lines = Array.from({ length: 200 }, (_, job): [number, string][] => {
      const [at, id, load] = [job * 1000, `job ${7000 + job}`, job < 150 ? 50 : 500];
      return [
        [at, `Loading ${id}`],
        [at + load, `Loaded ${id}, 2 kB`],
        ...(job < 150 ? [[at + load + 5, `checksum of ${id} matches`] as [number, string]] : []),
        [at + load + 10, `sent ${id} to store.example.com:443`],
      ];
    }).flat();
    const file = logOf(lines);
    const db = ["--db", join(testFolder(), "logs.db")];
    expect((await pathloom(["logs", "import", file, ...db])).stderr).toContain("read 750 lines; stored 200 paths");
    const before = await pathloomOutput(["export", "--format", "otlp-json", ...db]);
    expect((await pathloom(["logs", "import", file, ...db])).stderr).toContain("is unchanged");
    await pathloomOutput(["relink", ...db]);
    expect(await pathloomOutput(["export", "--format", "otlp-json", ...db])).toBe(before);

    const since = ["--since", new Date(START + 150_000).toISOString()];
    const ask = (...args: string[]): Promise<string> => pathloomOutput([...args, ...db]);
    const { paths } = await json<{ paths: { id: string }[] }>("find", "7003", ...db);
    expect(paths).toHaveLength(1);
    expect(await ask("show", paths[0].id)).toMatch(/job 7003.*60\.0 ms[\s\S]*│ checksum of job 7003 matches/);
    expect(await ask("patterns")).toMatch(/150 paths \(75%\)[\s\S]*50 paths \(25%\)/);
    expect(await ask("map")).toMatch(/app +store\.example\.com +log +200/);
    expect(await ask("why")).toMatch(/Loading job <\*>/);
    expect(await ask("compare", ...since)).toMatch(/checksum of job/);
    expect(await ask("anomalies", ...since)).toMatch(
      /missing-step: app does not log "checksum of job <\*> matches"[\s\S]*slow-step: Loading job/,
    );
    expect(await json("logs", "stats", "--by", "host", "--value", "bytes", ...db)).toMatchObject({
      groups: [{ key: ["logs"], count: 200, values: [{ sum: 400_000 }] }],
    });
  }, 120_000);
});
