import { cpSync, mkdirSync, rmSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import type { Child } from "../support/child.ts";
import { Namespace } from "../support/namespace.ts";
import { type ExportedSpan, readSpans } from "../support/otlp.ts";
import { pathloomOutput, startPathloom } from "../support/pathloom.ts";
import { temporaryFolder } from "../support/project.ts";
import { ebpf, namespaces, programs, type Requirement } from "../support/requirements.ts";
import { type Load, sendLoad, startApplication, truthIn, truthOf } from "./application.ts";
import type { Scenario } from "./scenarios.ts";
import { type Score, score } from "./score.ts";

/** Long enough for calls that outlive their request to end. */
const SETTLE_MS = 300;

export function databaseIn(folder: string): string {
  return join(folder, "pathloom.db");
}

export function requirementsOf({ tiers, capture }: Scenario): Requirement[] {
  const needed = tiers.flatMap((tier) => tier.programs);
  return capture ? [namespaces, programs("tcpdump", ...needed)] : [ebpf, programs(...needed)];
}

/** Stops a program that must then exit 0, and returns what it said. */
export async function stopCleanly(child: Child): Promise<string> {
  const { code, stderr } = await child.stop();
  if (code !== 0) throw new Error(`exit code ${code} after SIGTERM: ${stderr}`);
  return stderr;
}

/** Runs `traffic` while `pathloom run` traces the host into the folder's database. */
export async function trace(
  host: Namespace,
  folder: string,
  traffic: () => Promise<unknown>,
  flags: string[] = [],
): Promise<void> {
  // A namespace of its own keeps Pathloom's default ports free.
  const outside = new Namespace();
  try {
    const pathloom = await startPathloom(["run", "--netns", host.path, "--db", databaseIn(folder), ...flags], {
      inside: outside,
    });
    await traffic();
    await sleep(SETTLE_MS);
    writeFileSync(join(folder, "pathloom.log"), await stopCleanly(pathloom));
  } finally {
    outside.destroy();
  }
}

/** Runs `traffic` while tcpdump writes the host's loopback to a file. */
export async function capture(host: Namespace, file: string, traffic: () => Promise<unknown>): Promise<void> {
  const tcpdump = host.start(["tcpdump", "-i", "lo", "-B", "262144", "-U", "-Z", "root", "-w", file]);
  await tcpdump.waitFor(/listening on/);
  await traffic();
  // The kernel hands over a block of packets that is not full only after a second.
  await sleep(2000);
  const report = await stopCleanly(tcpdump);
  if (!/^0 packets dropped by kernel/m.test(report)) throw new Error(`tcpdump lost packets: ${report}`);
}

/** Runs a scenario from a cold start. Leaves the database and the truth in `folder`, which must be new or empty. */
export async function record(scenario: Scenario, load: Load, folder: string): Promise<void> {
  mkdirSync(folder, { recursive: true });
  const host = new Namespace();
  try {
    await startApplication(host, scenario.tiers, folder, scenario.settings);
    const traffic = async (): Promise<void> => {
      await sendLoad(host, load, scenario.settings);
      // A queue's consumer may still be at work.
      await truthOf(load.requests, folder);
    };
    if (scenario.capture) {
      const file = join(folder, "capture.pcap");
      await capture(host, file, traffic);
      await pathloomOutput(["replay", file, "--db", databaseIn(folder)]);
    } else {
      await trace(host, folder, traffic, scenario.flags);
    }
  } finally {
    host.destroy();
  }
}

export async function exportedSpans(database: string): Promise<ExportedSpan[]> {
  return readSpans(await pathloomOutput(["export", "--db", database, "--format", "otlp-json"]));
}

export async function scoreRecorded(scenario: Scenario, folder: string): Promise<Score> {
  return score(await exportedSpans(databaseIn(folder)), truthIn(folder), scenario.naming);
}

/** Links a copy of a recorded run again, with these flags of `pathloom relink`. */
export async function scoreRelinked(scenario: Scenario, folder: string, ...flags: string[]): Promise<Score> {
  const copy = temporaryFolder();
  try {
    cpSync(folder, copy, { recursive: true, filter: (path) => !statSync(path).isSocket() });
    await pathloomOutput(["relink", "--db", databaseIn(copy), ...flags]);
    return await scoreRecorded(scenario, copy);
  } finally {
    rmSync(copy, { recursive: true });
  }
}
