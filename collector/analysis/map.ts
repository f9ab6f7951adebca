import { SECOND } from "../../proto/clock.ts";
import { entryIn, type Latency, largest, latencyOf, ratio } from "./answers.ts";
import { Histogram } from "./histogram.ts";
import type { Model } from "./model.ts";
import type { StepNode } from "./step-tree.ts";

interface Traffic {
  count: number;
  rate: number;
  errors: number;
  latency: Latency;
}

export interface MapService extends Traffic {
  service: string;
  traced: boolean;
}

export interface MapCall extends Traffic {
  caller: string;
  callee: string;
  protocol: string;
  /** Left out unless both ends are traced. */
  network?: Latency;
}

export interface ServiceMap {
  services: MapService[];
  calls: MapCall[];
  duration: number;
  omitted: number;
  sampled: boolean;
}

class Tally {
  count = 0;
  errors = 0;
  readonly latency = new Histogram();
  readonly network = new Histogram();

  /** Counts this many of a node's spans. Setting up a connection counts only where it failed. */
  add(node: StepNode, spans: number): void {
    const share = spans / node.spans;
    this.errors += share * node.errors;
    this.count += node.step.setup ? share * node.errors : spans;
    if (!node.step.setup) this.latency.merge(node.duration, share);
  }

  over(duration: number): Traffic {
    const { count, errors, latency } = this;
    const rate = ratio(count * SECOND, duration);
    return { count: Math.round(count), rate, errors: Math.round(errors), latency: latencyOf(latency) };
  }
}

/** Every path counts here: who called whom does not hang on the links inside a process. */
export function serviceMap(model: Model, duration: number, limit: number): ServiceMap {
  const services = new Map<string, { tally: Tally; traced: boolean }>();
  const calls = new Map<string, { tally: Tally; caller: string; callee: string; protocol: string }>();
  const service = (name: string, traced: boolean): Tally => {
    const entry = entryIn(services, name, () => ({ tally: new Tally(), traced }));
    entry.traced ||= traced;
    return entry.tally;
  };
  const call = (caller: string, callee: string, { step: { protocol } }: StepNode): Tally =>
    entryIn(calls, JSON.stringify([caller, callee, protocol]), () => ({ tally: new Tally(), caller, callee, protocol }))
      .tally;

  for (const node of [...model.trusted.values(), ...model.doubtful.values()].flatMap((tree) => tree.nodes)) {
    const { step, parent, spans } = node;
    if (spans <= 0 || (step.setup && node.errors <= 0)) continue;
    const own = service(step.service, true);
    const peers = [...node.peers].filter(([, count]) => count > 0);
    for (const [peer, count] of peers) {
      service(peer, false).add(node, count);
      call(step.service, peer, node).add(node, count);
    }
    if (step.kind !== "request") continue;
    own.add(node, spans);
    const edge = call(parent?.step.service ?? "", step.service, node);
    if (parent?.step.kind !== "call") edge.add(node, spans);
    else {
      edge.add(parent, spans);
      if (parent.peers.size === 0 && !step.setup) edge.network.merge(parent.self, spans / parent.spans);
    }
  }

  const busiest = largest(calls.values(), ({ tally }) => tally.count);
  const listed = busiest.slice(0, limit);
  const named = new Set(listed.flatMap(({ caller, callee }) => [caller, callee]));
  return {
    services: largest(services, ([, { tally }]) => tally.count)
      .filter(([name]) => named.has(name))
      .map(([name, { tally, traced }]) => ({ service: name, traced, ...tally.over(duration) })),
    calls: listed.map(({ tally, ...ends }) => ({
      ...ends,
      ...tally.over(duration),
      ...(tally.network.count > 0 && { network: latencyOf(tally.network) }),
    })),
    duration,
    omitted: busiest.length - listed.length,
    sampled: model.scale > 1,
  };
}
