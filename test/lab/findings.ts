/** Runs of the faulty shop that `why` and `compare` are asked about. */
import { mkdirSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import type { Why } from "../../collector/analysis/why.ts";
import type { Comparison } from "../../collector/api/queries.ts";
import { Namespace } from "../support/namespace.ts";
import { pathloomOutput } from "../support/pathloom.ts";
import { type Faults, FaultyShop, type ServiceName, tracedName } from "./faults.ts";
import { databaseIn, trace } from "./harness.ts";

const RATE = 60;
export const N_PLUS_ONE: Faults = { loop: { at: ["catalog"] } };

export function delayed(services: ServiceName[]): Faults {
  return { delay: { at: services, milliseconds: 40, share: 0.1 } };
}

/** Traces a new shop from a cold start, and returns the database. */
export async function recordShop(folder: string, faults: Faults, seconds: number): Promise<string> {
  mkdirSync(folder, { recursive: true });
  const host = new Namespace();
  try {
    const shop = await FaultyShop.start(host, folder);
    await shop.set(faults);
    await trace(host, folder, async () => {
      shop.visit(RATE);
      await sleep(seconds * 1000);
      shop.visit(0);
    });
  } finally {
    host.destroy();
  }
  return databaseIn(folder);
}

export async function askWhy(database: string): Promise<Why> {
  return JSON.parse(await pathloomOutput(["why", "--db", database, "--json"]));
}

export function namesFirst({ causes }: Why, services: ServiceName[]): boolean {
  const first = causes.slice(0, services.length).filter(({ place }) => place === "service");
  return services.every((service) => first.some((cause) => cause.service === tracedName(service)));
}

export async function askCompare(before: string, after: string): Promise<Comparison> {
  return JSON.parse(await pathloomOutput(["compare", before, after, "--json"]));
}

export function leadsWithTheLoop({ changes: [first] }: Comparison): boolean {
  return (
    first?.kind === "n+1" && first.step?.caller === tracedName("catalog") && first.step.operation.startsWith("GET")
  );
}
