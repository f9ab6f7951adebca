import { existsSync, mkdirSync, renameSync, rmSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { sendLoad, startApplication, truthIn, truthOf } from "../lab/application.ts";
import { capture, exportedSpans, requirementsOf } from "../lab/harness.ts";
import { scenarioNamed } from "../lab/scenarios.ts";
import { score } from "../lab/score.ts";
import { Namespace } from "../support/namespace.ts";
import { pathloomCommand } from "../support/pathloom.ts";
import { programs } from "../support/requirements.ts";
import {
  amount,
  count,
  demand,
  freshDatabase,
  medians,
  megabytes,
  printFigure,
  type SpeedOptions,
  speedBenchmark,
  workFolder,
} from "./figures.ts";
import { wholePaths } from "./table.ts";
import { measured, profiled } from "./usage.ts";

const SCENARIO = scenarioNamed("tcpdump");
/** The request itself, the proxy's call, and 1.5 calls from each of two tiers. */
const EXCHANGES_PER_REQUEST = 5.75;
const REAPING_MS = 1000;
const PAIRING = ["-Y", "http.response", "-T", "fields", "-e", "http.time"];

interface Options extends SpeedOptions {
  exchanges: number;
  clients: number;
}

/** The capture gets its name once it is whole. */
async function record(file: string, folder: string, { exchanges, clients }: Options): Promise<void> {
  demand(...requirementsOf(SCENARIO));
  rmSync(folder, { recursive: true, force: true });
  mkdirSync(folder);
  const requests = Math.ceil(exchanges / EXCHANGES_PER_REQUEST);
  const host = new Namespace();
  try {
    await startApplication(host, SCENARIO.tiers, folder, SCENARIO.settings);
    await capture(host, `${file}.part`, () => sendLoad(host, { clients, requests }, SCENARIO.settings));
    await truthOf(requests, folder);
    renameSync(`${file}.part`, file);
  } finally {
    host.destroy();
  }
  // A service that ended during a measurement would be counted in it.
  await sleep(REAPING_MS);
}

async function measure(options: Options): Promise<void> {
  demand(programs("tshark"));
  const folder = join(workFolder(options), `replay-${options.exchanges}-${options.clients}`);
  const file = join(folder, "capture.pcap");
  if (!existsSync(file)) await record(file, folder, options);
  let database = "";
  const result = await medians(options.rounds, async () => {
    const tshark = await measured(["tshark", "-n", "-r", file, ...PAIRING]);
    database = freshDatabase(folder, "pathloom");
    const { wall, cpu, peakBytes } = await measured(
      profiled(options.profile, pathloomCommand("replay", file, "--db", database)),
    );
    const paired = tshark.stdout.trim().split("\n").length;
    return { wall, cpu, peakBytes, paired, theirWall: tshark.wall, theirCpu: tshark.cpu, theirBytes: tshark.peakBytes };
  });
  const name = `Replay of ${amount(result.paired, "exchanges")}`;
  printFigure({
    name: `${name}: time`,
    value: result.wall,
    unit: "s",
    baseline: `tshark ${amount(result.theirWall, "s")}`,
    atMost: result.theirWall / 2,
    accuracy: wholePaths(score(await exportedSpans(database), truthIn(folder)).paths),
  });
  printFigure({
    name: `${name}: CPU`,
    value: result.cpu,
    unit: "s",
    baseline: `tshark ${amount(result.theirCpu, "s")}`,
  });
  printFigure({
    name: `${name}: peak memory`,
    value: megabytes(result.peakBytes),
    unit: "MB",
    baseline: `tshark ${amount(megabytes(result.theirBytes), "MB")}`,
    atMost: megabytes(result.theirBytes),
  });
}

export const replay = speedBenchmark("replay", "record four tiers with tcpdump, and race tshark over the capture", 3)
  .option("--exchanges <n>", "about how many HTTP exchanges to record", count, 120_000)
  .option("--clients <n>", "concurrent clients", count, 32)
  .action(measure);
