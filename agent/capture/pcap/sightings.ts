import { fingerprint } from "./fingerprint.ts";
import type { Flow } from "./flow.ts";
import type { Packet } from "./packet.ts";

const SLOTS = 65_536;
/** How far apart two places may see one packet. A resolver waits longer before it asks again. */
const TRAVEL_TIME = 400_000;
/** How far apart a mirror port repeats a packet. */
const MIRROR_TIME = 1000;

export interface Sighting {
  fingerprint: number;
  id: number;
  time: number;
  file: number;
  place: number;
  hopLimit: number;
  flow: Flow;
  from: number;
}

/** Remembers recent packets, each in the one slot that its fingerprint picks. */
export class Sightings {
  readonly #slots = new Map<number, Sighting>();

  /** Gives an earlier sighting of this very packet, or else remembers this one. */
  match(packet: Packet, flow: Flow, from: number): Sighting | undefined {
    const print = fingerprint(packet);
    const { id, time, file, place, hopLimit } = packet;
    const slot = print % SLOTS;
    const known = this.#slots.get(slot);
    if (!known) {
      this.#slots.set(slot, { fingerprint: print, id, time, file, place, hopLimit, flow, from });
      return undefined;
    }
    if (known.fingerprint === print && isSamePacket(known, packet)) return known;
    known.fingerprint = print;
    known.id = id;
    known.time = time;
    known.file = file;
    known.place = place;
    known.hopLimit = hopLimit;
    known.flow = flow;
    known.from = from;
    return undefined;
  }
}

function isSamePacket(known: Sighting, packet: Packet): boolean {
  const apart = Math.abs(packet.time - known.time);
  if (packet.tcp) return known.file !== packet.file && apart <= TRAVEL_TIME;
  if (known.id !== packet.id) return false;
  // A program may send the same bytes twice. In one place, only an equal IP id shows that it did not.
  return known.place !== packet.place ? apart <= TRAVEL_TIME : packet.id !== 0 && apart <= MIRROR_TIME;
}
