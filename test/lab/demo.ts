import { once } from "node:events";
import { mkdirSync, rmSync } from "node:fs";
import { join, relative } from "node:path";
import { createInterface } from "node:readline/promises";
import { fixturePath, SHOP_FIXTURE } from "../fixtures/fixtures.ts";
import { Namespace } from "../support/namespace.ts";
import { pageOf, pathloomCommand, pathloomOutput, startPathloom } from "../support/pathloom.ts";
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
}

async function wantsPage(): Promise<boolean> {
  if (!process.stdin.isTTY || !process.stderr.isTTY) return false;
  const terminal = createInterface({ input: process.stdin, output: process.stderr });
  const closed = once(terminal, "close").then(() => "no");
  const answer = await Promise.race([terminal.question("Serve the page now? [Y/n] ").catch(() => "no"), closed]);
  terminal.close();
  return /^(y|$)/i.test(answer.trim());
}

/** Only a person at a terminal is asked; anything else would wait for ever. */
async function offerPage(): Promise<void> {
  const [executable, database] = [pathloomCommand()[1], DATABASE].map((path) => relative(process.cwd(), path));
  console.error(`List the others:      node ${executable} paths --db ${database}`);
  console.error(
    `See them in the page: node ${executable} collector --db ${database}, then open http://127.0.0.1:7341/`,
  );
  if (!(await wantsPage())) return;
  const collector = await startPathloom(["collector", "--db", DATABASE, "--listen", "off", "--http", "127.0.0.1:0"]);
  console.error(`Open ${pageOf(collector)} in a browser. Ctrl-C ends the demo.`);
  await collector.exited;
}

try {
  await traceShop().catch(replayShop);
  await printTypicalPath();
  await offerPage();
} catch (error) {
  console.error(`demo: ${(error as Error).message.trim()}`);
  process.exitCode = 1;
}
