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

/** This many always run, as fleets of each size in turn, so that all sizes meet about the same contention for the cores. */
const COLLECTORS = 4;
const FLEET_SIZES = [1, 2, 4];
/** Until the code is compiled, and pieces are joined as fast as they come. */
const WARM_UP_SECONDS = 25;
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

async function run(size: number, cluster: ClickHouse, folder: string, { rate, seconds, profile }: Options) {
  const databases = Array.from({ length: COLLECTORS / size }, () => cluster.newDatabase().flags);
  const started: Awaited<ReturnType<typeof startCollector>>[] = [];
  for (let at = 0; at < COLLECTORS; at++) {
    const flags = databases[Math.floor(at / size)];
    started.push(await startCollector(freshDatabase(folder, `${at}`), (own) => profiled(profile, [...own, ...flags])));
  }
  const feed = simulate({
    agents: AGENTS_PER_COPY * size,
    recordsPerSecond: rate * size,
    seconds: WARM_UP_SECONDS + seconds,
  });
  // Each collector has four hosts. The tiers of one copy go to different collectors, so that every hop crosses two.
  const placeOf = (agent: number): number => (agent + Math.floor(agent / AGENTS_PER_COPY)) % size;
  const delivered = Promise.all(
    databases.map((_, fleet) => deliver(feed, (agent) => started[fleet * size + placeOf(agent)].grpc)),
  );
  const used = async (afterSeconds: number): Promise<number[]> => {
    await sleep(1000 * afterSeconds);
    return [cpuOf(...started.map(({ child }) => child.pid)), processCpuOf(cluster.servers.map(({ pid }) => pid))];
  };
  const [before, after] = await Promise.all([used(WARM_UP_SECONDS), used(WARM_UP_SECONDS + seconds), delivered]);
  const records = (databases.length * feed.records * seconds) / (WARM_UP_SECONDS + seconds);
  const [cpu, shardCpu] = after.map((total, at) => (1e6 * (total - before[at])) / records);
  await sleep(SETTLE_MS);
  const whole = await wholeAt(started[0].grpc, feed);
  await Promise.all(started.map(({ child }) => stopCleanly(child)));
  const { storage } = JSON.parse(await pathloomOutput(["status", ...databases[0], "--json"]));
  return { cpu, shardCpu, whole, paths: feed.truth.paths, bytesPerSpan: storage.bytes / feed.truth.spans };
}

export const scaling = speedBenchmark("scaling", "give each collector the same load, in fleets of 1, 2 and 4", 1)
  .option("--rate <n>", "records a second for each collector", count, 1200)
  .option("--seconds <n>", "how long it is measured, after warming up", count, 30)
  .action(async (options: Options) => {
    demand(clickhouse);
    const folder = workFolder(options);
    let alone = 0;
    for (const size of FLEET_SIZES) {
      const cluster = await ClickHouse.start(2);
      const result = await medians(options.rounds, () => run(size, cluster, folder, options)).finally(() =>
        cluster.destroy(),
      );
      alone ||= result.cpu;
      const name = `A fleet of ${size}`;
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
