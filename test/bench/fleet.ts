import { setTimeout as sleep } from "node:timers/promises";
import { Command } from "commander";
import { SECOND } from "../../proto/clock.ts";
import { disturb, FLEET_NEEDS, Fleet } from "../lab/fleet.ts";
import { percent } from "../lab/score.ts";
import { count, demand, workFolder } from "./figures.ts";
import { printHeader, printRow, share } from "./table.ts";

const WHOLE_PERCENT = 99.9;
const QUERYABLE_WITHIN = 15 * SECOND;

interface Options {
  seconds: number;
  outage: number;
}

async function trial(name: string, meanwhile: (fleet: Fleet) => Promise<unknown>, maxWait: number): Promise<void> {
  await Fleet.run(workFolder({}), async (fleet) => {
    await fleet.watch(fleet.underLoad(meanwhile(fleet)), 40_000);
    const { whole, same, lostSpans, doubledSpans, longestWait } = await fleet.outcome();
    const wait = `${(longestWait / SECOND).toFixed(1)} s`;
    printRow([name, whole.total, share(whole), share(same), lostSpans, doubledSpans, wait].map(String));
    const accurate = Math.min(percent(whole), percent(same)) >= WHOLE_PERCENT;
    if (!accurate || lostSpans + doubledSpans > 0 || longestWait > maxWait) process.exitCode = 1;
  });
}

async function measure({ seconds, outage }: Options): Promise<void> {
  demand(...FLEET_NEEDS);
  printHeader(["Trial", "Requests", "Whole", "As one collector's", "Spans lost", "Spans twice", "Longest wait"]);
  await trial("Steady", () => sleep(1000 * seconds), QUERYABLE_WITHIN);
  await trial(
    `A collector killed, then ClickHouse for ${outage} s`,
    (fleet) => sleep(10_000).then(() => disturb(fleet, { collector: 5000, clickhouse: 1000 * outage })),
    Number.POSITIVE_INFINITY,
  );
}

export const fleet = new Command("fleet")
  .description("trace six hosts with three collectors on two shards of ClickHouse, at peace and with each killed")
  .option("--seconds <count>", "how long the steady load lasts", count, 40)
  .option("--outage <seconds>", "how long ClickHouse is down", count, 60)
  .action(measure);
