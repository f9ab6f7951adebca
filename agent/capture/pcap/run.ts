import type { Batch } from "../../../proto/records.ts";
import { Recorder } from "../../streams/recorder.ts";
import { type StreamSettings, Streams } from "../../streams/streams.ts";
import { momentAt } from "./flow.ts";
import { Flows } from "./flows.ts";
import type { Packet } from "./packet.ts";

/** How far a packet's time may lie behind that of those before it. */
export const DISORDER = 1e6;
const PACKETS_PER_WATERMARK = 8192;

export interface RunOptions {
  run: string;
  host: string;
  version: string;
  settings: StreamSettings | undefined;
  severalHosts: boolean;
  onBatch(batch: Batch): void;
}

/** A stretch of packets in which time goes forward. The same packets always give the same batches. */
export class Run {
  /** The latest time seen. */
  now = 0;
  readonly #recorder: Recorder;
  readonly #streams: Streams;
  readonly #flows: Flows;
  #watermark = 0;
  #packets = 0;

  constructor({ run, host, version, settings, severalHosts, onBatch }: RunOptions) {
    this.#recorder = new Recorder({ run, host, version, capture: true, onBatch });
    this.#streams = new Streams(this.#recorder, settings);
    this.#flows = new Flows(this.#streams, severalHosts, (cause) => this.drop(cause, 1));
  }

  knows(packet: Packet): boolean {
    return this.#flows.knows(packet);
  }

  add(packet: Packet): void {
    if (packet.time > this.now) this.advance(packet.time);
    else if (packet.time < this.now - DISORDER) packet.time = this.now;
    this.#flows.add(packet, this.now);
    if (++this.#packets % PACKETS_PER_WATERMARK === 0) this.flush();
  }

  advance(now: number): void {
    if (now <= this.now) return;
    this.now = now;
    this.#flows.advance(now);
    this.#streams.expire(now);
  }

  drop(cause: string, count: number): void {
    if (count > 0) this.#recorder.drop(cause, count);
  }

  flush(): void {
    this.#watermark = Math.max(this.#watermark, Math.min(this.now - DISORDER, this.#flows.oldestHeld));
    this.#recorder.flush(this.#watermark);
  }

  finish(): void {
    this.#flows.drain();
    this.#streams.closeAll(momentAt(this.now));
    this.#recorder.flush(this.now, true);
  }
}
