import { rmSync, statSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { Command } from "commander";
import { parseCount } from "../../collector/api/units.ts";
import type { Status } from "../../collector/status.ts";
import { sendLoad, startApplication } from "../lab/application.ts";
import { databaseIn, stopCleanly } from "../lab/harness.ts";
import { python } from "../lab/service.ts";
import { Namespace } from "../support/namespace.ts";
import { pathloomOutput, startPathloom } from "../support/pathloom.ts";
import { temporaryFolder } from "../support/project.ts";
import { ebpf, firstMissing, programs } from "../support/requirements.ts";
import { bpfMaps, residentBytes } from "./footprint.ts";
import { printHeader, printRow } from "./table.ts";

const ROUND_MS = 10_000;
const ROUNDS_PER_MINUTE = 60_000 / ROUND_MS;
const CLIENTS = 8;
const MB = 1e6;
/** Small, so that retention is at work for most of the run. */
const LIMIT_MB = 2;
/** Flat means that the median of the last third is within this of the median of the middle third. */
const TOLERANCE = { share: 0.05, absolute: 2 };
const SERIES = ["Agent, MB", "Collector, MB", "BPF maps, MB", "BPF entries", "Database, MB"];

function median(values: number[]): number {
  return values.toSorted((a, b) => a - b)[values.length >> 1];
}

/** Prints the verdicts, and returns whether all are good. */
function judge(samples: number[][], status: Status, requests: number, databaseMb: number): boolean {
  const third = Math.floor(samples.length / 3);
  const verdicts = SERIES.slice(0, -1).map((name, column): [boolean, string] => {
    const values = samples.map((sample) => sample[column]);
    const [middle, last] = [values.slice(-2 * third, -third), values.slice(-third)].map(median);
    const isFlat = last - middle <= Math.max(TOLERANCE.share * middle, TOLERANCE.absolute);
    return [isFlat, `${name}: ${middle.toFixed(1)} in the middle third, ${last.toFixed(1)} in the last`];
  });
  const { pathsWritten, pathsExpired } = status.storage;
  const drops = Object.assign({}, status.drops, ...status.hosts.map((host) => host.drops));
  verdicts.push(
    [databaseMb <= LIMIT_MB, `Database: ${databaseMb.toFixed(2)} MB of ${LIMIT_MB}, ${pathsExpired} paths expired`],
    [pathsWritten >= requests, `Paths: ${pathsWritten} for ${requests} requests`],
    [Object.keys(drops).length === 0, `Drops: ${JSON.stringify(drops)}`],
  );
  console.log();
  for (const [good, line] of verdicts) console.log(good ? `- ${line}` : `- **${line}**`);
  return verdicts.every(([good]) => good);
}

async function soakIn(host: Namespace, inside: Namespace, folder: string, minutes: number, rate: number) {
  const db = databaseIn(folder);
  await startApplication(host, [python("forking")], folder);
  const limits = ["--max-size", `${LIMIT_MB}MB`, "--journal-size", `${LIMIT_MB}MB`];
  const collector = await startPathloom(["collector", "--db", db, ...limits], { inside });
  const flags = ["--collector", "127.0.0.1:7340", "--netns", host.path, "--spool", join(folder, "spool")];
  const agent = await startPathloom(["agent", ...flags], { inside });

  printHeader(["Minute", "Requests", ...SERIES]);
  const samples: number[][] = [];
  const requests = (rate * ROUND_MS) / 1000;
  while (samples.length < minutes * ROUNDS_PER_MINUTE) {
    await Promise.all([sendLoad(host, { clients: CLIENTS, requests }), sleep(ROUND_MS)]);
    const maps = await bpfMaps(agent.pid);
    const [ofAgent, ofCollector] = [agent, collector].map(({ pid }) => residentBytes(pid) / MB);
    const sample = [ofAgent, ofCollector, maps.bytes / MB, maps.entries, statSync(db).size / MB];
    const round = samples.push(sample);
    if (round % ROUNDS_PER_MINUTE === 0) {
      printRow([round / ROUNDS_PER_MINUTE, round * requests, ...sample].map((value) => `${Number(value.toFixed(1))}`));
    }
  }
  await stopCleanly(agent);
  await stopCleanly(collector);
  const status: Status = JSON.parse(await pathloomOutput(["status", "--db", db, "--json"]));
  if (!judge(samples, status, samples.length * requests, statSync(db).size / MB)) process.exitCode = 1;
}

async function measure({ minutes, rate }: { minutes: number; rate: number }): Promise<void> {
  const unmet = firstMissing([ebpf, programs("python3", "bpftool")]);
  if (unmet) throw new Error(unmet.missing);
  const [host, inside, folder] = [new Namespace(), new Namespace(), temporaryFolder()];
  try {
    await soakIn(host, inside, folder, minutes, rate);
  } finally {
    host.destroy();
    inside.destroy();
    rmSync(folder, { recursive: true });
  }
}

export const soak = new Command("soak")
  .description("trace a server that forks and connects anew for each request, and check that memory stays flat")
  .option("--minutes <count>", "how long", parseCount, 15)
  .option("--rate <count>", "requests a second, sent in a burst every ten seconds", parseCount, 15)
  .action(measure);
