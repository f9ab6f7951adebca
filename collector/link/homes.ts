import type { Actor } from "./actors.ts";
import { BoundedMap } from "./bounded-map.ts";
import type { PendingSpan } from "./pending-span.ts";
import { firstFrom } from "./sorted.ts";

/** In each round, only the busiest routes and addresses are compared, on a sample of calls. */
const MAX_ROUTES = 256;
const MAX_ADDRESSES = 64;
const SAMPLE = 200;
const MAX_REMEMBERED_ROUTES = 4096;
/** The share of a route's calls that lie inside an address's requests, for it to be their own or another's home. */
const OWN_SHARE = 0.5;
const FOREIGN_SHARE = 0.9;
/** In standard deviations. */
const SIGNIFICANT = 2.5;

/** When one address's requests started and ended. */
class Timeline {
  private readonly starts: number[];
  private readonly ends: number[];
  /** By start: the latest end so far. */
  private readonly reach: number[];

  constructor(requests: readonly PendingSpan[]) {
    const sorted = requests.toSorted((a, b) => a.start - b.start);
    this.starts = sorted.map(({ start }) => start);
    this.ends = sorted.map(({ end }) => end).sort((a, b) => a - b);
    let latest = 0;
    this.reach = sorted.map(({ end }) => {
      latest = Math.max(latest, end);
      return latest;
    });
  }

  holds({ start, end }: PendingSpan): boolean {
    return this.reach[firstFrom(this.starts, start, Number) - 1] >= end;
  }

  /** How closely the call follows a request or precedes a reply, and the same with time reversed, as logarithms. */
  closeness({ begun, end }: PendingSpan): [forward: number, reversed: number] {
    const next = firstFrom(this.starts, begun, Number);
    const nextEnd = firstFrom(this.ends, end, Number);
    const nearer = (a: number, b: number): number => Math.log(1 + Math.min(a >= 0 ? a : 1e9, b >= 0 ? b : 1e9));
    return [
      nearer(begun - this.starts[next - 1], this.ends[nextEnd] - end),
      nearer(this.starts[next] - begun, end - this.ends[nextEnd - 1]),
    ];
  }
}

/** The calls from one address to one server. */
interface Route {
  readonly caller: Actor;
  readonly calls: PendingSpan[];
}

function sameServer({ connection: a }: PendingSpan, { connection: b }: PendingSpan): boolean {
  return a.serverPort === b.serverPort && a.serverAddress === b.serverAddress;
}

/**
 * Finds whose requests a capture's calls are made for. Mostly that is the address that they come from, but a service
 * can be called on one address and call out from another.
 */
export class Homes {
  private routes = new Map<string, Route>();
  private readonly servers = new Set<Actor>();
  private readonly foreign = new BoundedMap<string, Actor>(MAX_REMEMBERED_ROUTES);
  private readonly routeNames = new WeakMap<object, string>();

  addServer(actor: Actor): void {
    this.servers.add(actor);
  }

  addCall(call: PendingSpan, caller: Actor): void {
    const { connection } = call;
    let name = this.routeNames.get(connection);
    if (!name) {
      name = ` ${connection.serverAddress} ${connection.serverPort}`;
      this.routeNames.set(connection, name);
    }
    const key = caller.family + name;
    const route = this.routes.get(key);
    if (route) route.calls.push(call);
    else this.routes.set(key, { caller, calls: [call] });
  }

  /** Hands over the calls since the last time, each with its home if it has one. */
  assign(visit: (call: PendingSpan, home: Actor | undefined) => void): void {
    const servers = [...this.servers].sort((a, b) => b.arena.requests.length - a.arena.requests.length);
    const routes = [...this.routes].sort((a, b) => b[1].calls.length - a[1].calls.length);
    this.routes = new Map();
    this.servers.clear();
    const timelines = new Map<Actor, Timeline>();
    const timelineOf = (actor: Actor, call: PendingSpan): Timeline => {
      const { requests } = actor.arena;
      if (requests.some((request) => sameServer(request, call))) {
        return new Timeline(requests.filter((request) => !sameServer(request, call)));
      }
      if (!timelines.has(actor)) timelines.set(actor, new Timeline(requests));
      return timelines.get(actor) as Timeline;
    };
    routes.forEach(([key, route], rank) => {
      if (rank < MAX_ROUTES && !this.foreign.get(key)) {
        const found = this.search(route, servers.slice(0, MAX_ADDRESSES), timelineOf);
        if (found) this.foreign.set(key, found);
      }
      const home = this.foreign.get(key) ?? (route.caller.serves ? route.caller : undefined);
      for (const call of route.calls) visit(call, home);
    });
  }

  private search(
    { caller, calls }: Route,
    servers: readonly Actor[],
    timelineOf: (actor: Actor, call: PendingSpan) => Timeline,
  ): Actor | undefined {
    if (servers.every((server) => server === caller)) return undefined;
    const stride = Math.ceil(calls.length / SAMPLE);
    const sample = calls.filter((call, at) => at % stride === 0 && !call.open && !call.incomplete);
    if (sample.length === 0) return undefined;
    const shareIn = (timeline: Timeline): number =>
      sample.filter((call) => timeline.holds(call)).length / sample.length;
    const ownShare = caller.serves ? shareIn(timelineOf(caller, sample[0])) : 0;
    if (ownShare >= OWN_SHARE) return undefined;

    let home: Actor | undefined;
    let closest = Number.POSITIVE_INFINITY;
    for (const server of servers) {
      if (server === caller) continue;
      const timeline = timelineOf(server, sample[0]);
      if (shareIn(timeline) < FOREIGN_SHARE) continue;
      // A busy stranger holds every call too, but is no closer to them than it is with time reversed.
      let evidence = 0;
      let distance = 0;
      for (const call of sample) {
        const [forward, reversed] = timeline.closeness(call);
        evidence += Math.max(-3, Math.min(3, reversed - forward));
        distance += forward;
      }
      if (evidence < SIGNIFICANT * 1.8 * Math.sqrt(sample.length) || distance >= closest) continue;
      home = server;
      closest = distance;
    }
    return home;
  }
}
