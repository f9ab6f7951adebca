/** Who stands in for whom: replicas are the addresses that serve the same call. */
import { addressOf } from "../../../proto/address.ts";
import type { Span } from "../../path.ts";
import { entryIn } from "../answers.ts";
import { childrenOf, isTrusted, selfTime } from "../steps.ts";
import type { Seen, Suspicion } from "./finding.ts";

/** Groups with more replicas than this are not compared. */
const MAX_REPLICAS = 256;

export interface Replica {
  service: string;
  host: string;
  /** `address:port`, or the path of a Unix socket. */
  address: string;
  /** When it was asked something that it answered. */
  answered: number[];
  /** The services that wait for it. */
  callers: Set<string>;
}

/** A request that was answered. */
export interface Visit {
  replica: Replica;
  time: number;
  /** In the replica itself and on the way to it, but not in its callees. Undefined unless the path is trusted. */
  cost: number | undefined;
  path: Seen;
}

export interface Group {
  operation: string;
  replicas: Set<Replica>;
  /** Oldest first. */
  visits: Visit[];
}

/** A capture names a service by its address if it knows no better, and replicas then have different names. */
function sharedName({ service, pid }: Span): string {
  return pid === 0 && /^[\d.]+$|:/.test(service) ? "" : service;
}

/** Takes paths oldest first. */
export function groupsOf(paths: readonly Seen[]): Group[] {
  const replicas = new Map<string, Replica>();
  const groups = new Map<string, Group>();
  const names = new Map<string, string>();
  const nameOf = (span: Span): string => entryIn(names, span.service, () => sharedName(span));
  for (const path of paths) {
    const { spans } = path;
    const children = childrenOf(spans);
    const trusted = isTrusted(spans);
    const depths: number[] = [];
    for (const [index, span] of spans.entries()) {
      depths.push(index === 0 ? 0 : depths[span.parent] + 1);
      if (span.kind !== "request" || span.incomplete || span.setup || span.oneWay) continue;
      const { service, host, operation } = span;
      const address = addressOf(span.serverAddress, span.serverPort);
      const replica = entryIn(replicas, `${address} ${host}`, () => ({
        service,
        host,
        address,
        answered: [],
        callers: new Set<string>(),
      }));
      const call = spans[span.parent]?.kind === "call" ? spans[span.parent] : undefined;
      const key = `${call && nameOf(call)}\0${nameOf(span) || depths[index]}\0${operation.name}`;
      const group = entryIn(groups, key, (): Group => ({ operation: operation.name, replicas: new Set(), visits: [] }));
      const way = call ? selfTime(spans, span.parent, children[span.parent]) : 0;
      const time = spans[0].start;
      if (!group.replicas.has(replica)) {
        group.replicas.add(replica);
        for (let above = span.parent; above >= 0; above = spans[above].parent)
          replica.callers.add(spans[above].service);
      }
      group.visits.push({
        replica,
        time,
        cost: trusted ? way + selfTime(spans, index, children[index]) : undefined,
        path,
      });
      replica.answered.push(time);
    }
  }
  return [...groups.values()].filter(({ replicas: { size } }) => size > 1 && size <= MAX_REPLICAS);
}

export function describe({ service, host, address }: Replica): string {
  return `${service === address ? service : `${service} at ${address}`} on ${host}`;
}

export function fieldsOf({
  service,
  host,
  address,
  callers,
}: Replica): Pick<Suspicion, "service" | "host" | "replica" | "callers"> {
  return { service, host, replica: address, callers };
}
