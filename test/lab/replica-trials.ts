/** Faults of one replica in five, watched through a running collector. */
import { setTimeout as sleep } from "node:timers/promises";
import type { Finding, FindingKind } from "../../collector/analysis/anomalies/finding.ts";
import { Namespace } from "../support/namespace.ts";
import { pathloomOutput } from "../support/pathloom.ts";
import { type Faults, FaultyShop, PORTS } from "./faults.ts";
import { databaseIn, trace } from "./harness.ts";

const RATE = 20;
const WARM_UP_MS = 20_000;
const RECOVERY_MS = 10_000;
const ASK_EVERY_MS = 2000;
export const DEADLINE_SECONDS = 30;

const [one, two, three, four] = PORTS.stock;

export interface ReplicaTrial {
  name: string;
  faults: Faults;
  /** The replica to be named, and by what kinds of finding. */
  port?: number;
  kinds?: FindingKind[];
  rate?: number;
}

export const DOUBLED_LOAD: ReplicaTrial = { name: "doubled load", faults: {}, rate: 2 * RATE };
export const REPLICA_FAULTS: ReplicaTrial[] = [
  { name: "slow", faults: { delay: { at: [one], milliseconds: 40, share: 1 } }, port: one, kinds: ["slow-replica"] },
  { name: "hung", faults: { hang: { at: [two] } }, port: two, kinds: ["stuck-replica", "silent-replica"] },
  { name: "frozen", faults: { frozen: { at: [three] } }, port: three, kinds: ["silent-replica"] },
  { name: "silent", faults: { silent: { at: [four] } }, port: four, kinds: ["silent-replica"] },
];

export interface ReplicaOutcome {
  name: string;
  isFault: boolean;
  /** Until the replica was named. */
  seconds: number;
  /** All other findings at the deadline. */
  others: Finding[];
}

export async function findingsOf(database: string, ...flags: string[]): Promise<Finding[]> {
  return JSON.parse(await pathloomOutput(["anomalies", "--db", database, "--json", ...flags])).findings;
}

export async function tryReplicaFaults(
  folder: string,
  trials: ReplicaTrial[],
  report: (outcome: ReplicaOutcome) => void,
): Promise<void> {
  const host = new Namespace();
  try {
    const shop = await FaultyShop.start(host, folder);
    await trace(host, folder, async () => {
      shop.visit(RATE);
      for (const [index, { name, faults, port, kinds = [], rate = RATE }] of trials.entries()) {
        await sleep(index === 0 ? WARM_UP_MS : RECOVERY_MS);
        const began = Date.now();
        const elapsed = (): number => (Date.now() - began) / 1000;
        const ask = (): Promise<Finding[]> => findingsOf(databaseIn(folder), "--since", `${began * 1000}`);
        const isRight = ({ kind, replica }: Finding): boolean => kinds.includes(kind) && replica.endsWith(`:${port}`);
        shop.visit(rate);
        await shop.set(faults);
        let seconds = Number.POSITIVE_INFINITY;
        while (elapsed() < DEADLINE_SECONDS) {
          await sleep(ASK_EVERY_MS);
          if (port && seconds > DEADLINE_SECONDS && (await ask()).some(isRight)) seconds = elapsed();
        }
        const others = (await ask()).filter((finding) => !isRight(finding));
        report({ name, isFault: port !== undefined, seconds, others });
        shop.visit(RATE);
        await shop.set({});
      }
      shop.visit(0);
    });
  } finally {
    host.destroy();
  }
}
