/** One long run of the faulty shop, in which healthy and faulty windows take turns. */
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { Namespace } from "../support/namespace.ts";
import { type Faults, FaultyShop, tracedName } from "./faults.ts";
import { trace } from "./harness.ts";

const RATE = 20;
const WARM_UP_MS = 20_000;
const WINDOW_MS = 2000;
/** Lets the requests of a window end before the next fault is switched. */
const DRAIN_MS = 100;

export interface Trial {
  group: "structure" | "slowdown";
  faults: Faults;
  /** A finding is right only if it names this service. */
  culprit: string;
}

export const TRIALS: Record<string, Trial> = {
  "dead back end": { group: "structure", faults: { dead: { at: ["payments"] } }, culprit: tracedName("payments") },
  "CPU hog": { group: "slowdown", faults: { hog: { at: ["orders"] } }, culprit: tracedName("orders") },
  "skipped call": {
    group: "structure",
    faults: { skip: { at: ["gateway"], callee: "catalog" } },
    culprit: tracedName("gateway"),
  },
  "slow link": { group: "slowdown", faults: { slowLink: true }, culprit: tracedName("payments") },
  "retry storm": {
    group: "structure",
    faults: { refuse: { at: ["stock"], share: 0.6 } },
    culprit: tracedName("stock"),
  },
  "slow query": { group: "slowdown", faults: { slowQuery: true }, culprit: "redis-server" },
};

export interface Window {
  /** A key of `TRIALS`, unless it is healthy. */
  trial?: string;
  since: number;
  until: number;
}

export function windowsFileIn(folder: string): string {
  return join(folder, "windows.json");
}

/** Leaves the database and the list of windows in the folder. */
export async function recordWindows(folder: string, rounds: number): Promise<void> {
  const host = new Namespace();
  const windows: Window[] = [];
  try {
    const shop = await FaultyShop.start(host, folder);
    const pass = async (trial?: string): Promise<void> => {
      await shop.set(trial ? TRIALS[trial].faults : {});
      const since = Date.now() * 1000;
      await sleep(WINDOW_MS);
      windows.push({ trial, since, until: Date.now() * 1000 });
      await sleep(DRAIN_MS);
    };
    await trace(host, folder, async () => {
      shop.visit(RATE);
      await sleep(WARM_UP_MS);
      for (let round = 0; round < rounds; round++) {
        for (const trial of Object.keys(TRIALS)) {
          await pass(trial);
          await pass();
        }
      }
      shop.visit(0);
    });
    writeFileSync(windowsFileIn(folder), JSON.stringify(windows));
  } finally {
    host.destroy();
  }
}
