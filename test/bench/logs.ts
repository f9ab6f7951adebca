import { appendFileSync, existsSync, rmSync } from "node:fs";
import { join } from "node:path";
import { Option } from "commander";
import { groupingAccuracy, labelledSystems, scoreBlocks } from "../lab/log-corpus.ts";
import { scoreLines, writeLogs } from "../lab/log-ids.ts";
import { percent } from "../lab/score.ts";
import { pathloomCommand } from "../support/pathloom.ts";
import { corpus, programs } from "../support/requirements.ts";
import {
  amount,
  count,
  demand,
  freshDatabase,
  medians,
  megabytes,
  printFigure,
  type SpeedOptions,
  speedBenchmark,
  workFolder,
} from "./figures.ts";
import { Random } from "./simulated/random.ts";
import { share } from "./table.ts";
import { measured, profiled } from "./usage.ts";

const LAB = { requests: 3000, clients: 32 } as const;
const IN_FLIGHT = 50;
const EXPLAINED = 5;

interface Options extends SpeedOptions {
  lines: number;
  only?: string;
}

function* requestLines(random: Random, order: number): Generator<string> {
  const id = `[req-${random.id()}]`;
  yield `shop.web.Router: ${id} Started POST /carts/${random.between(1, 1e6)}/checkout for user ${random.between(1, 5000)}`;
  yield `shop.orders.Service: ${id} Created order ${order} with ${random.between(1, 9)} items`;
  for (let item = random.between(1, 3); item > 0; item--) {
    yield `shop.stock.Client: Reserving article for order ${order}, sending to 10.0.3.${random.between(1, 8)}:8080`;
    yield `shop.stock.Client: Reserved article for order ${order} in ${random.between(1, 40)} ms`;
  }
  if (random.fraction() < 0.3)
    yield `shop.cache.Store: Evicted ${random.between(1, 99)} entries, ${random.between(1, 900)} KB freed`;
  yield `shop.web.Router: ${id} Completed with status 200, sent ${random.between(200, 9000)} bytes`;
}

/** Requests of about seven lines, many at a time, as log4j would write them. */
function writeLog(file: string, lines: number): void {
  const random = new Random(1);
  let order = 100_000;
  const open = Array.from({ length: IN_FLIGHT }, () => requestLines(random, order++));
  let text = "";
  for (let line = 0; line < lines; ) {
    const thread = random.between(0, IN_FLIGHT - 1);
    const next = open[thread].next();
    if (next.done) open[thread] = requestLines(random, order++);
    else text += `${new Date(1.7e12 + ++line / 2).toISOString()} INFO [worker-${thread}] ${next.value}\n`;
    if (text.length < 2 ** 20 && line < lines) continue;
    appendFileSync(file, text);
    text = "";
  }
}

async function speed(folder: string, { lines, rounds, profile }: Options): Promise<void> {
  const file = join(folder, `shop-${lines}.log`);
  if (!existsSync(file)) writeLog(file, lines);
  const { wall, cpu, peakBytes } = await medians(rounds, async () => {
    const command = pathloomCommand("logs", "import", file, "--db", freshDatabase(folder, "logs"));
    const { stdout: _, ...usage } = await measured(profiled(profile, command));
    return usage;
  });
  const name = `Import of ${amount(lines, "lines")}`;
  printFigure({ name, value: lines / wall, unit: "lines/s", atLeast: 100_000 });
  printFigure({ name: `${name}: CPU`, value: (cpu * 1e6) / lines, unit: "µs a line" });
  printFigure({ name: `${name}: peak memory`, value: megabytes(peakBytes), unit: "MB" });
}

async function lab(folder: string): Promise<void> {
  demand(programs("python3"));
  for (const name of ["gateway", "orders", "stock"])
    for (const end of ["log", "truth"]) rmSync(join(folder, `${name}.${end}`), { force: true });
  await writeLogs(folder, LAB.requests, LAB.clients);
  const { lines, byThread } = await scoreLines(folder);
  const accuracy = `${amount(lines.total, "lines")}; ${share(byThread)} of the ${byThread.total} placed by thread`;
  printFigure({
    name: "Lines on the right request",
    value: percent(lines),
    unit: "%",
    baseline: "lprof 90.4%",
    atLeast: 95,
    accuracy,
  });
}

async function loghub(folder: string): Promise<void> {
  demand(corpus);
  const accuracies: [string, number][] = [];
  for (const system of labelledSystems()) accuracies.push([system, await groupingAccuracy(system)]);
  printFigure({
    name: "Mean grouping accuracy",
    value: accuracies.reduce((sum, [, accuracy]) => sum + accuracy, 0) / accuracies.length,
    unit: "",
    baseline: "Drain 0.88",
    atLeast: 0.9,
    accuracy: accuracies.map(([system, accuracy]) => `${system} ${accuracy.toFixed(3)}`).join(", "),
  });
  const score = await scoreBlocks(folder);
  const accuracy = `trained on ${score.trained}; ${score.anomalous} of ${score.tested} anomalous`;
  printFigure({
    name: "HDFS blocks: precision",
    value: 100 * score.precision,
    unit: "%",
    baseline: "IntelLog 87%",
    accuracy,
  });
  printFigure({
    name: "HDFS blocks: recall",
    value: 100 * score.recall,
    unit: "%",
    baseline: "IntelLog 91%",
    accuracy: `of the misses, ${score.missedTwins.sameLines} have the lines of a normal block, ${score.missedTwins.sameOrder} in its order`,
  });
  for (const [what, causes] of Object.entries({ "false alarm": score.falseAlarms, miss: score.misses })) {
    const commonest = [...causes].sort((a, b) => b[1] - a[1]).slice(0, EXPLAINED);
    for (const [cause, blocks] of commonest) console.error(`${what}, ${blocks} blocks: ${cause}`);
  }
}

const PARTS: Record<string, (folder: string, options: Options) => Promise<void>> = { speed, lab, loghub };

export const logs = speedBenchmark("logs", "import logs: speed, lines on the right request, and Loghub's samples", 1)
  .option("--lines <n>", "in the log that is timed", count, 2_000_000)
  .addOption(new Option("--only <part>", "measure this alone").choices(Object.keys(PARTS)))
  .action(async (options: Options) => {
    const folder = workFolder(options);
    for (const [name, measure] of Object.entries(PARTS))
      if ((options.only ?? name) === name) await measure(folder, options);
  });
