import { setTimeout as sleep } from "node:timers/promises";
import { Namespace } from "../support/namespace.ts";
import { FaultyShop, type ServiceName, tracedName } from "./faults.ts";
import { databaseIn, exportedSpans, trace } from "./harness.ts";

const RATE = 20;
/** Half of the requests also sleep, which must not count. */
const SLEEP = { at: ["stock" as const], milliseconds: 10, share: 0.5 };

/** Microseconds for one request. */
export interface CpuTime {
  traced: number;
  own: number;
}

/** Traces the shop while its stock service computes, and pairs each request's CPU time with the service's own figure. */
export async function measureCpuTimes(
  folder: string,
  seconds: number,
  stockCpuMs: number,
): Promise<(service: ServiceName) => CpuTime[]> {
  const host = new Namespace();
  try {
    const shop = await FaultyShop.start(host, folder, stockCpuMs);
    await shop.set({ delay: SLEEP });
    await trace(host, folder, async () => {
      shop.visit(RATE);
      await sleep(seconds * 1000);
      shop.visit(0);
      await sleep(500);
    });
    const spans = await exportedSpans(databaseIn(folder));
    return (service) => {
      const own = shop.cpuTimes(service);
      return spans
        .filter((span) => span.attributes["service.name"] === tracedName(service) && span.kind === "server")
        .map(({ attributes }) => ({
          traced: Number(attributes["pathloom.cpu.time_us"]),
          own: own.get(String(attributes["url.path"])) ?? Number.NaN,
        }));
    };
  } finally {
    host.destroy();
  }
}

export function errorOf({ traced, own }: CpuTime): number {
  return Math.abs(traced / own - 1);
}

export function totalOf(times: CpuTime[]): CpuTime {
  return times.reduce((sum, time) => ({ traced: sum.traced + time.traced, own: sum.own + time.own }));
}
