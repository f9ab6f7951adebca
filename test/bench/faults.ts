import { existsSync, mkdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { Argument, Command } from "commander";
import type { Finding } from "../../collector/analysis/anomalies/finding.ts";
import { errorOf, measureCpuTimes, totalOf } from "../lab/cpu-time.ts";
import { recordWindows, TRIALS, type Trial, type Window, windowsFileIn } from "../lab/fault-windows.ts";
import { FAULT_PROGRAMS } from "../lab/faults.ts";
import { databaseIn } from "../lab/harness.ts";
import {
  DEADLINE_SECONDS,
  DOUBLED_LOAD,
  findingsOf,
  REPLICA_FAULTS,
  type ReplicaTrial,
  tryReplicaFaults,
} from "../lab/replica-trials.ts";
import { ebpf } from "../support/requirements.ts";
import { amount, count, demand, median, printFigure, workFolder } from "./figures.ts";
import { printHeader } from "./table.ts";

const TARGETS: Record<Trial["group"], number> = { structure: 97, slowdown: 90 };

function groupOf({ kind }: Finding): Trial["group"] {
  return kind.startsWith("slow") ? "slowdown" : "structure";
}

/** A faulty window is found if a finding of its group names the culprit. Any other window with such a finding is wrong. */
async function scoreWindows(folder: string, rounds: number): Promise<void> {
  if (!existsSync(windowsFileIn(folder))) {
    demand(ebpf, FAULT_PROGRAMS);
    await recordWindows(folder, rounds);
  }
  const windows: (Window & { findings: Finding[] })[] = JSON.parse(readFileSync(windowsFileIn(folder), "utf8"));
  for (const window of windows) {
    window.findings = await findingsOf(databaseIn(folder), "--since", `${window.since}`, "--until", `${window.until}`);
  }
  const isFound = ({ trial, findings }: (typeof windows)[0]): boolean => {
    const { group, culprit } = TRIALS[trial ?? ""] ?? {};
    return findings.some((one) => groupOf(one) === group && [one.service, one.callee].includes(culprit));
  };
  for (const [group, atLeast] of Object.entries(TARGETS)) {
    const names = Object.keys(TRIALS).filter((name) => TRIALS[name].group === group);
    const faulty = windows.filter(({ trial = "" }) => names.includes(trial));
    const found = faulty.filter(isFound);
    const raised = windows.filter(({ findings }) => findings.some((finding) => groupOf(finding) === group));
    const healthy = raised.filter(({ trial }) => !trial).length;
    const each = names.map((name) => `${name} ${found.filter(({ trial }) => trial === name).length}`).join(", ");
    const wrong = `wrong in ${healthy} of ${windows.length / 2} healthy and ${raised.length - found.length - healthy} faulty windows`;
    const row = (measure: string, of: number, accuracy: string): void =>
      printFigure({ name: `${group}: ${measure}`, value: (100 * found.length) / of, unit: "%", atLeast, accuracy });
    row("precision", raised.length, wrong);
    row("recall", faulty.length, `of ${faulty.length / names.length} each: ${each}`);
  }
}

function scoreReplicas(folder: string, trials: ReplicaTrial[]): Promise<void> {
  demand(ebpf, FAULT_PROGRAMS);
  return tryReplicaFaults(folder, trials, ({ name, isFault, seconds, others }) => {
    if (isFault)
      printFigure({ name: `${name} replica: named after`, value: seconds, unit: "s", atMost: DEADLINE_SECONDS });
    const accuracy = others.map(({ summary }) => summary).join("; ");
    printFigure({ name: `${name}: other findings`, value: others.length, unit: "", atMost: 0, accuracy });
  });
}

async function scoreCpuTimes(folder: string): Promise<void> {
  demand(ebpf, FAULT_PROGRAMS);
  const timesOf = await measureCpuTimes(folder, 15, 3);
  for (const service of ["stock", "orders"] as const) {
    const times = timesOf(service);
    const total = totalOf(times);
    printFigure({
      name: `CPU time of ${service}: error of the sum`,
      value: 100 * errorOf(total),
      unit: "%",
      baseline: `${amount(total.own / times.length, "µs")} a request`,
      atMost: 10,
      accuracy: `median error of ${times.length} requests ${amount(100 * median(times.map(errorOf)), "%")}`,
    });
  }
}

const PARTS = {
  windows: scoreWindows,
  replicas: (folder: string) => scoreReplicas(folder, REPLICA_FAULTS),
  load: (folder: string) => scoreReplicas(folder, [DOUBLED_LOAD]),
  cpu: scoreCpuTimes,
};
type Part = keyof typeof PARTS;

export const faults = new Command("faults")
  .description("how well anomalies finds injected faults, and how exact CPU time is")
  .addArgument(new Argument("[parts...]", "by default, all").choices(Object.keys(PARTS)))
  .option("--rounds <n>", "windows for each of the six faults, with as many healthy ones", count, 17)
  .option("--keep <dir>", "leave its files here, and score the windows that an earlier run left")
  .action(async (parts: Part[], options: { rounds: number; keep?: string }) => {
    printHeader(["Measure", "Pathloom", "Baseline", "Target", "Notes"]);
    const top = workFolder(options);
    for (const part of parts.length > 0 ? parts : (Object.keys(PARTS) as Part[])) {
      const folder = join(top, part === "windows" ? part : `${part}-${Date.now()}`);
      mkdirSync(folder, { recursive: true });
      await PARTS[part](folder, options.rounds);
    }
  });
