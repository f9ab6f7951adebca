import { formatAddress } from "../../proto/address.ts";
import type { Connection, Operation, Process } from "../../proto/records.ts";
import { Arena } from "./arbiter/arbiter.ts";
import { BoundedMap } from "./bounded-map.ts";
import { Context } from "./context.ts";
import { Gaps } from "./gaps.ts";
import type { Clock, Site } from "./pending-span.ts";
import { spawned } from "./rules/handover.ts";

const MAX_PROCESSES = 65_536;
const MAX_CONTEXTS = 65_536;
const MAX_NAMES_PER_ADDRESS = 1024;
/** A child process's calls are weighed as its parent's for this long. */
const MAX_ERRAND = 600_000_000;

/** A process, or in a capture an address. */
export class Actor {
  /** It has read a request. */
  serves = false;
  /** The calls that it has made before that. */
  earlyCalls = 0;
  startTime: number | undefined = undefined;
  readonly arena = new Arena();
  /** The server that started it while at work, and the context that did. */
  errand: { home: Actor; context: Context; since: number } | undefined = undefined;
  private contexts: BoundedMap<number, Context> | undefined = undefined;
  /** In a capture: the services at this address. */
  names: Map<string, Site> | undefined = undefined;

  constructor(
    public site: Site,
    /** Shared by the processes that descend from one; those of one service learn together. */
    readonly family: string,
  ) {}

  /** Goroutines are kept under negative numbers, apart from threads. */
  context(thread: number, goroutine: number): Context {
    return this.contexts?.get(contextKey(thread, goroutine)) ?? this.newContext(thread, goroutine);
  }

  newContext(thread: number, goroutine: number): Context {
    const context = new Context(goroutine !== 0);
    this.contexts ??= new BoundedMap(MAX_CONTEXTS);
    this.contexts.set(contextKey(thread, goroutine), context);
    return context;
  }

  endThread(thread: number): void {
    this.contexts?.delete(thread);
  }

  /** Whose requests its calls can belong to. */
  homeAt(time: number): Actor | undefined {
    if (this.serves) return this;
    return this.errand && time - this.errand.since < MAX_ERRAND ? this.errand.home : undefined;
  }
}

function contextKey(thread: number, goroutine: number): number {
  return goroutine === 0 ? thread : goroutine | 0x8000_0000;
}

function isLoopback(address: string): boolean {
  return address.startsWith("127.") || address === "::1";
}

/** The actors of one run. */
export class Actors {
  private readonly processes = new BoundedMap<number, Actor>(MAX_PROCESSES);
  private readonly addresses = new BoundedMap<string, Actor>(MAX_PROCESSES);

  constructor(private readonly clock: Clock) {}

  ofProcess({ pid, startTime, service }: Process): Actor {
    let actor = this.processes.get(pid);
    if (!actor || (actor.startTime ?? startTime) !== startTime) actor = this.create(pid, service, `${pid}`);
    actor.startTime = startTime;
    if (actor.site.service !== service) actor.site = { ...actor.site, service };
    return actor;
  }

  spawn(parent: Actor, context: Context, pid: number, time: number): void {
    const child = this.create(pid, parent.site.service, parent.family);
    const home = parent.homeAt(time);
    if (!home) return;
    child.errand = { home, context: parent.errand && !parent.serves ? parent.errand.context : context, since: time };
    spawned(context, child.newContext(pid, 0));
  }

  exit(actor: Actor): void {
    if (this.processes.get(actor.site.pid) === actor) this.processes.delete(actor.site.pid);
  }

  /** A caller on loopback takes whichever address the kernel picks, so those are all one. */
  atAddress(address: string): Actor {
    const key = isLoopback(address) ? "loopback" : address;
    let actor = this.addresses.get(key);
    if (!actor) {
      actor = new Actor({ clock: this.clock, service: address, pid: 0, gaps: new Gaps() }, key);
      this.addresses.set(key, actor);
    }
    return actor;
  }

  /** Names a captured server by the Host header where that holds a name, and otherwise by its address and port. */
  serverSite(actor: Actor, { serverAddress, serverPort }: Connection, operation: Operation): Site {
    const host: string | undefined = operation.attributes["server.address"];
    const named = host !== undefined && host !== "localhost" && !/^[\d.]*$|:/.test(host);
    const service = named ? host : formatAddress({ host: serverAddress, port: serverPort });
    actor.names ??= new Map();
    let site = actor.names.get(service);
    if (!site) {
      site = { ...actor.site, service };
      if (actor.names.size < MAX_NAMES_PER_ADDRESS) actor.names.set(service, site);
    }
    return site;
  }

  private create(pid: number, service: string, family: string): Actor {
    const actor = new Actor({ clock: this.clock, service, pid, gaps: new Gaps() }, family);
    this.processes.set(pid, actor);
    return actor;
  }
}
