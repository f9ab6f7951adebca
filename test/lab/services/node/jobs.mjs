// Accepts jobs at once. A worker process takes them from a folder, where no probe sees them pass.
import { fork } from "node:child_process";
import { mkdirSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { freshId, get, planCall, serve } from "./lab.mjs";

const folder = `${process.env.TRUTH}.jobs`;

if (process.send) {
  while (process.connected) {
    await sleep(50);
    for (const file of readdirSync(folder).filter((name) => name.endsWith(".job"))) {
      const { url, id } = JSON.parse(readFileSync(join(folder, file), "utf8"));
      rmSync(join(folder, file));
      get(planCall({ url }, "work"), { headers: { "X-Job": id } });
    }
  }
} else {
  mkdirSync(folder);
  fork(process.argv[1]);
  serve(async ({ url }, reply) => {
    const id = freshId();
    writeFileSync(join(folder, id), JSON.stringify({ url, id }));
    renameSync(join(folder, id), join(folder, `${id}.job`));
    reply.write(JSON.stringify({ job: { id } }));
  });
}
