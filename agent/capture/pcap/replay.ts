import { type Batch, RecordKind } from "../../../proto/records.ts";
import type { StreamSettings } from "../../streams/streams.ts";
import { Dissector } from "./dissector.ts";
import type { FrameReader } from "./frame-reader.ts";
import { Merge, type Source } from "./merge.ts";
import type { Packet } from "./packet.ts";
import { type Plan, planReplay } from "./plan.ts";
import { Run } from "./run.ts";

const MAX_RUNS = 1000;
/** More late packets in a row than this are no stragglers: the clock was set back. */
const MAX_STRAGGLERS = 16;
const TICK_MS = 250;
/** tcpdump passes packets on up to a second late, so this much of a pipe's silence proves nothing. */
const PIPE_DELAY_MS = 1000;

export interface ReplayOptions {
  host: string;
  version: string;
  settings?: StreamSettings;
  /** Reading waits for it. Where time jumps back, one run ends with `last` and another follows. */
  onBatch(batch: Batch): void | Promise<void>;
  /** `totalBytes` is 0 if a pipe makes it unknown. */
  onProgress?(readBytes: number, totalBytes: number): void;
  onWarning?(line: string): void;
  /** Stops reading. A pipe's run ends with what was read; that of files stays open, for a later replay to finish. */
  signal?: AbortSignal;
}

export interface ReplaySummary {
  packets: number;
  exchanges: number;
}

/** Reads capture files as one recording. `-` is standard input. Throws `Failure` for what is no capture. */
export async function replayCaptures(paths: readonly string[], options: ReplayOptions): Promise<ReplaySummary> {
  const plan = await planReplay(paths, (line) => options.onWarning?.(line));
  return new Replay(plan, options).read();
}

class Replay {
  readonly #plan: Plan;
  readonly #options: ReplayOptions;
  readonly #merge: Merge;
  readonly #dissector = new Dissector();
  readonly #batches: Batch[] = [];
  readonly #summary: ReplaySummary = { packets: 0, exchanges: 0 };
  #run: Run;
  #runs = 0;
  #stragglers = 0;
  #sentAt = performance.now();

  constructor(plan: Plan, options: ReplayOptions) {
    this.#plan = plan;
    this.#options = options;
    this.#merge = new Merge(plan.sources, (source, reader) => this.#fileEnded(source, reader));
    this.#run = this.#startRun();
  }

  async read(): Promise<ReplaySummary> {
    const { signal, onProgress } = this.#options;
    const { totalBytes } = this.#plan;
    try {
      while (!signal?.aborted && (await (totalBytes === undefined ? this.#fillFromPipe() : this.#merge.fill()))) {
        this.#takeFrames();
        await this.#send();
        onProgress?.(this.#merge.readBytes, totalBytes ?? 0);
      }
    } finally {
      this.#merge.close();
    }
    if (signal?.aborted && totalBytes !== undefined) return this.#summary;
    this.#reportSkipped();
    this.#run.finish();
    await this.#send();
    return this.#summary;
  }

  #takeFrames(): void {
    const dissector = this.#dissector;
    const { packet } = dissector;
    for (let source = this.#merge.next(); source?.reader; source = this.#merge.next()) {
      this.#summary.packets++;
      packet.time = source.time;
      packet.file = source.index;
      if (!dissector.dissect(source.reader.frame)) continue;
      if (this.#run.admits(packet.time)) this.#stragglers = 0;
      else this.#goBack(packet, source);
      this.#run.add(packet);
    }
  }

  /** A run's watermark cannot go back, so earlier times need a run of their own. */
  #goBack(packet: Packet, source: Source): void {
    if (this.#runs === MAX_RUNS || (this.#run.knows(packet) && ++this.#stragglers <= MAX_STRAGGLERS)) return;
    if (this.#runs === 1 && source.file.size !== undefined) {
      const seconds = ((this.#run.now - packet.time) / 1e6).toFixed(1);
      this.#warn(`time goes back by ${seconds} s in ${source.file.name}; no path is followed across such a step`);
    }
    this.#run.finish();
    this.#run = this.#startRun();
  }

  #startRun(): Run {
    const { host, version, settings } = this.#options;
    const { run, severalHosts } = this.#plan;
    const name = ++this.#runs === 1 ? run : `${run}-${this.#runs}`;
    return new Run({ run: name, host, version, settings, severalHosts, onBatch: (batch) => this.#batches.push(batch) });
  }

  /** Keeps the watermark moving while a live capture is slow or silent. */
  async #fillFromPipe(): Promise<boolean> {
    const { mayIdle } = this.#merge;
    const filled = this.#merge.fill();
    const began = performance.now();
    const lastTime = this.#run.now;
    for (;;) {
      let timer: NodeJS.Timeout | undefined;
      const tick = new Promise<undefined>((resolve) => {
        timer = setTimeout(() => resolve(undefined), TICK_MS);
      });
      const more = await Promise.race([filled, tick]).finally(() => clearTimeout(timer));
      const silence = Math.floor(performance.now() - began - PIPE_DELAY_MS);
      if (more === undefined && mayIdle && lastTime > 0) this.#run.advance(lastTime + 1000 * silence);
      if (performance.now() - this.#sentAt >= TICK_MS && lastTime > 0) this.#run.flush();
      if (more !== undefined) return more;
      if (this.#options.signal?.aborted) return false;
      await this.#send();
    }
  }

  async #send(): Promise<void> {
    for (const batch of this.#batches.splice(0)) {
      for (const kind of batch.columns.kind) if (kind === RecordKind.Request) this.#summary.exchanges++;
      await this.#options.onBatch(batch);
      this.#sentAt = performance.now();
    }
  }

  #fileEnded({ file }: Source, { damage, frames }: FrameReader): void {
    if (damage) this.#warn(`${file.name} is ${damage}; kept the ${frames} whole packets before that`);
  }

  #reportSkipped(): void {
    const dissector = this.#dissector;
    dissector.close();
    for (const type of dissector.unknownLinkTypes) {
      this.#warn(`skipped packets of the unknown link type ${type}; capture on an Ethernet interface or on "any"`);
    }
    if (dissector.cutHeaders > 0) {
      this.#warn(`skipped ${dissector.cutHeaders} packets that were cut inside their headers; capture with -s 0`);
    }
    this.#run.drop("cut packets", dissector.cutHeaders);
    this.#run.drop("incomplete datagrams", dissector.brokenDatagrams);
  }

  #warn(line: string): void {
    this.#options.onWarning?.(line);
  }
}
