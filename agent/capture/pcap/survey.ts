import type { CaptureFile } from "./capture-file.ts";
import { Dissector } from "./dissector.ts";
import { fingerprint } from "./fingerprint.ts";
import { FrameReader } from "./frame-reader.ts";
import type { Packet } from "./packet.ts";

/** A packet that another file may hold too. */
export interface Sample {
  time: number;
  /** A datagram's IP id, which a match must share. */
  id: number;
  /** Names the pair of addresses that it travelled between; negated for the opposite direction. */
  route: number;
}

export interface Survey {
  /** The times of the first and the last packet; 0 if there is none. */
  start: number;
  end: number;
  /** By fingerprint. */
  samples: Map<number, Sample>;
}

/**
 * Reads a file ahead of its replay. It keeps the packets with the smallest fingerprints, so that all files choose
 * alike, and leaves out those that were sent again.
 */
export async function surveyFile(file: CaptureFile, maxSamples: number): Promise<Survey> {
  const reader = new FrameReader(file);
  const dissector = new Dissector();
  const sampler = new Sampler(maxSamples);
  let start = 0;
  try {
    while (await reader.fill()) {
      while (reader.next()) {
        if (reader.frames === 1) start = reader.frame.time;
        dissector.packet.time = reader.frame.time;
        if (dissector.dissect(reader.frame)) sampler.add(dissector.packet);
      }
    }
  } finally {
    reader.close();
  }
  return { start, end: reader.frame.time, samples: sampler.finish() };
}

/** Copies this close together are one packet on several interfaces. */
const SAME_PACKET_TIME = 1000;
const REPEATED = 0;

class Sampler {
  readonly #samples = new Map<number, Sample>();
  readonly #limit: number;
  #threshold = 2 ** 48;

  constructor(limit: number) {
    this.#limit = limit;
  }

  add(packet: Packet): void {
    // Without an IP id, an equal datagram or keep-alive in another file may well be a later one.
    if (packet.id === 0 && (!packet.tcp || packet.length <= 1)) return;
    const print = fingerprint(packet);
    if (print >= this.#threshold) return;
    const known = this.#samples.get(print);
    if (!known) this.#samples.set(print, { time: packet.time, id: packet.tcp ? 0 : packet.id, route: routeOf(packet) });
    else if (Math.abs(packet.time - known.time) > SAME_PACKET_TIME) known.route = REPEATED;
    while (this.#samples.size > this.#limit) {
      this.#threshold /= 2;
      for (const kept of this.#samples.keys()) if (kept >= this.#threshold) this.#samples.delete(kept);
    }
  }

  finish(): Map<number, Sample> {
    for (const [print, { route }] of this.#samples) if (route === REPEATED) this.#samples.delete(print);
    return this.#samples;
  }
}

function routeOf({ addresses, sourcePort, destinationPort }: Packet): number {
  const source = addresses[2] ^ addresses[3];
  const destination = addresses[6] ^ addresses[7];
  const pair = ((source + destination) >>> 2) + 1;
  return (source === destination ? sourcePort < destinationPort : source < destination) ? pair : -pair;
}
