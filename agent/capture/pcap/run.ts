import type { Batch } from "../../../proto/records.ts";
import { Recorder } from "../../streams/recorder.ts";
import { type StreamSettings, Streams } from "../../streams/streams.ts";
import { momentAt } from "./flow.ts";
import { Flows } from "./flows.ts";
import type { Packet } from "./packet.ts";

/** How far a packet's time may lie behind that of those before it. The watermark lags as far as it has seen them. */
const MIN_DISORDER = 1e6;
const MAX_DISORDER = 30e6;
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
  #disorder = MIN_DISORDER;

  constructor({ run, host, version, settings, severalHosts, onBatch }: RunOptions) {
    this.#recorder = new Recorder({ run, host, version, capture: true, onBatch });
    this.#streams = new Streams(this.#recorder, settings);
    this.#flows = new Flows(this.#streams, severalHosts, (cause) => this.drop(cause, 1));
  }

  knows(packet: Packet): boolean {
    return this.#flows.knows(packet);
  }

  /** Whether a packet of this time can keep it. */
  admits(time: number): boolean {
    const behind = this.now - time;
    if (behind > MAX_DISORDER) return false;
    if (2 * behind > this.#disorder) this.#disorder = Math.min(2 * behind, MAX_DISORDER);
    return time >= this.#watermark;
  }

  add(packet: Packet): void {
    if (packet.time > this.now) this.advance(packet.time);
    else if (!this.admits(packet.time)) packet.time = this.now;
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
    this.#watermark = Math.max(this.#watermark, Math.min(this.now - this.#disorder, this.#flows.oldestHeld));
    this.#recorder.flush(this.#watermark);
  }

  finish(): void {
    this.#flows.drain();
    this.#streams.closeAll(momentAt(this.now));
    this.#recorder.flush(this.now, true);
  }
}
