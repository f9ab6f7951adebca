import { rmSync } from "node:fs";
import { Argument, Command } from "commander";
import { shortfalls } from "../lab/score.ts";
import { scoreTimingSet, TIMING_SETS } from "../lab/timing-corpus.ts";
import { temporaryFolder } from "../support/project.ts";
import { corpus } from "../support/requirements.ts";
import { cellsOf, printHeader, printRow, SCORE_COLUMNS } from "./table.ts";

async function measureAll(names: string[]): Promise<void> {
  if (corpus.missing !== undefined) throw new Error(`${corpus.missing}: name the folder that holds timing/`);
  printHeader(["Capture", ...SCORE_COLUMNS]);
  for (const { name, target } of TIMING_SETS.filter((set) => names.length === 0 || names.includes(set.name))) {
    const folder = temporaryFolder();
    const result = await scoreTimingSet(name, folder).finally(() => rmSync(folder, { recursive: true }));
    printRow([name, ...cellsOf(result, target)]);
    if (shortfalls(result, target).length > 0) process.exitCode = 1;
  }
}

export const timing = new Command("timing")
  .description("replay the captures in $PATHLOOM_CORPUS/timing and print how many whole paths are right")
  .addArgument(new Argument("[capture...]", "all by default").choices(TIMING_SETS.map(({ name }) => name)))
  .action(measureAll);
