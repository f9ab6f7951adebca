import { copyFileSync } from "node:fs";
import Sqlite from "better-sqlite3";
import type { Page, PathSummary, WholePath } from "../../collector/api/queries.ts";
import { formatAddress } from "../../proto/address.ts";
import { stopCleanly } from "../lab/harness.ts";
import { type Command, run } from "../support/child.ts";
import { pathloomCommand } from "../support/pathloom.ts";
import { startCollector } from "./collector.ts";
import {
  amount,
  count,
  freshDatabase,
  medians,
  printFigure,
  type SpeedOptions,
  speedBenchmark,
  workFolder,
} from "./figures.ts";
import { deliver } from "./simulated/agents.ts";
import { simulate } from "./simulated/application.ts";
import { shopDatabase } from "./simulated/history.ts";
import { profiled } from "./usage.ts";

const INGEST = { agents: 4, recordsPerSecond: 20_000 };
/** Generous: the questions must all be asked while records arrive. */
const INGEST_SECONDS_PER_ROUND = 3;
/** Node parses these certificates before it runs any script, which can take longer than the script. */
const PLAIN_NODE = { NODE_EXTRA_CA_CERTS: "" };

/** Each with what all the paths that it lists must satisfy. */
const FILTERS: Record<string, (path: PathSummary) => boolean> = {
  "service=payment": ({ operation }) => /checkout|returns/.test(operation),
  "operation=POST /refunds": ({ operation }) => operation === "POST /returns",
  "errors&service=payment": ({ error }) => error,
  "min-duration=3s": ({ duration }) => duration >= 3e6,
  "order=slowest": ({ duration }) => duration >= 1e5,
  "order=slowest&errors": ({ error }) => error,
  "order=slowest&service=cart": ({ operation }) => /cart|checkout/.test(operation),
  "order=slowest&operation=GET /static/{id}": ({ spans }) => spans === 1,
};

interface Options extends SpeedOptions {
  spans: number;
}

async function milliseconds(work: () => unknown): Promise<number> {
  const began = performance.now();
  await work();
  return performance.now() - began;
}

async function get<Answer>(url: string, isRight: (answer: Answer) => boolean): Promise<void> {
  const reply = await fetch(url);
  if (!reply.ok || !isRight((await reply.json()) as Answer)) throw new Error(`${url} gave a wrong answer`);
}

/** Ids from all through the history, and how long plain SQL takes to read every path once. */
function survey(file: string, wanted: number): { ids: string[]; scan: number } {
  const database = new Sqlite(file);
  const began = performance.now();
  const all = database.prepare<[], string>("SELECT id FROM paths").pluck().all();
  const scan = performance.now() - began;
  database.close();
  return { ids: Array.from({ length: wanted }, (_, index) => all[Math.floor((index * all.length) / wanted)]), scan };
}

async function measure(options: Options): Promise<void> {
  const { rounds, spans, profile } = options;
  const folder = workFolder(options);
  const database = freshDatabase(folder, "queries");
  copyFileSync(shopDatabase(folder, spans), database);
  const { ids, scan } = survey(database, rounds);
  const feed = simulate({ ...INGEST, seconds: INGEST_SECONDS_PER_ROUND * (rounds + 2) });
  const { child, grpc, http } = await startCollector(database, (command) => profiled(profile, command));
  const stop = new AbortController();
  const ingest = deliver(feed, grpc, stop.signal);

  const cli = (...args: string[]): Command => pathloomCommand(...args);
  const commands = (id: string): Record<string, Command> => ({
    "paths --db": cli("paths", "--slowest", "--db", database),
    "show --db": cli("show", id, "--db", database),
    "paths --collector": cli("paths", "--slowest", "--collector", formatAddress(grpc)),
    node: [process.execPath, "--eval", ""],
  });
  const askAll = medians(rounds, async (round) => {
    const id = ids[round];
    const times: Record<string, number> = {
      health: await milliseconds(async () => (await fetch(`http://${http}/healthz`)).text()),
      path: await milliseconds(() => get<WholePath>(`http://${http}/api/v1/paths/${id}`, (path) => path.id === id)),
    };
    for (const [filter, passes] of Object.entries(FILTERS)) {
      const isRight = ({ paths }: Page<PathSummary>): boolean => paths.length > 0 && paths.every(passes);
      times[filter] = await milliseconds(() => get(`http://${http}/api/v1/paths?${filter}`, isRight));
    }
    for (const [name, command] of Object.entries(commands(id)))
      times[name] = await milliseconds(() => run(command, { env: PLAIN_NODE }));
    return times;
  });
  const times = await Promise.race([askAll, ingest]).finally(() => stop.abort());
  await stopCleanly(child);
  if (!times) throw new Error("the questions took longer than the records lasted");

  const print = (name: string, value: number, baseline: string, atMost: number, accuracy = ""): void =>
    printFigure({ name: `${amount(spans, "spans")}: ${name}`, value, unit: "ms", baseline, atMost, accuracy });
  print("one path", times.path, `/healthz ${amount(times.health, "ms")}`, 10, "answers checked");
  for (const filter of Object.keys(FILTERS)) {
    print(`list \`${filter}\``, times[filter], `a scan in SQL ${amount(scan, "ms")}`, 100, "answers checked");
  }
  for (const name of Object.keys(commands("")).filter((name) => name !== "node")) {
    print(`\`pathloom ${name}\``, times[name], `bare Node ${amount(times.node, "ms")}`, 200);
  }
}

export const queries = speedBenchmark("queries", "ask a collector that has a long history, while records arrive", 9)
  .option("--spans <n>", "in the history; at least a million", count, 10_000_000)
  .action(measure);
