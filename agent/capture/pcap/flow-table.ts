import { randomInt } from "node:crypto";
import type { Flow } from "./flow.ts";
import { ADDRESS_WORDS, DESTINATION, type Packet, SOURCE } from "./packet.ts";

const BUCKETS = 65_536;
/** Unpredictable, so that no file can be made to fill one bucket. It has no effect on results. */
const SEED = randomInt(2 ** 31);

/** Finds a packet's flow without building a key. */
export class FlowTable {
  size = 0;
  /** After a successful `find`: 0 if the packet goes the way of the flow's first, else 1. */
  from = 0;
  readonly #buckets = new Array<Flow | undefined>(BUCKETS).fill(undefined);

  find(packet: Packet): Flow | undefined {
    for (let flow = this.#buckets[bucketOf(packet)]; flow; flow = flow.nextInBucket) {
      this.from = matches(flow, packet, 0) ? 0 : 1;
      if (this.from === 0 || matches(flow, packet, 1)) return flow;
    }
    return undefined;
  }

  /** `packet` is the flow's first. */
  insert(flow: Flow, packet: Packet): void {
    flow.bucket = bucketOf(packet);
    flow.nextInBucket = this.#buckets[flow.bucket];
    this.#buckets[flow.bucket] = flow;
    this.size++;
    this.from = 0;
  }

  /** Does nothing if the flow has been removed before. */
  remove(flow: Flow): void {
    let before: Flow | undefined;
    for (let each = this.#buckets[flow.bucket]; each !== flow; each = each.nextInBucket) {
      if (!each) return;
      before = each;
    }
    if (before) before.nextInBucket = flow.nextInBucket;
    else this.#buckets[flow.bucket] = flow.nextInBucket;
    flow.nextInBucket = undefined;
    this.size--;
  }

  /** In no particular order. */
  all(): Flow[] {
    const flows: Flow[] = [];
    for (const first of this.#buckets) for (let flow = first; flow; flow = flow.nextInBucket) flows.push(flow);
    return flows;
  }
}

/** The same for both directions. */
function bucketOf({ addresses, sourcePort, destinationPort }: Packet): number {
  return (hashEnd(addresses, SOURCE, sourcePort) + hashEnd(addresses, DESTINATION, destinationPort)) & (BUCKETS - 1);
}

function hashEnd(addresses: Int32Array, at: number, port: number): number {
  let hash = Math.imul(SEED ^ port, 0x85ebca6b);
  for (let word = 0; word < ADDRESS_WORDS; word++) {
    hash = Math.imul(hash ^ (hash >>> 15) ^ addresses[at + word], 0x9e3779b1);
  }
  return hash ^ (hash >>> 15);
}

function matches(flow: Flow, packet: Packet, from: number): boolean {
  if (flow.sourcePort !== (from ? packet.destinationPort : packet.sourcePort)) return false;
  if (flow.destinationPort !== (from ? packet.sourcePort : packet.destinationPort)) return false;
  for (let word = 0; word < 2 * ADDRESS_WORDS; word++) {
    if (flow.addresses[word] !== packet.addresses[word ^ (from * ADDRESS_WORDS)]) return false;
  }
  return (flow.reassembler !== undefined) === packet.tcp;
}
