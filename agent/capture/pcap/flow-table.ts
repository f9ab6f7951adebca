import { randomInt } from "node:crypto";
import type { Flow } from "./flow.ts";
import { ADDRESS_WORDS, DESTINATION, type Packet, SOURCE } from "./packet.ts";

/** Unpredictable, so that no file can be made to fill one bucket. It has no effect on results. */
const SEED = randomInt(2 ** 31);

/** A flow under the 4-tuple of its first packet. */
export interface Entry {
  flow: Flow;
  readonly tcp: boolean;
  readonly addresses: number[];
  readonly sourcePort: number;
  readonly destinationPort: number;
  readonly hash: number;
  next: Entry | undefined;
}

/** Finds a packet's flow without building a key. */
export class FlowTable {
  /** Oldest first. */
  readonly entries = new Set<Entry>();
  /** After a successful `find`: 0 if the packet goes the way of the entry's first, else 1. */
  from = 0;
  readonly #buckets = new Map<number, Entry>();

  find(packet: Packet): Entry | undefined {
    for (let entry = this.#buckets.get(hashTuple(packet)); entry; entry = entry.next) {
      for (let from = 0; from < 2; from++) {
        if (matches(entry, packet, from)) {
          this.from = from;
          return entry;
        }
      }
    }
    return undefined;
  }

  insert(packet: Packet, flow: Flow): Entry {
    const { tcp, sourcePort, destinationPort } = packet;
    const hash = hashTuple(packet);
    const addresses: number[] = [];
    for (let word = 0; word < 2 * ADDRESS_WORDS; word++) addresses.push(packet.addresses[word]);
    const entry: Entry = { flow, tcp, addresses, sourcePort, destinationPort, hash, next: this.#buckets.get(hash) };
    this.#buckets.set(hash, entry);
    this.entries.add(entry);
    this.from = 0;
    return entry;
  }

  remove(entry: Entry): void {
    this.entries.delete(entry);
    let before = this.#buckets.get(entry.hash);
    if (before !== entry) {
      while (before && before.next !== entry) before = before.next;
      if (before) before.next = entry.next;
    } else if (entry.next) this.#buckets.set(entry.hash, entry.next);
    else this.#buckets.delete(entry.hash);
  }
}

/** The same for both directions, and small enough for V8 to keep unboxed. */
function hashTuple(packet: Packet): number {
  const { addresses } = packet;
  return (
    (hashEnd(addresses, SOURCE, packet.sourcePort) + hashEnd(addresses, DESTINATION, packet.destinationPort)) &
    0x3fffffff
  );
}

function hashEnd(addresses: Int32Array, at: number, port: number): number {
  let hash = Math.imul(SEED ^ port, 0x85ebca6b);
  for (let word = 0; word < ADDRESS_WORDS; word++)
    hash = Math.imul(hash ^ (hash >>> 15) ^ addresses[at + word], 0x9e3779b1);
  return hash ^ (hash >>> 15);
}

function matches(entry: Entry, packet: Packet, from: number): boolean {
  if (entry.sourcePort !== (from ? packet.destinationPort : packet.sourcePort)) return false;
  if (entry.destinationPort !== (from ? packet.sourcePort : packet.destinationPort)) return false;
  for (let word = 0; word < 2 * ADDRESS_WORDS; word++) {
    if (entry.addresses[word] !== packet.addresses[word ^ (from * ADDRESS_WORDS)]) return false;
  }
  return entry.tcp === packet.tcp;
}
