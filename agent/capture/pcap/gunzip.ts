import { createGunzip } from "node:zlib";
import { Damage } from "./format.ts";

/** Deflate expands about a thousandfold at most, so no more than 16 MiB wait to be read. */
const SLICE_BYTES = 16 * 1024;

/** Passes the chunks on, decompressed if they are gzip. Unlike a pipeline, it gives all that precedes a fault. */
export async function* gunzipIfNeeded(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  let inflater: Inflater | undefined;
  let first = true;
  try {
    for await (const chunk of chunks) {
      if (first && chunk[0] === 0x1f && (chunk.length === 1 || chunk[1] === 0x8b)) inflater = new Inflater();
      first = false;
      if (!inflater) yield chunk;
      else
        for (let at = 0; at < chunk.length; at += SLICE_BYTES)
          yield* inflater.feed(chunk.subarray(at, at + SLICE_BYTES));
    }
    if (inflater) yield* inflater.feed(undefined);
  } finally {
    inflater?.close();
  }
}

class Inflater {
  readonly #zlib = createGunzip({ chunkSize: 128 * 1024 });
  readonly #output: Buffer[] = [];
  #fault: NodeJS.ErrnoException | undefined;
  #wake: () => void = () => {};

  constructor() {
    this.#zlib.on("data", (chunk: Buffer) => this.#output.push(chunk));
    this.#zlib.on("error", (error) => {
      this.#fault = error;
    });
    this.#zlib.on("close", () => this.#wake());
  }

  /** `undefined` ends the input. */
  async *feed(slice: Buffer | undefined): AsyncGenerator<Buffer> {
    if (!this.#zlib.closed) {
      await new Promise<void>((resolve) => {
        this.#wake = resolve;
        if (slice) this.#zlib.write(slice, () => resolve());
        else this.#zlib.end();
      });
    }
    yield* this.#output.splice(0);
    if (this.#fault) throw new Damage(this.#fault.code === "Z_BUF_ERROR" ? "cut short" : "damaged (bad gzip data)");
  }

  close(): void {
    this.#zlib.destroy();
  }
}
