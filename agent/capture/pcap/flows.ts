import type { Streams } from "../../streams/streams.ts";
import { isDistinctive } from "./fingerprint.ts";
import { Flow } from "./flow.ts";
import { FlowTable } from "./flow-table.ts";
import { type Packet, TcpFlag } from "./packet.ts";
import { type Sighting, Sightings } from "./sightings.ts";

export const MAX_FLOWS = 131_072;
export const MAX_HELD_BYTES = 64 * 1024 * 1024;
/** So many closed connections are remembered, so that late copies of their packets open no new ones. */
const REMEMBERED_CLOSES = 8192;
const RELEASE_INTERVAL = 50_000;
const UDP_IDLE = 120e6;

/** Sorts packets into flows, drops their duplicates, and keeps the flows' number and memory bounded. */
export class Flows {
  readonly #table = new FlowTable();
  readonly #sightings = new Sightings();
  readonly #waiting = new Set<Flow>();
  /** The UDP flows, which nothing closes but silence. */
  readonly #connectionless = new Set<Flow>();
  /** A ring. */
  readonly #closed: Flow[] = [];
  readonly #streams: Streams;
  readonly #severalHosts: boolean;
  readonly #onDrop: (cause: string) => void;
  #opens = 0;
  #closes = 0;
  #heldBytes = 0;
  #nextRelease = 0;
  #nextSweep = 0;

  /** `severalHosts`: the files share packets, perhaps under different addresses. */
  constructor(streams: Streams, severalHosts: boolean, onDrop: (cause: string) => void) {
    this.#streams = streams;
    this.#severalHosts = severalHosts;
    this.#onDrop = onDrop;
  }

  /** The earliest time that a waiting segment may yet report. */
  get oldestHeld(): number {
    let oldest = Number.POSITIVE_INFINITY;
    for (const flow of this.#waiting) oldest = Math.min(oldest, flow.oldestHeld);
    return oldest;
  }

  knows(packet: Packet): boolean {
    return this.#table.find(packet)?.original.closed === false;
  }

  add(packet: Packet, now: number): void {
    const found = this.#flowOf(packet, now);
    if (!found) return;
    const { from } = this.#table;
    if (!packet.tcp) {
      if (this.#sightings.match(packet, found, 0)) return;
    } else if (this.#severalHosts && found.original === found && isDistinctive(packet)) {
      const earlier = this.#sightings.match(packet, found, from);
      if (earlier && earlier.flow !== found) this.#unite(found, packet, earlier);
    }
    const flow = found.original;
    const { heldBytes, closed, waits } = flow;
    flow.add(packet, from ^ found.flip, now);
    if (waits || flow.waits || flow.closed !== closed) this.#account(flow, heldBytes, closed);
    if (this.#heldBytes > MAX_HELD_BYTES) this.#shed();
  }

  /** Call before the packets of a later time. */
  advance(now: number): void {
    if (now < this.#nextRelease) return;
    this.#nextRelease = now + RELEASE_INTERVAL;
    for (const flow of this.#waiting) this.#release(flow, now);
    if (now < this.#nextSweep) return;
    this.#nextSweep = now + UDP_IDLE;
    for (const flow of this.#connectionless) if (now - flow.seenAt > UDP_IDLE) this.#remove(flow, now);
  }

  /** Passes on all that waits. The conversations that are still open stay so. */
  drain(): void {
    for (const flow of this.#waiting) this.#release(flow, Number.POSITIVE_INFINITY);
  }

  #flowOf(packet: Packet, now: number): Flow | undefined {
    const known = this.#table.find(packet);
    if (known) {
      if (!known.original.isSupersededBy(packet, this.#table.from ^ known.flip)) return known;
      this.#remove(known, now);
    }
    if (packet.length === 0 && !(packet.tcp && packet.flags & TcpFlag.Syn)) return undefined;
    if (this.#table.size >= MAX_FLOWS) this.#evict(now);
    const flow = new Flow(++this.#opens, packet, this.#streams);
    this.#table.insert(flow, packet);
    if (!packet.tcp) this.#connectionless.add(flow);
    return flow;
  }

  /** Two hosts saw one connection under different addresses. Each end keeps the address that it has for itself. */
  #unite(flow: Flow, packet: Packet, earlier: Sighting): void {
    if (earlier.flow.original !== earlier.flow || (flow.used && earlier.flow.used)) return;
    const [kept, copy] = flow.used ? [flow, earlier.flow] : [earlier.flow, flow];
    copy.original = kept;
    copy.flip = this.#table.from ^ earlier.from;
    if (this.#waiting.delete(copy)) this.#heldBytes -= copy.heldBytes;
    if (kept.used) return;
    const nearerSender = packet.hopLimit > earlier.hopLimit;
    kept.rename(nearerSender ? earlier.from : earlier.from ^ 1, packet, nearerSender);
  }

  #account(flow: Flow, heldBefore: number, closedBefore: boolean): void {
    this.#heldBytes += flow.heldBytes - heldBefore;
    if (flow.waits) this.#waiting.add(flow);
    else this.#waiting.delete(flow);
    if (closedBefore || !flow.closed) return;
    const slot = this.#closes++ % REMEMBERED_CLOSES;
    const forgotten: Flow | undefined = this.#closed[slot];
    if (forgotten?.closed) this.#table.remove(forgotten);
    this.#closed[slot] = flow;
  }

  #release(flow: Flow, now: number): void {
    const { heldBytes, closed } = flow;
    flow.release(now);
    this.#account(flow, heldBytes, closed);
  }

  #shed(): void {
    for (const flow of this.#waiting) {
      if (this.#heldBytes <= MAX_HELD_BYTES / 2) return;
      this.#release(flow, Number.POSITIVE_INFINITY);
    }
  }

  /** Forgets an eighth of the flows: the closed ones first, then those idle longest. */
  #evict(now: number): void {
    const rank = ({ original }: Flow): number => (original.closed ? 0 : original.seenAt);
    const flows = this.#table.all().sort((a, b) => rank(a) - rank(b) || a.number - b.number);
    for (const flow of flows.slice(0, MAX_FLOWS / 8)) {
      if (flow.used && !flow.closed) this.#onDrop("connections evicted");
      this.#remove(flow, now);
    }
  }

  #remove(flow: Flow, now: number): void {
    this.#table.remove(flow);
    this.#connectionless.delete(flow);
    if (flow.original !== flow) return;
    this.#heldBytes -= flow.heldBytes;
    this.#waiting.delete(flow);
    flow.close(now);
  }
}
