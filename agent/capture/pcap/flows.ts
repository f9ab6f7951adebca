import type { Streams } from "../../streams/streams.ts";
import { isDistinctive } from "./fingerprint.ts";
import { Flow } from "./flow.ts";
import { type Entry, FlowTable } from "./flow-table.ts";
import { type Packet, TcpFlag } from "./packet.ts";
import { type Sighting, Sightings } from "./sightings.ts";

export const MAX_FLOWS = 131_072;
export const MAX_HELD_BYTES = 64 * 1024 * 1024;
const RELEASE_INTERVAL = 50_000;
const SWEEP_INTERVAL = 1e6;
/** How long a closed connection is remembered, so that late copies of its packets open no new one. */
const CLOSED_LINGER = 10e6;
const UDP_IDLE = 120e6;

/** Sorts packets into flows, drops their duplicates, and keeps the flows' number and memory bounded. */
export class Flows {
  readonly #table = new FlowTable();
  readonly #sightings = new Sightings();
  readonly #waiting = new Set<Flow>();
  readonly #streams: Streams;
  readonly #severalHosts: boolean;
  readonly #onDrop: (cause: string) => void;
  #heldBytes = 0;
  #nextRelease = 0;
  #nextSweep = 0;
  #packetsSinceSweep = 0;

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
    return this.#table.find(packet)?.flow.closed === false;
  }

  add(packet: Packet, now: number): void {
    this.#packetsSinceSweep++;
    const entry = this.#entryFor(packet, now);
    if (!entry) return;
    if (!packet.tcp) {
      if (this.#sightings.match(packet, entry.flow, 0)) return;
    } else if (this.#severalHosts && !entry.flow.original && isDistinctive(packet)) {
      const earlier = this.#sightings.match(packet, entry.flow, this.#table.from);
      if (earlier && earlier.flow !== entry.flow) this.#unite(entry.flow, packet, earlier);
    }
    const { original } = entry.flow;
    const flow = original ? original.flow : entry.flow;
    const heldBefore = heldBytes(flow);
    flow.add(packet, this.#table.from ^ (original ? original.flip : 0), now);
    if (heldBefore > 0 || flow.waits) this.#account(flow, heldBefore);
    if (this.#heldBytes > MAX_HELD_BYTES) this.#shed();
  }

  /** Call before the packets of a later time. */
  advance(now: number): void {
    if (now < this.#nextRelease) return;
    this.#nextRelease = now + RELEASE_INTERVAL;
    for (const flow of this.#waiting) this.#release(flow, now);
    // Waiting for packets too keeps the cost of sweeping in proportion to them.
    if (now >= this.#nextSweep && 4 * this.#packetsSinceSweep >= this.#table.entries.size) this.#sweep(now);
  }

  /** Passes on all that waits. The conversations that are still open stay so. */
  drain(): void {
    for (const flow of this.#waiting) this.#release(flow, Number.POSITIVE_INFINITY);
  }

  #entryFor(packet: Packet, now: number): Entry | undefined {
    const known = this.#table.find(packet);
    if (known) {
      const { original } = known.flow;
      const flow = original?.flow ?? known.flow;
      if (!flow.isSupersededBy(packet, this.#table.from ^ (original?.flip ?? 0))) return known;
      this.#remove(known, now);
    }
    if (packet.length === 0 && !(packet.tcp && packet.flags & TcpFlag.Syn)) return undefined;
    if (this.#table.entries.size >= MAX_FLOWS) this.#evict(now);
    return this.#table.insert(packet, new Flow(packet, this.#streams));
  }

  /** Two hosts saw one connection under different addresses. Each end keeps the address that it has for itself. */
  #unite(flow: Flow, packet: Packet, earlier: Sighting): void {
    if (earlier.flow.original || (flow.used && earlier.flow.used)) return;
    const [kept, copy] = flow.used ? [flow, earlier.flow] : [earlier.flow, flow];
    copy.original = { flow: kept, flip: this.#table.from ^ earlier.from };
    if (this.#waiting.delete(copy)) this.#heldBytes -= heldBytes(copy);
    if (kept.used) return;
    const nearerSender = packet.hopLimit > earlier.hopLimit;
    kept.rename(nearerSender ? earlier.from : earlier.from ^ 1, packet, nearerSender);
  }

  #account(flow: Flow, heldBefore: number): void {
    this.#heldBytes += heldBytes(flow) - heldBefore;
    if (flow.waits) this.#waiting.add(flow);
    else this.#waiting.delete(flow);
  }

  #release(flow: Flow, now: number): void {
    const heldBefore = heldBytes(flow);
    flow.release(now);
    this.#account(flow, heldBefore);
  }

  #shed(): void {
    for (const flow of this.#waiting) {
      if (this.#heldBytes <= MAX_HELD_BYTES / 2) return;
      this.#release(flow, Number.POSITIVE_INFINITY);
    }
  }

  #sweep(now: number): void {
    this.#nextSweep = now + SWEEP_INTERVAL;
    this.#packetsSinceSweep = 0;
    for (const entry of this.#table.entries) {
      const { closed, seenAt } = entry.flow.original?.flow ?? entry.flow;
      if (closed ? now - seenAt > CLOSED_LINGER : !entry.tcp && now - seenAt > UDP_IDLE) this.#remove(entry, now);
    }
  }

  /** Forgets an eighth of the flows: the closed ones first, then those idle longest. */
  #evict(now: number): void {
    const entries = [...this.#table.entries];
    const rank = ({ flow }: Entry): number => {
      const { closed, seenAt } = flow.original?.flow ?? flow;
      return closed ? seenAt - now : seenAt;
    };
    for (const entry of entries.sort((a, b) => rank(a) - rank(b)).slice(0, MAX_FLOWS / 8)) {
      if (entry.flow.used && !entry.flow.closed) this.#onDrop("connections evicted");
      this.#remove(entry, now);
    }
  }

  #remove(entry: Entry, now: number): void {
    const { flow } = entry;
    this.#table.remove(entry);
    if (flow.original) return;
    const heldBefore = heldBytes(flow);
    flow.close(now);
    this.#account(flow, heldBefore);
  }
}

function heldBytes(flow: Flow): number {
  return flow.reassembler ? flow.reassembler.heldBytes : 0;
}
