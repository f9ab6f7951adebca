import { readdirSync, truncateSync } from "node:fs";
import { join } from "node:path";
import { Argument } from "commander";
import { sendLoad, startApplication, truthOf } from "../lab/application.ts";
import { exportedSpans, requirementsOf } from "../lab/harness.ts";
import { fixedNginx } from "../lab/proxies.ts";
import { scenarioNamed } from "../lab/scenarios.ts";
import { score } from "../lab/score.ts";
import { go, java, type Service } from "../lab/service.ts";
import type { Command } from "../support/child.ts";
import { Namespace } from "../support/namespace.ts";
import { ebpf } from "../support/requirements.ts";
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
import { linkFeed, saveFeed } from "./offline.ts";
import { REDIS, Server } from "./servers.ts";
import { wholePaths } from "./table.ts";
import { describeRecorded, recordedShare, whileTraced } from "./tracing.ts";
import { cpuOf, measured, pinned } from "./usage.ts";

const COPIES_PER_SECOND = 400_000;
/** Until a compiler such as Java's has done most of its work. */
const WARM_UP = { requests: 30_000, mostSeconds: 30 };
const APPLICATION = { scenario: "five-tiers", clients: 32, requestsPerSecond: 1000, warmUpSeconds: 5 };

interface Options extends SpeedOptions {
  seconds: number;
}
type Measure = (folder: string, options: Options) => Promise<void>;

/** Beside the server, so that the load can still saturate it. */
function besideServer(agent: Command): Command {
  return pinned("measured", agent);
}

function server(name: string, service: Service, atMost?: number): Measure {
  return (folder, { rounds, seconds }) =>
    Server.with(service, folder, async (server) => {
      for (let served = 0, seconds = 0; served < WARM_UP.requests && seconds < WARM_UP.mostSeconds; seconds += 2) {
        served += (await server.saturate(2)).requests;
      }
      const { plain, traced, cost, recorded } = await medians(rounds, async () => {
        const plain = (await server.saturate(seconds)).cpuPerRequest;
        const { result, deliveries } = await whileTraced(server.scope, folder, besideServer, () =>
          server.saturate(seconds),
        );
        const traced = result.cpuPerRequest;
        return {
          plain,
          traced,
          cost: 100 * (1 - plain / traced),
          recorded: recordedShare(deliveries, result.requests),
        };
      });
      printFigure({
        name: `Probes: share of ${name}'s CPU`,
        value: cost,
        unit: "%",
        baseline: `${amount(plain, "µs")} a request became ${amount(traced, "µs")}`,
        atMost,
        accuracy: describeRecorded(recorded),
      });
    });
}

const outOfScope: Measure = async (folder, { rounds, seconds }) => {
  demand(ebpf);
  const copies = seconds * COPIES_PER_SECOND;
  const nanosecondsPerCall = async (): Promise<number> => {
    const { cpu } = await measured(
      pinned("measured", ["dd", "if=/dev/zero", "of=/dev/null", "bs=1", `count=${copies}`]),
    );
    return (1e9 * cpu) / (2 * copies);
  };
  const empty = new Namespace();
  const { plain, traced } = await medians(rounds, async () => ({
    plain: await nanosecondsPerCall(),
    traced: (await whileTraced(["--netns", empty.path], folder, besideServer, nanosecondsPerCall)).result,
  })).finally(() => empty.destroy());
  printFigure({
    name: "Probes: added to a syscall out of scope",
    value: traced - plain,
    unit: "ns",
    baseline: `a read or write of one byte takes ${amount(plain, "ns")}`,
  });
};

/** Here the agent's own CPU counts too, if the application leaves no core free. */
const application: Measure = async (folder, { rounds, seconds }) => {
  const scenario = scenarioNamed(APPLICATION.scenario);
  demand(...requirementsOf(scenario));
  const host = new Namespace();
  const load = async (seconds: number) => {
    for (const file of readdirSync(folder)) if (file.endsWith(".truth")) truncateSync(join(folder, file));
    const requests = seconds * APPLICATION.requestsPerSecond;
    const services = host.pids();
    const before = { time: performance.now(), cpu: cpuOf(...services) };
    await sendLoad(host, { clients: APPLICATION.clients, requests }, scenario.settings);
    const rate = (1000 * requests) / (performance.now() - before.time);
    return { rate, cpu: (1e6 * (cpuOf(...services) - before.cpu)) / requests, truth: await truthOf(requests, folder) };
  };
  try {
    await startApplication(host, scenario.tiers, folder, scenario.settings);
    await load(APPLICATION.warmUpSeconds);
    let accuracy = "";
    const { rate, cpu, loss, cost } = await medians(rounds, async (round) => {
      const plain = await load(seconds);
      const asItIs = (agent: Command): Command => agent;
      const { result, deliveries } = await whileTraced(["--netns", host.path], folder, asItIs, () => load(seconds));
      if (round === rounds - 1) {
        const [feed, database] = [freshDatabase(folder, "feed"), freshDatabase(folder, "application")];
        saveFeed(feed, deliveries);
        await linkFeed(feed, database);
        accuracy = wholePaths(score(await exportedSpans(database), result.truth).paths);
      }
      const [loss, cost] = [100 * (1 - result.rate / plain.rate), 100 * (1 - plain.cpu / result.cpu)];
      return { rate: plain.rate, cpu: plain.cpu, loss, cost };
    });
    printFigure({
      name: "Probes and agent: throughput that five tiers lose",
      value: loss,
      unit: "%",
      baseline: amount(rate, "requests a second"),
      atMost: 3,
      accuracy,
    });
    const baseline = `${amount(cpu, "µs")} a request`;
    printFigure({ name: "Probes: share of five tiers' CPU", value: cost, unit: "%", baseline });
  } finally {
    host.destroy();
  }
};

const SUBJECTS: Record<string, Measure> = {
  nginx: server("nginx", fixedNginx(), 12),
  redis: server("Redis", REDIS),
  java: server("a pooled Java server", java("Pool")),
  go: server("a Go server", go()),
  "out-of-scope": outOfScope,
  application,
};

export const probes = speedBenchmark("probes", "load servers with and without an agent, and compare their CPU", 5)
  .addArgument(new Argument("[subject...]", "all by default").choices(Object.keys(SUBJECTS)))
  .option("--seconds <n>", "length of each load", count, 2)
  .action(async (names: string[], options: Options) => {
    const folder = workFolder(options);
    for (const name of names.length > 0 ? names : Object.keys(SUBJECTS)) await SUBJECTS[name](folder, options);
  });
