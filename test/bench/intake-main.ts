/**
 * `node intake-main.js FEED DATABASE [without-model]`: journals, links and stores the batches in FEED's journal as a collector would,
 * but on this thread and without waiting. Prints the seconds of CPU that it took.
 */
import { collectSooner } from "../../cli/heap.ts";
import { Intake } from "../../collector/ingest/intake.ts";
import { Blocks } from "../../collector/store/blocks.ts";
import { Journal } from "../../collector/store/journal.ts";
import { SECOND } from "../../proto/clock.ts";

const TICK_EVERY = 0.2 * SECOND;

const [feed, file, variant] = process.argv.slice(2);
if (variant === "without-model") Blocks.prototype.count = () => {};
const intake = new Intake({ file, version: "", limits: {} }, (problem) => {
  throw new Error(problem);
});
await collectSooner();
const before = process.cpuUsage();
let tickedAt = 0;
for (const entry of new Journal(feed).entries()) {
  if (entry.receivedAt - tickedAt >= TICK_EVERY) {
    tickedAt = entry.receivedAt;
    intake.tick(tickedAt);
  }
  intake.receive([entry]);
}
intake.close();
const { user, system } = process.cpuUsage(before);
console.log((user + system) / SECOND);
