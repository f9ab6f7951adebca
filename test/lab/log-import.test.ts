import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { LogAttribute, logRoleOf } from "../../proto/workflows.ts";
import { pathsOfLogs, textsIn } from "../support/log-paths.ts";
import { corpus, describeNeeding, programs } from "../support/needs.ts";
import { testFolder } from "../support/scratch.ts";
import { groupingAccuracy, labelledSystems, logOf, scoreBlocks } from "./log-corpus.ts";
import { scoreLines, writeLogs } from "./log-ids.ts";
import { percent } from "./score.ts";

describeNeeding("three services that log with ids", [programs("python3")], () => {
  test("95% of lines go to the right request", async () => {
    const folder = testFolder();
    await writeLogs(folder, 300, 32);
    const { lines } = await scoreLines(folder);
    expect(lines.total).toBeGreaterThan(3000);
    expect(percent(lines)).toBeGreaterThanOrEqual(95);
  }, 120_000);
});

describeNeeding("Loghub's samples", [corpus], () => {
  test("mean grouping accuracy is at least 0.90", async () => {
    let sum = 0;
    for (const system of labelledSystems()) sum += await groupingAccuracy(system);
    expect(sum / labelledSystems().length).toBeGreaterThanOrEqual(0.9);
  }, 120_000);

  test("OpenStack groups by request and by instance", async () => {
    const { paths } = await pathsOfLogs([logOf("OpenStack")]);
    const lines = readFileSync(logOf("OpenStack"), "utf8").split("\n");
    for (const [kind, pattern] of [
      ["request", /\[(req-[\w-]+)/],
      ["instance", /\[instance: ([\w-]+)/],
    ] as const) {
      const found = paths.filter(({ spans }) => spans[0].operation.attributes[LogAttribute.kind] === kind);
      const named = lines.flatMap((line) => pattern.exec(line)?.[1] ?? []);
      const placed = found.flatMap((path) =>
        textsIn(path).filter((text) => pattern.exec(text)?.[1] === path.spans[0].target),
      );
      expect(found.map(({ spans }) => spans[0].target).sort()).toEqual([...new Set(named)].sort());
      expect(placed).toHaveLength(named.length);
    }
  });

  test("Hadoop gives a job, its tasks and their attempts", async () => {
    const { paths } = await pathsOfLogs([logOf("Hadoop")]);
    const chains = paths.flatMap(({ spans }) =>
      spans
        .filter(({ operation, target }) => logRoleOf(operation) === "object" && target.startsWith("attempt_"))
        .map(({ target, parent }) => [spans[spans[parent].parent].target, spans[parent].target, target].join(" ")),
    );
    const attempts = [...readFileSync(logOf("Hadoop"), "utf8").matchAll(/\battempt_((\d+_\d+)_[mr]_\d+)_\d+/g)];
    expect(chains.sort()).toEqual(
      [...new Set(attempts.map(([attempt, task, job]) => `job_${job} task_${task} ${attempt}`))].sort(),
    );
  });

  test("the anomalous HDFS blocks that are missed have just the lines of a normal one", async () => {
    const { precision, recall, missedTwins, anomalous } = await scoreBlocks(testFolder());
    expect(precision).toBeGreaterThanOrEqual(0.87);
    expect(Math.round(recall * anomalous) + missedTwins.sameLines).toBe(anomalous);
  }, 120_000);
});
