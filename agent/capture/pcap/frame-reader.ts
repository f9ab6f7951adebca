import type { Readable } from "node:stream";
import { Failure } from "../../../proto/failure.ts";
import type { CaptureFile } from "./capture-file.ts";
import { BLOCK_HEAD_BYTES, Damage, type Format, Frame } from "./format.ts";
import { gunzipIfNeeded } from "./gunzip.ts";
import { pcapFormat } from "./pcap-format.ts";
import { pcapngFormat } from "./pcapng-format.ts";

const DECOMPRESSORS = new Map<number, string>([
  [0x28b52ffd, "zstd -dc"],
  [0xfd377a58, "xz -dc"],
  [0x425a6839, "bzip2 -dc"],
  [0x04224d18, "lz4 -dc"],
  [0x504b0304, "unzip -p"],
]);

/** Reads a capture frame by frame: call `next` until it fails, then `fill`, until that fails too. */
export class FrameReader {
  readonly frame = new Frame();
  frames = 0;
  /** Of the file as it is stored. */
  readBytes = 0;
  /** Why the file was not read to its end: completes "FILE is …". */
  damage: string | undefined;
  readonly #file: CaptureFile;
  readonly #stream: Readable;
  readonly #chunks: AsyncGenerator<Buffer>;
  #format: Format | undefined;
  #view: DataView = new DataView(new ArrayBuffer(0));
  #at = 0;
  #end = 0;

  constructor(file: CaptureFile) {
    this.#file = file;
    this.#stream = file.open();
    this.#chunks = gunzipIfNeeded(this.#counted(file.chunks(this.#stream)));
  }

  /** Part of a block has come, so the writer has more to say. */
  get midBlock(): boolean {
    return this.#at < this.#end;
  }

  /** Moves `frame` to the next packet among the bytes at hand. */
  next(): boolean {
    const format = this.#format;
    if (!format || this.damage) return false;
    try {
      while (this.#end - this.#at >= BLOCK_HEAD_BYTES) {
        const at = this.#at;
        const length = format.measure(this.#view, at);
        if (length > this.#end - at) break;
        this.#at += length;
        if (format.read(this.#view, at, length, this.frame)) {
          this.frames++;
          return true;
        }
      }
    } catch (error) {
      this.#noteDamage(error);
    }
    return false;
  }

  /** Reads more bytes, which spoils `frame`. False at the end; throws `Failure` if this is no capture. */
  async fill(): Promise<boolean> {
    if (this.damage) return false;
    const chunk = await this.#chunks.next().then(
      (result) => (result.done ? undefined : result.value),
      (error: unknown) => this.#noteDamage(error),
    );
    if (chunk) this.#append(chunk);
    else if (this.midBlock) this.damage ??= "cut short";
    if (!this.#format && (!chunk || this.#end >= 4)) this.#format = this.#recognise();
    return chunk !== undefined;
  }

  close(): void {
    this.#file.close(this.#stream);
    void this.#chunks.return(undefined);
  }

  async *#counted(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
    for await (const chunk of chunks) {
      this.readBytes += chunk.length;
      yield chunk;
    }
  }

  #append(chunk: Buffer): void {
    const old = this.frame.bytes;
    if (this.#end + chunk.length > old.length) {
      const needed = this.#end - this.#at + chunk.length;
      const bytes = needed > old.length ? Buffer.allocUnsafeSlow(2 * needed) : old;
      this.#end = old.copy(bytes, 0, this.#at, this.#end);
      this.#at = 0;
      this.frame.bytes = bytes;
      this.#view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    }
    this.#end += chunk.copy(this.frame.bytes, this.#end);
  }

  #recognise(): Format {
    const { name } = this.#file;
    if (this.#end === 0)
      throw new Failure(`${name} is ${this.damage ?? "empty"}`, "capture again, as with tcpdump -w FILE");
    if (this.#end >= 4) {
      const format = pcapFormat(this.#view, 0) ?? pcapngFormat(this.#view, 0);
      if (format) return format;
      const command = DECOMPRESSORS.get(this.#view.getUint32(0));
      if (command)
        throw new Failure(`${name} is compressed, but not with gzip`, `run ${command} FILE | pathloom replay -`);
    }
    throw new Failure(
      `${name} is not a pcap or pcapng capture`,
      "write one with tcpdump -w, or convert it with editcap",
    );
  }

  #noteDamage(error: unknown): undefined {
    if (!(error instanceof Damage)) throw error;
    this.damage = error.message;
    return undefined;
  }
}
