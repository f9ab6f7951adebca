/** What paths tell of a replica: it is slower than its peers, or no longer among them. */
import { entryIn, ratio } from "../answers.ts";
import { Histogram } from "../histogram.ts";
import { type Share, shareTest } from "../significance.ts";
import { CHANCE, countFrom, type Hit, slowBounds, slowEpisodes } from "./episodes.ts";
import { inWords, median, percent, type Suspicion } from "./finding.ts";
import { describe, fieldsOf, type Group, type Replica } from "./replicas.ts";
import { evidenceOf, LEAST_EXTRA, LEAST_SPANS } from "./step-watch.ts";

const LEAST_SLOW = 8;
/** A replica must have answered this many requests before it can be missed, and its peers this many since. */
const LEAST_ANSWERED = 10;
/** Clients that keep to one replica for a while leave pauses. A silence is this many times the longest so far. */
const TIMES_LONGEST_PAUSE = 3;

/** Peers are taken at the same moments, so what slows them all singles out none. */
export function slowReplicas({ operation, visits }: Group, since: number, leastDuration: number): Suspicion[] {
  const all = new Histogram();
  const timed: (Hit & { replica: Replica })[] = [];
  const own = new Map<Replica, Hit[]>();
  for (const { replica, time, cost, path } of visits) {
    if (cost === undefined || time < since) continue;
    const hits = entryIn(own, replica, () => []);
    const hit = { trial: hits.length, time, value: cost, path, replica };
    hits.push(hit);
    timed.push(hit);
    all.add(cost);
  }
  return [...own].flatMap(([replica, hits]): Suspicion[] => {
    const peers = new Histogram().merge(all);
    for (const { value } of hits) peers.add(value, -1);
    if (peers.count < LEAST_SPANS) return [];
    const peersDuring = (first: number, last: number): number[] =>
      timed.filter((hit) => hit.replica !== replica && hit.time >= first && hit.time <= last).map(({ value }) => value);
    const found = slowEpisodes(hits, slowBounds(peers, LEAST_EXTRA), (bound) => ({
      usual: (first, last): Share => {
        if (first === undefined || last === undefined) return [countFrom(peers, bound), peers.count];
        const costs = peersDuring(first, last);
        return [costs.filter((cost) => cost >= bound).length, costs.length];
      },
      chance: CHANCE,
      leastHits: LEAST_SLOW,
      leastDuration,
    }));
    if (!found) return [];
    const observed = median(found.hits.map(({ value }) => value));
    const usual = median(peersDuring(found.first, found.last));
    const share = percent(found.hits.length / found.trials);
    const summary = `${describe(replica)} takes ${inWords(observed)} for ${share} of ${operation}, its peers ${inWords(usual)}`;
    return [{ kind: "slow-replica", ...fieldsOf(replica), operation, summary, observed, usual, ...evidenceOf(found) }];
  });
}

/** The visits before `since` say who used to answer. */
export function silentReplicas({ operation, visits }: Group, since: number, leastDuration: number): Suspicion[] {
  const turns = new Map<Replica, number[]>();
  for (const [turn, { replica }] of visits.entries()) entryIn(turns, replica, () => []).push(turn);
  return [...turns].flatMap(([replica, own]) => {
    const suspicions: Suspicion[] = [];
    let longest = 0;
    let silentTurns = 0;
    for (const [index, turn] of own.entries()) {
      const next = own[index + 1] ?? visits.length;
      const missed = next - turn - 1;
      const before: Share = [index + 1, turn - own[0] + 1 - silentTurns];
      const [first, last] = [visits[turn].time, visits[next - 1].time];
      const isSilence =
        before[0] >= LEAST_ANSWERED &&
        missed >= Math.max(LEAST_ANSWERED, TIMES_LONGEST_PAUSE * longest) &&
        last - first >= leastDuration &&
        shareTest([0, missed], before) < CHANCE;
      if (isSilence) silentTurns += missed;
      else longest = Math.max(longest, missed);
      if (!isSilence || last < since || replica.answered.some((time) => time > first && time < last)) continue;
      const usual = ratio(...before);
      const summary = `${describe(replica)} answered nothing for ${inWords(last - first)}, after serving ${percent(usual)} of ${operation}`;
      const fields = { ...fieldsOf(replica), operation, summary, observed: 0, usual, first, last };
      suspicions.push({ kind: "silent-replica", ...fields, evidence: [] });
    }
    return suspicions;
  });
}
