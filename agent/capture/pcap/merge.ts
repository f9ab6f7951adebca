import type { CaptureFile } from "./capture-file.ts";
import type { Clock } from "./clocks.ts";
import { FrameReader } from "./frame-reader.ts";

export interface Source {
  readonly file: CaptureFile;
  readonly index: number;
  readonly clock: Clock;
  /** On the run's clock: the time of the frame at hand, or until the file is opened, of its first. */
  time: number;
  reader?: FrameReader;
}

/**
 * Gives the frames of several files in order of time: call `next` until it fails, then `fill`, until that fails too.
 * A file is open only while its time lasts, so there may be thousands of rotated ones.
 */
export class Merge {
  /** Latest first. The last one's frame has been given out, or it has none at hand; the others' frames wait. */
  readonly #queue: Source[];
  readonly #onEnd: (source: Source, reader: FrameReader) => void;
  readonly #open = new Set<FrameReader>();
  #endedBytes = 0;
  /** A file has just ended, so the last one in the queue has yet to give out its frame. */
  #frameWaits = false;

  constructor(sources: readonly Source[], onEnd: (source: Source, reader: FrameReader) => void) {
    this.#queue = sources.toSorted((a, b) => b.time - a.time || b.index - a.index);
    this.#onEnd = onEnd;
  }

  get readBytes(): number {
    let total = this.#endedBytes;
    for (const reader of this.#open) total += reader.readBytes;
    return total;
  }

  /** What `fill` waits for is a pipe whose writer has finished its last packet. */
  get mayIdle(): boolean {
    const source = this.#queue.at(-1);
    return this.#queue.length === 1 && source?.file.size === undefined && source?.reader?.midBlock === false;
  }

  /** The source whose reader holds the next frame. */
  next(): Source | undefined {
    const queue = this.#queue;
    let at = queue.length - 1;
    if (at < 0) return undefined;
    const source = queue[at];
    if (this.#frameWaits) this.#frameWaits = false;
    else if (!source.reader?.next()) return undefined;
    else {
      source.time = source.clock.correct(source.reader.frame.time);
      for (; at > 0 && queue[at - 1].time < source.time; at--) queue[at] = queue[at - 1];
      queue[at] = source;
    }
    const first = queue[queue.length - 1];
    return first.reader ? first : undefined;
  }

  async fill(): Promise<boolean> {
    const source = this.#queue.at(-1);
    if (!source) return false;
    source.reader ??= new FrameReader(source.file);
    const { reader } = source;
    this.#open.add(reader);
    if (await reader.fill()) return true;
    reader.close();
    this.#open.delete(reader);
    this.#endedBytes += reader.readBytes;
    this.#queue.pop();
    this.#onEnd(source, reader);
    source.reader = undefined;
    this.#frameWaits = this.#queue.at(-1)?.reader !== undefined;
    return true;
  }

  close(): void {
    for (const reader of this.#open) reader.close();
  }
}
