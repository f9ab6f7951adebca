import { Command } from "commander";
import { accuracy } from "./accuracy.ts";
import { faults } from "./faults.ts";
import { compare, why } from "./findings.ts";
import { fleet } from "./fleet.ts";
import { liveLogs } from "./live-logs.ts";
import { logs } from "./logs.ts";
import { outage } from "./outage.ts";
import { soak } from "./soak.ts";
import { SPEED_BENCHMARKS } from "./speed.ts";
import { timing } from "./timing.ts";

const BENCHMARKS = [accuracy, faults, fleet, liveLogs, logs, outage, soak, timing, why, compare, ...SPEED_BENCHMARKS];

const program = new Command("scripts/bench").description("Measures Pathloom, and prints Markdown tables.");
for (const benchmark of BENCHMARKS) program.addCommand(benchmark);
await program.parseAsync().catch((error: Error) => program.error(error.message));
