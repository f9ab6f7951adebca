import { Argument } from "commander";
import {
  amount,
  count,
  freshDatabase,
  medians,
  megabytes,
  printFigure,
  type SpeedOptions,
  speedBenchmark,
  workFolder,
} from "./figures.ts";
import { linkFeed, saveFeed } from "./offline.ts";
import { type Shape, simulate } from "./simulated/application.ts";
import { wholePaths } from "./table.ts";

const BASE = { agents: 4, recordsPerSecond: 50_000, delay: 1000, connections: 100 };
/** What each multiplies by ten. */
const DIMENSIONS = { records: "seconds", connections: "connections", "in-flight": "delay" } as const;
type Dimension = keyof typeof DIMENSIONS;

interface Options extends SpeedOptions {
  seconds: number;
}

/** Returns what measures it once. */
function prepare(name: string, shape: Shape, folder: string, { profile }: Options) {
  const { deliveries, records, truth } = simulate(shape);
  const feed = freshDatabase(folder, `${name}-feed`);
  saveFeed(feed, deliveries);
  let accuracy: string | undefined;
  return async () => {
    const database = freshDatabase(folder, name);
    const { cpu, peakBytes } = await linkFeed(feed, database, profile && `${profile}/${name}`);
    // The same batches always give the same paths.
    accuracy ??= wholePaths(truth.score(database));
    return { time: (1e6 * cpu) / records, memory: megabytes(peakBytes), accuracy };
  };
}

async function measureAll(chosen: Dimension[], options: Options): Promise<void> {
  const folder = workFolder(options);
  const base = { ...BASE, seconds: options.seconds };
  const measureBase = prepare("base", base, folder, options);
  for (const dimension of chosen.length > 0 ? chosen : (Object.keys(DIMENSIONS) as Dimension[])) {
    const field = DIMENSIONS[dimension];
    const measureGrown = prepare(dimension, { ...base, [field]: 10 * base[field] }, folder, options);
    let accuracy = "";
    const result = await medians(options.rounds, async () => {
      const [before, after] = [await measureBase(), await measureGrown()];
      accuracy = `${after.accuracy}, from ${before.accuracy.split(" ")[0]}`;
      return { baseTime: before.time, time: after.time, baseMemory: before.memory, memory: after.memory };
    });
    const name = `Growth, ten times the ${dimension.replace("in-", "requests in ")}`;
    printFigure({
      name: `${name}: CPU per record`,
      value: result.time / result.baseTime,
      unit: "×",
      baseline: `${amount(result.baseTime, "µs")} became ${amount(result.time, "µs")}`,
      atMost: 1.5,
      accuracy,
    });
    printFigure({
      name: `${name}: peak memory`,
      value: result.memory / result.baseMemory,
      unit: "×",
      baseline: `${amount(result.baseMemory, "MB")} became ${amount(result.memory, "MB")}`,
      // No more is open at a time, so memory has no cause to grow.
      atMost: dimension === "records" ? 1.5 : undefined,
    });
  }
}

export const growth = speedBenchmark("growth", "link simulated records, then ten times as many of something", 3)
  .addArgument(new Argument("[dimension...]", "all by default").choices(Object.keys(DIMENSIONS)))
  .option("--seconds <n>", `length of the smaller load, at ${BASE.recordsPerSecond} records a second`, count, 5)
  .action(measureAll);
