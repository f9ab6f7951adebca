import { Command } from "commander";
import { accuracy } from "./accuracy.ts";
import { collector } from "./collector.ts";
import { growth } from "./growth.ts";
import { replay } from "./replay.ts";
import { soak } from "./soak.ts";
import { timing } from "./timing.ts";

const BENCHMARKS = [accuracy, soak, timing, collector, replay, growth];

const program = new Command("scripts/bench").description("Measures Pathloom, and prints Markdown tables.");
for (const benchmark of BENCHMARKS) program.addCommand(benchmark);
await program.parseAsync().catch((error: Error) => program.error(error.message));
