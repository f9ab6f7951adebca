import { setTimeout as sleep } from "node:timers/promises";
import { Argument } from "commander";
import { fixedNginx } from "../lab/proxies.ts";
import { Child, type Command } from "../support/child.ts";
import {
  amount,
  count,
  medians,
  megabytes,
  printFigure,
  type SpeedOptions,
  speedBenchmark,
  workFolder,
} from "./figures.ts";
import { Server } from "./servers.ts";
import { describeRecorded, recordedShare, whileTraced } from "./tracing.ts";
import { cpuOf, peakBytesOf, pinned, profiled } from "./usage.ts";

const CONNECTIONS = { usual: 100, many: 1000 };
/** V8 collects the garbage of start-up some eight seconds after it, once. */
const SETTLE_MS = 12_000;
/** Long enough to hold whatever an idle agent does now and then. */
const IDLE_ROUND_MS = 5000;
const BARE_NODE = [process.execPath, "--eval", "setInterval(() => {}, 200)"];

interface Options extends SpeedOptions {
  seconds: number;
}

async function underLoad(server: Server, folder: string, { rounds, seconds, profile }: Options): Promise<void> {
  const wrap = (agent: Command): Command => pinned("measured", profiled(profile, agent));
  let requests = 0;
  const { result, deliveries } = await whileTraced(server.scope, folder, wrap, async ({ pid }) => {
    const load = async (connections: number) => {
      const before = cpuOf(pid);
      const burst = await server.saturate(seconds, { connections, browser: true });
      requests += burst.requests;
      return { own: (1e6 * (cpuOf(pid) - before)) / burst.requests, nginx: burst.cpuPerRequest };
    };
    // Until its code is compiled, an agent on half a core would shed some of a full load.
    await load(1);
    await load(CONNECTIONS.usual);
    const costs = await medians(rounds, async () => ({
      ...(await load(CONNECTIONS.usual)),
      withMany: (await load(CONNECTIONS.many)).own,
    }));
    return { ...costs, peakBytes: peakBytesOf(pid) };
  });
  const accuracy = describeRecorded(recordedShare(deliveries, requests));
  const baseline = `nginx ${amount(result.nginx, "µs")}`;
  printFigure({ name: "Agent: CPU per HTTP request", value: result.own, unit: "µs", baseline, atMost: 8, accuracy });
  printFigure({
    name: "Agent, ten times the connections: CPU per request",
    value: result.withMany / result.own,
    unit: "×",
    baseline: `${amount(result.own, "µs")} became ${amount(result.withMany, "µs")}`,
    atMost: 1.5,
  });
  const bare = new Child(BARE_NODE);
  await sleep(500);
  printFigure({
    name: "Agent: peak memory under load",
    value: megabytes(result.peakBytes),
    unit: "MB",
    baseline: `bare Node ${amount(megabytes(peakBytesOf(bare.pid)), "MB")}`,
    atMost: 120,
  });
  await bare.stop();
}

async function idle(server: Server, folder: string, { rounds, profile }: Options): Promise<void> {
  const bare = new Child(BARE_NODE);
  const wrap = (agent: Command): Command => profiled(profile, agent);
  const { result } = await whileTraced(server.scope, folder, wrap, async ({ pid }) => {
    await sleep(SETTLE_MS);
    return medians(rounds, async () => {
      const before = [cpuOf(pid), cpuOf(bare.pid)];
      await sleep(IDLE_ROUND_MS);
      const [own, node] = [cpuOf(pid), cpuOf(bare.pid)].map(
        (cpu, index) => (1e5 * (cpu - before[index])) / IDLE_ROUND_MS,
      );
      return { own, node };
    });
  }).finally(() => bare.stop());
  printFigure({
    name: "Agent: share of a core when idle",
    value: result.own,
    unit: "%",
    baseline: `bare Node with a timer ${amount(result.node, "%")}`,
    atMost: 0.5,
  });
}

const STATES = { load: underLoad, idle };
type State = keyof typeof STATES;

export const agent = speedBenchmark("agent", "measure an agent that traces nginx, saturated and idle", 5)
  .addArgument(new Argument("[state...]", "both by default").choices(Object.keys(STATES)))
  .option("--seconds <n>", "length of each load", count, 2)
  .action((states: State[], options: Options) => {
    const folder = workFolder(options);
    return Server.with(fixedNginx(), folder, async (server) => {
      for (const state of states.length > 0 ? states : (Object.keys(STATES) as State[])) {
        await STATES[state](server, folder, options);
      }
    });
  });
