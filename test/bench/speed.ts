import { Command } from "commander";
import { agent } from "./agent.ts";
import { clickhouse } from "./clickhouse.ts";
import { collector } from "./collector.ts";
import { count, type SpeedOptions } from "./figures.ts";
import { growth } from "./growth.ts";
import { otlp } from "./otlp.ts";
import { page } from "./page.ts";
import { probes } from "./probes.ts";
import { queries } from "./queries.ts";
import { model, questions } from "./questions.ts";
import { replay } from "./replay.ts";
import { scaling } from "./scaling.ts";

const ALL = [probes, agent, collector, replay, queries, questions, page, model, growth, scaling];

const speed = new Command("speed")
  .description(`run ${ALL.map((benchmark) => benchmark.name()).join(", ")}; exits 1 if a target is missed`)
  .option("--keep <dir>", "leave their files here, and use the input that an earlier run left")
  .option("--rounds <n>", "times to measure each figure", count, 3)
  .action(async ({ keep, rounds }: SpeedOptions) => {
    const flags = ["--rounds", String(rounds), ...(keep ? ["--keep", keep] : [])];
    for (const benchmark of ALL) {
      await benchmark.parseAsync(flags, { from: "user" }).catch((error: Error) => {
        console.error(`${benchmark.name()} was not measured: ${error.message}`);
        process.exitCode = 1;
      });
      console.log();
    }
  });

export const SPEED_BENCHMARKS = [speed, ...ALL, clickhouse, otlp];
