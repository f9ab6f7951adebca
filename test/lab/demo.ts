import { mkdirSync, rmSync } from "node:fs";
import { join, relative } from "node:path";
import { fixturePath, SHOP_FIXTURE } from "../fixtures/fixtures.ts";
import { Namespace } from "../support/namespace.ts";
import { pathloomCommand, pathloomOutput } from "../support/pathloom.ts";
import { ROOT } from "../support/project.ts";
import { ebpf, firstMissing, programs } from "../support/requirements.ts";
import { databaseIn, exportedSpans, trace } from "./harness.ts";
import { SHOP, startShop, visitShop } from "./shop.ts";

const CLIENTS = 8;
const REQUESTS = 400;
const FOLDER = join(ROOT, ".cache/demo");
const DATABASE = databaseIn(FOLDER);

function emptyFolder(): void {
  rmSync(FOLDER, { recursive: true, force: true });
  mkdirSync(FOLDER, { recursive: true });
}

async function traceShop(): Promise<void> {
  const unmet = firstMissing([ebpf, programs(...SHOP.flatMap((service) => service.programs))]);
  if (unmet !== undefined) throw new Error(unmet.missing);
  emptyFolder();
  const host = new Namespace();
  try {
    console.error("Starting a shop in its own network namespace: nginx → checkout (Node) → inventory (Python).");
    await startShop(host, FOLDER);
    console.error(`Tracing it with eBPF while ${CLIENTS} clients place ${REQUESTS} orders.`);
    await trace(host, FOLDER, () => visitShop(host, CLIENTS, REQUESTS));
  } finally {
    host.destroy();
  }
}

async function replayShop(cause: Error): Promise<void> {
  console.error(`Cannot trace live: ${cause.message.trim()}`);
  console.error("eBPF needs root on Linux: try sudo scripts/demo. Replaying a capture of the same shop instead.");
  emptyFolder();
  await pathloomOutput(["replay", fixturePath(SHOP_FIXTURE.name), "--db", DATABASE]);
}

async function printTypicalPath(): Promise<void> {
  const roots = (await exportedSpans(DATABASE)).filter((span) => span.parent === undefined);
  if (roots.length === 0) throw new Error(`no path was stored in ${DATABASE}`);
  const typical = roots.sort((a, b) => a.end - a.start - (b.end - b.start))[roots.length >> 1];
  console.error(`Found ${roots.length} paths. This one has the median duration:\n`);
  console.log(await pathloomOutput(["show", typical.traceId, "--db", DATABASE]));
  const [executable, database] = [pathloomCommand()[1], DATABASE].map((path) => relative(ROOT, path));
  console.error(`List the others: node ${executable} paths --db ${database}`);
}

try {
  await traceShop().catch(replayShop);
  await printTypicalPath();
} catch (error) {
  console.error(`demo: ${(error as Error).message.trim()}`);
  process.exitCode = 1;
}
