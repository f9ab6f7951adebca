import { setTimeout as sleep } from "node:timers/promises";
import { pagesOf } from "../../collector/api/queries.ts";
import { remoteSource } from "../../collector/api/remote.ts";
import type { Address } from "../../proto/address.ts";
import { stopCleanly } from "../lab/harness.ts";
import { ClickHouse, clickhouse } from "../support/clickhouse.ts";
import { pathloomOutput } from "../support/pathloom.ts";
import { startCollector } from "./collector.ts";
import {
  amount,
  count,
  demand,
  freshDatabase,
  medians,
  printFigure,
  type SpeedOptions,
  speedBenchmark,
  workFolder,
} from "./figures.ts";
import { deliver } from "./simulated/agents.ts";
import { AGENTS_PER_COPY, type Feed, simulate } from "./simulated/application.ts";
import { wholePaths } from "./table.ts";
import { cpuOf, processCpuOf, profiled } from "./usage.ts";

const COLLECTORS = [1, 2, 4];
/** Until the last pieces are in paths. */
const SETTLE_MS = 12_000;

interface Options extends SpeedOptions {
  rate: number;
  seconds: number;
}

async function wholeAt(address: Address, { truth }: Feed): Promise<number> {
  const source = remoteSource(address, { insecure: false });
  let whole = 0;
  for await (const page of pagesOf(source.ask, "ReadPaths", {}))
    whole += page.filter((path) => truth.isWhole(path)).length;
  source.close();
  return whole;
}

/** Each collector has four hosts. The tiers of one copy go to different collectors, so that every hop crosses two. */
async function run(collectors: number, cluster: ClickHouse, folder: string, { rate, seconds, profile }: Options) {
  const { flags } = cluster.newDatabase();
  const started = [];
  for (let at = 0; at < collectors; at++) {
    started.push(
      await startCollector(freshDatabase(folder, `${at}`), (command) => profiled(profile, [...command, ...flags])),
    );
  }
  const feed = simulate({ agents: AGENTS_PER_COPY * collectors, recordsPerSecond: rate * collectors, seconds });
  const pids = { collectors: started.map(({ child }) => child.pid), shards: cluster.servers.map(({ pid }) => pid) };
  const before = { collectors: cpuOf(...pids.collectors), shards: processCpuOf(pids.shards) };
  const addresses = started.map(({ grpc }) => grpc);
  await deliver(feed, (agent) => addresses[(agent + Math.floor(agent / AGENTS_PER_COPY)) % collectors]);
  await sleep(SETTLE_MS);
  const cpu = (1e6 * (cpuOf(...pids.collectors) - before.collectors)) / feed.records;
  const shardCpu = (1e6 * (processCpuOf(pids.shards) - before.shards)) / feed.records;
  const whole = await wholeAt(addresses[0], feed);
  await Promise.all(started.map(({ child }) => stopCleanly(child)));
  const { storage } = JSON.parse(await pathloomOutput(["status", ...flags.slice(0, 2), "--json"]));
  return { cpu, shardCpu, whole, paths: feed.truth.paths, bytesPerSpan: storage.bytes / feed.truth.spans };
}

export const scaling = speedBenchmark("scaling", "feed 1, 2 and 4 collectors on ClickHouse the same load each", 1)
  .option("--rate <n>", "records a second for each collector", count, 1500)
  .option("--seconds <n>", "for how long", count, 60)
  .action(async (options: Options) => {
    demand(clickhouse);
    const folder = workFolder(options);
    let alone = 0;
    for (const collectors of COLLECTORS) {
      const cluster = await ClickHouse.start(2);
      const result = await medians(options.rounds, () => run(collectors, cluster, folder, options)).finally(() =>
        cluster.destroy(),
      );
      alone ||= result.cpu;
      const name = `${collectors} on ClickHouse`;
      printFigure({
        name: `${name}: a collector's CPU per record`,
        value: result.cpu / alone,
        unit: "×",
        baseline: `${amount(result.cpu, "µs")} against ${amount(alone, "µs")} alone`,
        atMost: 1.25,
        accuracy: wholePaths({ right: result.whole, total: result.paths }),
      });
      printFigure({ name: `${name}: ClickHouse's CPU per record`, value: result.shardCpu, unit: "µs" });
      printFigure({ name: `${name}: ClickHouse's disk per span`, value: result.bytesPerSpan, unit: "bytes" });
    }
  });
