import Sqlite from "better-sqlite3";
import { InvalidArgumentError } from "commander";
import type { Status } from "../../collector/status.ts";
import { type Address, parseAddress } from "../../proto/address.ts";
import { decodeBatch } from "../../proto/batch-codec.ts";
import { stopCleanly } from "../lab/harness.ts";
import { Child, type Command } from "../support/child.ts";
import { pathloomCommand, pathloomOutput } from "../support/pathloom.ts";
import { freePort } from "../support/wait.ts";
import {
  amount,
  count,
  freshDatabase,
  medians,
  megabytes,
  printFigure,
  type SpeedOptions,
  speedBenchmark,
  workFolder,
} from "./figures.ts";
import { deliver } from "./simulated/agents.ts";
import { AGENTS_PER_COPY, type Feed, simulate } from "./simulated/application.ts";
import { wholePaths } from "./table.ts";
import { pinned, profiled, usageOf } from "./usage.ts";

const USUAL_AGENTS = [4, 200];
const BASELINE_RECORDS = 200_000;

interface Options extends SpeedOptions {
  agents?: number;
  rate: number;
  seconds: number;
}

/** `wrap` may pin or profile it. */
export async function startCollector(
  database: string,
  wrap: (command: Command) => Command,
): Promise<{ child: Child; grpc: Address; http: string }> {
  const [grpc, http] = [`127.0.0.1:${await freePort()}`, `127.0.0.1:${await freePort()}`];
  const child = new Child(wrap(pathloomCommand("collector", "--db", database, "--listen", grpc, "--http", http)));
  await child.waitFor(/\bready\b/);
  return { child, grpc: parseAddress(grpc), http };
}

/** The obvious store, which links nothing: a row for each record, in a table with no index. */
function storeAsRows({ deliveries, records, truth }: Feed, file: string): { rate: number; bytesPerSpan: number } {
  const before = process.cpuUsage();
  const database = new Sqlite(file);
  database.exec("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL");
  const names = Object.keys(decodeBatch(deliveries[0].batch).columns);
  database.exec(`CREATE TABLE records (${names.map((name) => `"${name}" NUMERIC`)})`);
  const insert = database.prepare(`INSERT INTO records VALUES (${names.map(() => "?")})`);
  let stored = 0;
  database.transaction(() => {
    for (let next = 0; next < deliveries.length && stored < BASELINE_RECORDS; next++) {
      const { columns, strings } = decodeBatch(deliveries[next].batch);
      const values = Object.values({ ...columns, text: columns.text.map((index) => strings[index]) });
      for (const row of columns.kind.keys()) insert.run(values.map((column) => column[row]));
      stored += columns.kind.length;
    }
  })();
  const size = database.prepare("SELECT page_count * page_size FROM pragma_page_count, pragma_page_size").pluck();
  const bytes = Number(size.get());
  database.close();
  const { user, system } = process.cpuUsage(before);
  return { rate: (1e6 * stored) / (user + system), bytesPerSpan: ((bytes / stored) * records) / truth.spans };
}

async function ingest(feed: Feed, database: string, { profile }: Options) {
  const { child, grpc } = await startCollector(database, (command) => pinned("measured", profiled(profile, command)));
  const usage = usageOf(child);
  await deliver(feed, grpc);
  await stopCleanly(child);
  const { cpu, peakBytes } = await usage;
  const { hosts, drops, storage }: Status = JSON.parse(await pathloomOutput(["status", "--db", database, "--json"]));
  const arrived = hosts.reduce((sum, { records }) => sum + records, 0);
  return {
    rate: feed.records / cpu,
    peakBytes,
    bytesPerSpan: storage.bytes / feed.truth.spans,
    dropped: Object.values(drops).reduce((sum, lost) => sum + lost, feed.records - arrived),
    right: feed.truth.score(database).right,
  };
}

async function measure(agents: number, folder: string, options: Options): Promise<void> {
  const feed = simulate({ agents, recordsPerSecond: options.rate, seconds: options.seconds });
  const result = await medians(options.rounds, async () => {
    const rows = storeAsRows(feed, freshDatabase(folder, "rows"));
    const own = await ingest(feed, freshDatabase(folder, `agents-${agents}`), options);
    return { ...own, rowRate: rows.rate, rowBytes: rows.bytesPerSpan };
  });
  const name = `Collector, ${agents} agents`;
  printFigure({
    name: `${name}: records a second of CPU`,
    value: result.rate,
    unit: "",
    baseline: `${amount(result.rowRate, "")} as unlinked SQLite rows`,
    atLeast: 200_000,
    accuracy: wholePaths({ right: result.right, total: feed.truth.paths }),
  });
  printFigure({ name: `${name}: dropped`, value: result.dropped, unit: "", atMost: 0 });
  printFigure({ name: `${name}: peak memory`, value: megabytes(result.peakBytes), unit: "MB", atMost: 512 });
  printFigure({
    name: `${name}: database per span`,
    value: result.bytesPerSpan,
    unit: "bytes",
    baseline: `${amount(result.rowBytes, "bytes")} as rows`,
    atMost: 100,
  });
}

function agentCount(text: string): number {
  if (count(text) % AGENTS_PER_COPY !== 0) throw new InvalidArgumentError(`Give a multiple of ${AGENTS_PER_COPY}.`);
  return count(text);
}

export const collector = speedBenchmark("collector", "feed a collector on one core from simulated agents", 3)
  .option("--agents <n>", `simulated agents (default: ${USUAL_AGENTS.join(", then ")})`, agentCount)
  .option("--rate <n>", "records a second that they send between them", count, 200_000)
  .option("--seconds <n>", "for how long", count, 10)
  .action(async (options: Options) => {
    const folder = workFolder(options);
    for (const agents of options.agents ? [options.agents] : USUAL_AGENTS) await measure(agents, folder, options);
  });
