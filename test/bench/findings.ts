import { existsSync, rmSync } from "node:fs";
import { join } from "node:path";
import { Command } from "commander";
import type { Comparison } from "../../collector/api/queries.ts";
import { FAULT_PROGRAMS, type Faults, type ServiceName } from "../lab/faults.ts";
import { askCompare, askWhy, delayed, leadsWithTheLoop, N_PLUS_ONE, namesFirst, recordShop } from "../lab/findings.ts";
import { databaseIn } from "../lab/harness.ts";
import { ebpf } from "../support/requirements.ts";
import { amount, count, demand, workFolder } from "./figures.ts";
import { printHeader, printRow } from "./table.ts";

const SERVICES: ServiceName[] = ["gateway", "catalog", "orders", "stock", "payments"];
const PAIRS = SERVICES.flatMap((one, index) => SERVICES.slice(index + 1).map((other) => [one, other]));

interface Options {
  seconds: number;
  keep?: string;
}

function recorder(options: Options): (name: string, faults: Faults) => Promise<string> {
  const folder = workFolder(options);
  return async (name, faults) => {
    if (existsSync(join(folder, name, "pathloom.log"))) return databaseIn(join(folder, name));
    rmSync(join(folder, name), { recursive: true, force: true });
    demand(ebpf, FAULT_PROGRAMS);
    return recordShop(join(folder, name), faults, options.seconds);
  };
}

function labBenchmark(name: string, description: string): Command {
  return new Command(name)
    .description(description)
    .option("--seconds <n>", "of each run", count, 8)
    .option("--keep <dir>", "leave the runs here, and use those that are there");
}

function verdict(isRight: boolean): string {
  if (!isRight) process.exitCode = 1;
  return isRight ? "yes" : "**no**";
}

export const why = labBenchmark(
  "why",
  "delay a tenth of the requests of each two of five services, and ask why",
).action(async (options: Options) => {
  const record = recorder(options);
  printHeader(["Delayed", "Paths", "Causes", "Those two first"]);
  for (const pair of PAIRS) {
    const answer = await askWhy(await record(pair.join("-"), delayed(pair)));
    const causes = answer.causes.map(
      ({ place, service, share }) => `${service} (${place}) ${amount(100 * share, "%")}`,
    );
    printRow([
      pair.join(", "),
      String(answer.endpoints[0]?.paths),
      causes.join(", "),
      verdict(namesFirst(answer, pair)),
    ]);
  }
});

export const compare = labBenchmark(
  "compare",
  "compare equal runs with each other, and with runs that have an N+1 query",
)
  .option("--runs <n>", "of each kind", count, 5)
  .action(async (options: Options & { runs: number }) => {
    const record = recorder(options);
    const healthy: string[] = [];
    const looping: string[] = [];
    for (let run = 0; run < options.runs; run++) {
      healthy.push(await record(`healthy-${run}`, {}));
      looping.push(await record(`looping-${run}`, N_PLUS_ONE));
    }
    const row = async (name: string, pairs: string[][], isRight: (answer: Comparison) => boolean): Promise<void> => {
      const wrong: Comparison[] = [];
      for (const [before, after] of pairs) {
        const answer = await askCompare(before, after);
        if (!isRight(answer) || answer.before.paths === 0 || answer.after.paths === 0) wrong.push(answer);
      }
      const kinds = new Set(wrong.flatMap(({ changes }) => changes.map(({ kind }) => kind)));
      printRow([
        name,
        `${pairs.length - wrong.length} of ${pairs.length}`,
        verdict(wrong.length === 0),
        [...kinds].join(", "),
      ]);
    };
    const among = (runs: string[]): string[][] =>
      runs.flatMap((one, at) => runs.slice(at + 1).map((other) => [one, other]));
    printHeader(["Answer wanted", "Pairs of runs", "All", "Found instead"]);
    await row(
      "The N+1 query comes first",
      healthy.flatMap((one) => looping.map((other) => [one, other])),
      leadsWithTheLoop,
    );
    await row(
      "Equal runs show no change",
      [...among(healthy), ...among(looping)],
      ({ changes }) => changes.length === 0,
    );
  });
