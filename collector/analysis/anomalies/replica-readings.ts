/** What readings tell of a replica: requests pile up in it, or its host is under a strain that its peers' are not. */

import { addressOf } from "../../../proto/address.ts";
import type { Gauges } from "../../../proto/records.ts";
import { type Load, READING_INTERVAL, type Reading } from "../../reading.ts";
import { entryIn } from "../answers.ts";
import { inWords, percent, type Suspicion } from "./finding.ts";
import { describe, fieldsOf, type Group, type Replica } from "./replicas.ts";

/** A difference counts once it has shown in this many readings in a row. */
const LEAST_READINGS = 3;
const PILE = { times: 3, above: 8 };
/** Callers that wait for their answers build no pile, so a few requests count too if they are old. */
const STALL = { requests: 3, age: 5_000_000, times: 10 };
/** With two hosts, neither is the odd one. */
const LEAST_HOSTS = 3;

const METRICS: Record<string, { bound(usual: number): number; format(value: number): string }> = {
  cpu: { bound: (usual) => usual + 0.4, format: (value) => `${percent(value)} of its CPU` },
  memory: { bound: (usual) => usual + 0.3, format: (value) => `${percent(value)} of its memory` },
  disk: { bound: (usual) => usual + 0.4, format: (value) => `a disk ${percent(value)} of the time` },
  network: {
    bound: (usual) => 4 * usual + 10e6,
    format: (value) => `${Number((value / 1e6).toPrecision(3))} MB/s of network`,
  },
};

/** The readings of all hosts in one interval. */
interface Round {
  time: number;
  gauges: Map<string, Gauges>;
  /** By address and host. */
  loads: Map<string, Load>;
}

interface Difference {
  time: number;
  observed: number;
  usual: number;
}

export function roundsOf(readings: readonly Reading[]): Round[] {
  const rounds = new Map<number, Round>();
  for (const { time, host, gauges, loads } of readings) {
    const number = Math.floor(time / READING_INTERVAL);
    const round = entryIn(rounds, number, (): Round => ({ time, gauges: new Map(), loads: new Map() }));
    round.gauges.set(host, { ...round.gauges.get(host), ...gauges });
    for (const load of loads) round.loads.set(`${addressOf(load.address, load.port)} ${host}`, load);
  }
  return [...rounds.values()];
}

/** The latest of the differences that lasted, with the time from the first of them. One missing reading is forgiven. */
function lasting(differences: readonly Difference[]): Pick<Suspicion, "observed" | "usual" | "first" | "last">[] {
  const runs: Difference[][] = [];
  for (const [index, difference] of differences.entries()) {
    if (index === 0 || difference.time - differences[index - 1].time > 2.5 * READING_INTERVAL) runs.push([]);
    runs[runs.length - 1].push(difference);
  }
  const kept = runs.filter((run) => run.length >= LEAST_READINGS).flat();
  return kept.slice(-1).map(({ time, observed, usual }) => ({ observed, usual, first: kept[0].time, last: time }));
}

/** The sets of peers, each once. */
export function peerSets(groups: readonly Group[]): Replica[][] {
  const keyOf = ({ replicas }: Group): string => JSON.stringify([...replicas].map(describe).sort());
  return [...new Map(groups.map((group) => [keyOf(group), [...group.replicas]])).values()];
}

/** Of two replicas, the less busy one is the usual. */
function lowMedian(values: readonly number[]): number {
  return values.toSorted((a, b) => a - b)[(values.length - 1) >> 1];
}

export function stuckReplicas(replicas: readonly Replica[], rounds: readonly Round[]): Suspicion[] {
  const keys = replicas.map(({ address, host }) => `${address} ${host}`);
  const differences = replicas.map((): (Difference & { oldest: number })[] => []);
  for (const { time, loads } of rounds) {
    const own = keys.map((key) => loads.get(key) ?? { requests: 0, oldest: 0 });
    const usual = lowMedian(own.map(({ requests }) => requests));
    const oldAge = Math.max(STALL.age, STALL.times * lowMedian(own.map(({ oldest }) => oldest)));
    for (const [index, { requests, oldest }] of own.entries()) {
      if (requests >= PILE.times * usual + PILE.above || (requests >= STALL.requests && oldest >= oldAge)) {
        differences[index].push({ time, observed: requests, usual, oldest });
      }
    }
  }
  return replicas.flatMap((replica, index) =>
    lasting(differences[index]).map((found): Suspicion => {
      const oldest = differences[index].find(({ time }) => time === found.last)?.oldest ?? 0;
      const summary = `${describe(replica)} has ${found.observed} requests in flight, the oldest for ${inWords(oldest)}; its peers have ${found.usual}`;
      return { kind: "stuck-replica", ...fieldsOf(replica), summary, ...found, evidence: [] };
    }),
  );
}

export function strainedHosts(replicas: readonly Replica[], rounds: readonly Round[]): Suspicion[] {
  const hosts = [...new Map(replicas.map((replica) => [replica.host, replica])).values()];
  if (hosts.length < LEAST_HOSTS) return [];
  return Object.entries(METRICS).flatMap(([metric, { bound, format }]) => {
    const differences = hosts.map((): Difference[] => []);
    for (const { time, gauges } of rounds) {
      const values = hosts.map(({ host }) => gauges.get(host)?.[metric]);
      const known = values.filter((value) => value !== undefined);
      if (known.length < LEAST_HOSTS) continue;
      const usual = lowMedian(known);
      for (const [index, observed = 0] of values.entries()) {
        if (observed >= bound(usual)) differences[index].push({ time, observed, usual });
      }
    }
    return hosts.flatMap(({ service, host }, index) =>
      lasting(differences[index]).map((found): Suspicion => {
        const summary = `${host} uses ${format(found.observed)}; a usual host of ${service} uses ${format(found.usual)}`;
        return { kind: "strained-host", service, host, metric, summary, ...found, evidence: [] };
      }),
    );
  });
}
