import { existsSync, rmSync } from "node:fs";
import { join, resolve } from "node:path";
import { Command, Option } from "commander";
import { record, requirementsOf, scoreRecorded, scoreRelinked } from "../lab/harness.ts";
import { SCENARIOS, type Scenario, scenarioNamed } from "../lab/scenarios.ts";
import { shortfalls } from "../lab/score.ts";
import { atEnd } from "../support/at-end.ts";
import { temporaryFolder } from "../support/project.ts";
import { firstMissing } from "../support/requirements.ts";
import { count } from "./figures.ts";
import { cellsOf, printHeader, printRow, SCORE_COLUMNS, share } from "./table.ts";

interface Options {
  clients?: number;
  requests: number;
  keep?: string;
  relink?: string;
  baseline: boolean;
}

const USUAL_CLIENTS = [32, 256];

/** Prints one row, and says whether the run met its targets. */
async function measure(scenario: Scenario, clients: number, folder: string, options: Options): Promise<boolean> {
  if (options.relink === undefined) {
    const unmet = firstMissing(requirementsOf(scenario));
    if (unmet !== undefined) throw new Error(unmet.missing);
    rmSync(folder, { recursive: true, force: true });
    await record(scenario, { clients, requests: options.requests }, folder);
  }
  const result = await (options.relink === undefined ? scoreRecorded : scoreRelinked)(scenario, folder);
  const withBaseline = options.baseline && !scenario.capture;
  const baseline = withBaseline ? share((await scoreRelinked(scenario, folder, "--only-rule", "thread")).paths) : "";
  printRow([scenario.name, String(clients), baseline, ...cellsOf(result, scenario.target)]);
  return shortfalls(result, scenario.target).length === 0;
}

async function measureAll(names: string[], options: Options): Promise<void> {
  const scenarios = names.length > 0 ? names.map(scenarioNamed) : SCENARIOS;
  const given = options.relink ?? options.keep;
  const runs = given === undefined ? temporaryFolder() : resolve(given);
  if (given === undefined) atEnd(() => rmSync(runs, { recursive: true }));
  printHeader(["Scenario", "Clients", "Thread rule alone", ...SCORE_COLUMNS]);
  for (const scenario of scenarios) {
    for (const clients of options.clients === undefined ? USUAL_CLIENTS : [options.clients]) {
      const folder = join(runs, `${scenario.name}-${clients}`);
      try {
        if (options.relink !== undefined && !existsSync(folder)) throw new Error(`${folder} holds no run`);
        if (!(await measure(scenario, clients, folder, options))) process.exitCode = 1;
      } catch (error) {
        console.error(`${scenario.name} with ${clients} clients was not measured: ${(error as Error).message}`);
        process.exitCode = 1;
      }
    }
  }
}

export const accuracy = new Command("accuracy")
  .description("trace real services and print how many whole paths are right; exits 1 if a target is missed")
  .argument("[scenario...]", `all by default: ${SCENARIOS.map(({ name }) => name).join(", ")}`)
  .option("--clients <n>", `concurrent clients (default: ${USUAL_CLIENTS.join(", then ")})`, count)
  .option("--requests <n>", "requests in each run", count, 3000)
  .option("--keep <dir>", "store each run's database and truth in DIR/SCENARIO-CLIENTS, replacing an earlier one")
  .addOption(
    new Option("--relink <dir>", "link and score the runs kept in DIR again, with no live run").conflicts("keep"),
  )
  .option("--no-baseline", "leave out the column for the thread rule alone")
  .action(measureAll);
