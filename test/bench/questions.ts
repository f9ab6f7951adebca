import type { ServiceMap } from "../../collector/analysis/map.ts";
import type { Patterns } from "../../collector/analysis/patterns.ts";
import type { Why } from "../../collector/analysis/why.ts";
import type { Anomalies, Comparison, Found, PathSummary } from "../../collector/api/queries.ts";
import { run } from "../support/child.ts";
import { pathloomCommand, pathloomOutput } from "../support/pathloom.ts";
import {
  amount,
  count,
  freshDatabase,
  medians,
  printFigure,
  type SpeedOptions,
  speedBenchmark,
  workFolder,
} from "./figures.ts";
import { linkFeed, saveFeed } from "./offline.ts";
import { simulate } from "./simulated/application.ts";
import { HISTORY_LENGTH, shopDatabase } from "./simulated/history.ts";
import { profiled } from "./usage.ts";

type Asked = [name: string, flags: string[], isRight: (answer: never) => boolean];

/** `path` is the oldest of its kind. */
function questionsAbout(path: PathSummary): Asked[] {
  const within = ["--since", `${path.start + HISTORY_LENGTH / 8}`, "--until", `${path.start + HISTORY_LENGTH / 2}`];
  const isWhole = ({ services }: ServiceMap): boolean => services.length === 7;
  const hasCauses = ({ causes }: Why): boolean => causes.length > 0;
  const isUnchanged = ({ before, after, changes }: Comparison): boolean =>
    before.paths > 0 && after.paths > 0 && changes.length === 0;
  return [
    ["map", [], isWhole],
    ["map --since … --until …", within, isWhole],
    ["map --errors", ["--errors"], isWhole],
    ["patterns", [], ({ endpoints }: Patterns) => endpoints.length === 6],
    ["why", [], hasCauses],
    ["why --since … --until …", within, hasCauses],
    ["why --min-duration 1s", ["--min-duration", "1s"], ({ causes }: Why) => causes[0].service === "payment"],
    ["why --errors", ["--errors"], ({ endpoints }: Why) => endpoints.length > 0],
    ["compare", [], isUnchanged],
    ["anomalies", [], ({ judged, findings }: Anomalies) => judged > 0 && findings.length === 0],
    ["find ID", [path.target.split("/")[2]], ({ paths }: Found) => paths.some(({ id }) => id === path.id)],
    ["find products", ["products"], ({ paths }: Found) => paths.length === 100],
  ];
}

export async function timed(work: () => Promise<unknown>): Promise<number> {
  const began = performance.now();
  await work();
  return performance.now() - began;
}

/** `source` is the flags that name a store of the shop's history. */
export async function timeQuestions(
  source: string[],
  options: SpeedOptions & { spans: number },
  atMost?: number,
): Promise<void> {
  const common = [...source, "--json"];
  const [path] = JSON.parse(
    await pathloomOutput(["paths", "--order", "oldest", "--operation", "GET /product/{id}", ...common]),
  );
  for (const [name, flags, isRight] of questionsAbout(path)) {
    const command = profiled(options.profile, pathloomCommand(name.split(" ")[0], ...flags, ...common));
    const { time, bare } = await medians(options.rounds, async () => ({
      time: await timed(async () => {
        if (!isRight(JSON.parse(await run(command)) as never)) throw new Error(`${name} gave a wrong answer`);
      }),
      bare: await timed(() => run([process.execPath, "--eval", ""])),
    }));
    printFigure({
      name: `${amount(options.spans, "spans")}: \`${name}\``,
      value: time,
      unit: "ms",
      baseline: `bare Node ${amount(bare, "ms")}`,
      atMost,
      accuracy: "answers checked",
    });
  }
}

export const questions = speedBenchmark(
  "questions",
  "run map, patterns, why, compare, anomalies and find on a long history",
  3,
)
  .option("--spans <n>", "in the history; at least a million", count, 10_000_000)
  .action(async (options: SpeedOptions & { spans: number }) => {
    const database = shopDatabase(workFolder(options), options.spans);
    await timeQuestions(["--db", database], options, 1000);
  });

export const model = speedBenchmark("model", "link and store the same batches with and without keeping the model", 5)
  .option("--seconds <n>", "of records, at 200,000 a second", count, 5)
  .action(async (options: SpeedOptions & { seconds: number }) => {
    const folder = workFolder(options);
    const { deliveries, records } = simulate({ agents: 4, recordsPerSecond: 200_000, seconds: options.seconds });
    const feed = freshDatabase(folder, "model-feed");
    saveFeed(feed, deliveries);
    const { loss, without } = await medians(options.rounds, async () => {
      const bare = await linkFeed(feed, freshDatabase(folder, "model"), undefined, "without-model");
      const whole = await linkFeed(feed, freshDatabase(folder, "model"), options.profile);
      return { loss: 100 * (1 - bare.cpu / whole.cpu), without: records / bare.cpu };
    });
    const baseline = `${amount(without, "")} records a second of CPU without it`;
    printFigure({ name: "Rate of ingest lost to the model", value: loss, unit: "%", baseline, atMost: 10 });
  });
