import { rmSync } from "node:fs";
import { join, resolve } from "node:path";
import { Command } from "commander";
import { databaseIn } from "../lab/harness.ts";
import { LOG_SCENARIOS, type LogScore, recordLogs, scoreLogs } from "../lab/logs.ts";
import { atEnd } from "../support/at-end.ts";
import { pathloomOutput } from "../support/pathloom.ts";
import { temporaryFolder } from "../support/project.ts";
import { count } from "./figures.ts";
import { printHeader, printRow, share } from "./table.ts";

interface Options {
  clients: number;
  requests: number;
  keep?: string;
  relink?: string;
}

const SURE = 0.99;
const COLUMNS = ["Scenario", "Lines", "On the right request", "Target", "Right of those placed", "Mean confidence"];

function cellsOf({ lines, right, placed, timerLinesPlaced, calls }: LogScore, target: number | undefined): string[] {
  const sure = placed.filter(({ confidence }) => confidence >= SURE);
  const confidence = placed.reduce((sum, line) => sum + line.confidence, 0);
  return [
    String(lines),
    share({ right, total: lines }),
    target === undefined ? "" : `${target}%`,
    share({ right, total: placed.length }),
    share({ right: confidence, total: placed.length }),
    `${sure.filter((line) => !line.right).length} of ${sure.length}`,
    String(timerLinesPlaced),
    share(calls.paths),
  ];
}

async function measureAll(names: string[], options: Options): Promise<void> {
  const unknown = names.find((name) => !LOG_SCENARIOS.some((scenario) => scenario.name === name));
  if (unknown) throw new Error(`there is no scenario ${unknown}`);
  const given = options.relink ?? options.keep;
  const runs = given === undefined ? temporaryFolder() : resolve(given);
  if (given === undefined) atEnd(() => rmSync(runs, { recursive: true }));
  printHeader([...COLUMNS, `Wrong at ≥ ${SURE}`, "Timer's lines placed", "Whole paths"]);
  for (const scenario of LOG_SCENARIOS.filter(({ name }) => names.length === 0 || names.includes(name))) {
    const folder = join(runs, scenario.name);
    if (options.relink) await pathloomOutput(["relink", "--db", databaseIn(folder)]);
    else {
      rmSync(folder, { recursive: true, force: true });
      await recordLogs(scenario, options, folder);
    }
    const result = await scoreLogs(folder);
    printRow([scenario.name, ...cellsOf(result, scenario.target)]);
    if (100 * result.right < (scenario.target ?? 0) * result.lines) process.exitCode = 1;
  }
}

export const liveLogs = new Command("live-logs")
  .description(
    "trace services that log, and print how many lines are on the right request; exits 1 if a target is missed",
  )
  .argument("[scenario...]", `all by default: ${LOG_SCENARIOS.map(({ name }) => name).join(", ")}`)
  .option("--clients <n>", "concurrent clients", count, 32)
  .option("--requests <n>", "requests in each run", count, 2000)
  .option("--keep <dir>", "store each run's database and truth in DIR/SCENARIO, replacing an earlier one")
  .option("--relink <dir>", "link and score the runs kept in DIR again, with no live run")
  .action(measureAll);
