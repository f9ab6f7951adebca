import { randomInt } from "node:crypto";
import { readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { Command } from "commander";
import { parseCount } from "../../collector/api/units.ts";
import { sendLoad, startApplication, truthOf } from "../lab/application.ts";
import { databaseIn, exportedSpans, stopCleanly } from "../lab/harness.ts";
import { score } from "../lab/score.ts";
import { python } from "../lab/service.ts";
import { run } from "../support/child.ts";
import { Namespace } from "../support/namespace.ts";
import { startPathloom } from "../support/pathloom.ts";
import { temporaryFolder } from "../support/project.ts";
import { ebpf, firstMissing, programs } from "../support/requirements.ts";
import { waitUntil } from "../support/wait.ts";
import { printHeader, printRow } from "./table.ts";

const COLLECTOR = "10.0.0.2:7340";
const ROUND = { clients: 4, requests: 100 };
const LONGEST_LIFE_MS = 4000;
/** Silently, so that neither end is told. */
const CUT = "table ip cut { chain inbound { type filter hook input priority 0; policy drop; }; }";

interface Options {
  kills: number;
  seconds: number;
}

async function survive(host: Namespace, inside: Namespace, folder: string, { kills, seconds }: Options) {
  const [db, spool] = [databaseIn(folder), join(folder, "spool")];
  host.connect("10.0.0.1/24", inside, "10.0.0.2/24");
  await startApplication(host, [python("threads")], folder);
  const collect = () => startPathloom(["collector", "--db", db, "--listen", COLLECTOR, "--insecure"], { inside });
  let collector = await collect();
  const flags = ["--collector", COLLECTOR, "--netns", host.path, "--spool", spool];
  const agent = await startPathloom(["agent", ...flags], { inside: host });

  const disturb = async (): Promise<void> => {
    await sleep(LONGEST_LIFE_MS);
    await inside.run(["nft", CUT]);
    await sleep(seconds * 1000);
    await inside.run(["nft", "delete table ip cut"]);
    for (let kill = 0; kill < kills; kill++) {
      await sleep(randomInt(LONGEST_LIFE_MS));
      await collector.stop("SIGKILL");
      collector = await collect();
    }
  };
  const disturbed = disturb().then(() => true);
  let requests = 0;
  do {
    await sendLoad(host, ROUND);
    requests += ROUND.requests;
  } while (!(await Promise.race([disturbed, sleep(1000)])));
  const truth = await truthOf(requests, folder);
  await waitUntil("the spool to be sent", () => !readdirSync(spool).some((name) => name.endsWith(".batch")));
  await stopCleanly(agent);
  await stopCleanly(collector);

  const spans = await exportedSpans(db);
  const stored = spans.filter(({ parent }) => !parent).length;
  const { right } = score(spans, truth).paths;
  const integrity = (await run(["sqlite3", db, "PRAGMA integrity_check"])).trim();
  printHeader(["Seconds cut off", "Kills", "Requests", "Paths stored", "Whole and right", "Integrity"]);
  printRow([seconds, kills, requests, stored, right, integrity].map(String));
  if (stored !== requests || right !== requests || integrity !== "ok") process.exitCode = 1;
}

async function measure(options: Options): Promise<void> {
  const unmet = firstMissing([ebpf, programs("python3", "nft", "sqlite3")]);
  if (unmet) throw new Error(unmet.missing);
  const [host, inside, folder] = [new Namespace(), new Namespace(), temporaryFolder()];
  try {
    await survive(host, inside, folder, options);
  } finally {
    host.destroy();
    inside.destroy();
    rmSync(folder, { recursive: true });
  }
}

export const outage = new Command("outage")
  .description("cut a live agent off from its collector, then kill that again and again, and count the paths")
  .option("--seconds <count>", "how long the cut lasts", parseCount, 60)
  .option("--kills <count>", "how often the collector gets SIGKILL", parseCount, 20)
  .action(measure);
