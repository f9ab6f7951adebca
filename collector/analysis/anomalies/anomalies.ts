/** What is unusual in a stretch of time. docs/anomalies.md explains each kind of finding. */
import { SECOND } from "../../../proto/clock.ts";
import type { Reading } from "../../reading.ts";
import { entryIn, largest } from "../answers.ts";
import { endpointKey, type Model } from "../model.ts";
import { StepTree } from "../step-tree.ts";
import { entryOf, isTrusted } from "../steps.ts";
import { type Finding, type FindingKind, overlap, type Seen, type Suspicion } from "./finding.ts";
import { silentReplicas, slowReplicas } from "./replica-paths.ts";
import { peerSets, roundsOf, strainedHosts, stuckReplicas } from "./replica-readings.ts";
import { groupsOf } from "./replicas.ts";
import { LEAST_SPANS, StepWatch } from "./step-watch.ts";

/** How long each must last. In a short capture, a third of it will do. */
const LEAST_DURATIONS = { slowStep: SECOND, slowReplica: 5 * SECOND, silence: 10 * SECOND };
const KNOCK_ON_SHARE = 0.5;
const MAX_EXAMPLES = 3;
const MAX_ENDPOINTS = 10;
/** What points at a cause comes before what may follow from it. */
const ORDER: FindingKind[] = [
  "stuck-replica",
  "silent-replica",
  "slow-replica",
  "strained-host",
  "failing-step",
  "missing-step",
  "unknown-step",
  "repeated-step",
  "slow-step",
];

export interface Evidence {
  since: number;
  /** Of the time before. */
  usual: Model;
  /** Oldest first, as are `earlier`, which are from just before `since`. */
  paths: Seen[];
  earlier: Seen[];
  /** How many paths each of `paths` stands for. */
  scale: number;
  readings: Reading[];
}

export interface Verdict {
  findings: Finding[];
  judged: number;
  leftOut: number;
}

function entryNames({ spans }: Seen): [service: string, operation: string] {
  const { service, operation } = spans[entryOf(spans)];
  return [service, operation.name];
}

function learn(paths: readonly Seen[]): StepTree {
  const tree = new StepTree();
  for (const { spans } of paths) {
    const entry = entryOf(spans);
    if (entry === 0) tree.add(spans, 1);
    else if (spans.every((span, index) => index <= entry || span.parent >= entry)) {
      tree.add(
        spans.slice(entry).map((span) => ({ ...span, parent: span.parent - entry })),
        1,
      );
    }
  }
  return tree;
}

function judgeSteps(usual: Model, trusted: readonly Seen[], leastDuration: number): [Suspicion[], judged: number] {
  const endpoints = usual.endpoints();
  const byEndpoint = new Map<string, Seen[]>();
  for (const path of trusted) entryIn(byEndpoint, endpointKey(...entryNames(path)), () => []).push(path);
  let judged = 0;
  const suspicions = [...byEndpoint].flatMap(([key, paths]) => {
    const known = endpoints.get(key)?.tree;
    const isKnown = known !== undefined && known.paths >= LEAST_SPANS * usual.scale;
    // An endpoint with no past is held against its own beginning.
    const learned = isKnown ? 0 : Math.max(LEAST_SPANS, Math.floor(paths.length / 3));
    if (learned >= paths.length) return [];
    const tree = isKnown ? known : learn(paths.slice(0, learned));
    if (tree.paths === 0) return [];
    const watch = new StepWatch(tree, isKnown ? usual.scale : 1, leastDuration);
    for (const path of paths.slice(learned)) watch.add(path);
    judged += paths.length - learned;
    return watch.suspicions();
  });
  return [suspicions, judged];
}

/** Whether a finding about a replica already says it. */
function isExplained(suspicion: Suspicion, by: Suspicion): boolean {
  if (!overlap(suspicion, by)) return false;
  if (suspicion.kind === "slow-step") {
    if (suspicion.service === by.service) return by.kind === "slow-replica";
    // Callers that time out start threads and connections, which slows a few of their other requests.
    return by.callers?.has(suspicion.service) === true && (suspicion.share ?? 1) < KNOCK_ON_SHARE;
  }
  const isSame = suspicion.replica === by.replica && suspicion.host === by.host;
  return suspicion.kind === "silent-replica" && by.kind === "stuck-replica" && isSame;
}

/** The one with the most paths speaks for the group, or else the latest. */
function findingOf(group: readonly Suspicion[], scale: number): Finding {
  const [{ evidence: _evidence, callers: _callers, share: _share, ...leader }] = largest(
    group.toReversed(),
    ({ evidence }) => evidence.length,
  );
  const paths = [...new Set(group.flatMap(({ evidence }) => evidence))];
  const examples = paths.filter(({ wanted }) => wanted).slice(-MAX_EXAMPLES);
  return {
    ...{ operation: "", callee: "", replica: "", host: "", metric: "" },
    ...leader,
    first: Math.round(group.reduce((least, { first }) => Math.min(least, first), leader.first)),
    last: Math.round(group.reduce((most, { last }) => Math.max(most, last), leader.last)),
    paths: Math.round(paths.length * scale),
    endpoints: [...new Set(paths.map((path) => entryNames(path).join(" ")))].slice(0, MAX_ENDPOINTS),
    examples: examples.map(({ id }) => id).reverse(),
  };
}

function grouped(suspicions: readonly Suspicion[], scale: number): Finding[] {
  const groups = new Map<string, Suspicion[]>();
  for (const suspicion of suspicions) {
    const { kind, service, operation, replica, host, metric } = suspicion;
    const subject = host ? [host, replica] : [service, operation];
    entryIn(groups, JSON.stringify([kind, metric, ...subject]), () => []).push(suspicion);
  }
  const weight = ({ kind, paths, observed, usual }: Finding): number =>
    kind.startsWith("slow") ? paths * (observed - usual) : paths;
  return [...groups.values()]
    .map((group) => findingOf(group, scale))
    .sort((a, b) => ORDER.indexOf(a.kind) - ORDER.indexOf(b.kind) || weight(b) - weight(a));
}

export function anomaliesOf({ since, usual, paths, earlier, scale, readings }: Evidence): Verdict {
  const recent = [...earlier, ...paths];
  const length = recent.length > 0 ? recent[recent.length - 1].spans[0].start - recent[0].spans[0].start : 0;
  const least = (duration: number): number => Math.min(duration, length / 3);
  const trusted = paths.filter(({ spans }) => isTrusted(spans));
  const [ofSteps, judged] = judgeSteps(usual, trusted, least(LEAST_DURATIONS.slowStep));
  const groups = groupsOf(recent);
  const rounds = roundsOf(readings);
  const ofReplicas = [
    ...groups.flatMap((group) => slowReplicas(group, since, least(LEAST_DURATIONS.slowReplica))),
    ...groups.flatMap((group) => silentReplicas(group, since, least(LEAST_DURATIONS.silence))),
    ...peerSets(groups).flatMap((peers) => [...stuckReplicas(peers, rounds), ...strainedHosts(peers, rounds)]),
  ];
  const suspicions = [...ofReplicas, ...ofSteps].filter((one) => !ofReplicas.some((by) => isExplained(one, by)));
  return {
    findings: grouped(suspicions, scale),
    judged: Math.round(judged * scale),
    leftOut: Math.round((paths.length - trusted.length) * scale),
  };
}
