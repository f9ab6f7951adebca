import { createHash } from "node:crypto";
import { closeSync, constants, createReadStream, fstatSync, openSync, readSync, type Stats, statSync } from "node:fs";
import { Socket } from "node:net";
import type { Readable } from "node:stream";
import { isatty } from "node:tty";
import { Failure } from "../../../proto/failure.ts";

const CHUNK_BYTES = 256 * 1024;
const STANDARD_INPUT = 0;

/** A file that the user named, or standard input. */
export class CaptureFile {
  /** For messages: safe to print on one line. */
  readonly name: string;
  /** Unknown for a pipe, which can be read only once. */
  readonly size: number | undefined;
  readonly #path: string;
  readonly #isPipe: boolean;

  /** `example` is how to pipe such a file in. */
  constructor(path: string, example = "pipe a capture in, as with tcpdump -U -w -") {
    this.#path = path;
    this.name = path === "-" ? "standard input" : path.replace(/\p{Cc}/gu, "?");
    if (path === "-" && isatty(STANDARD_INPUT)) {
      throw new Failure("standard input is a terminal", example);
    }
    const stats = this.#stat();
    if (stats.isDirectory()) throw new Failure(`${this.name} is a directory`, "name the capture files in it");
    this.size = stats.isFile() ? stats.size : undefined;
    this.#isPipe = stats.isFIFO();
  }

  open(): Readable {
    if (this.#path !== "-") {
      return this.#isPipe ? this.#openPipe() : createReadStream(this.#path, { highWaterMark: CHUNK_BYTES });
    }
    if (this.size === undefined) return process.stdin;
    return createReadStream("", { fd: STANDARD_INPUT, start: 0, autoClose: false, highWaterMark: CHUNK_BYTES });
  }

  /** The chunks of a stream from `open`. */
  async *chunks(stream: Readable): AsyncGenerator<Buffer> {
    try {
      // Destroying a stream closes its descriptor, and standard input may be read again.
      yield* stream.iterator({ destroyOnReturn: false });
    } catch (error) {
      throw this.#unreadable(error);
    }
  }

  close(stream: Readable): void {
    if (this.#path !== "-" || this.size === undefined) stream.destroy();
  }

  /** Not for a pipe. It reads into one buffer: a stream's fresh ones cost more than the hash. */
  digest(): string {
    const hash = createHash("sha256");
    const buffer = Buffer.allocUnsafeSlow(CHUNK_BYTES);
    let descriptor = STANDARD_INPUT;
    try {
      if (this.#path !== "-") descriptor = openSync(this.#path, constants.O_RDONLY);
      for (let position = 0; ; ) {
        const count = readSync(descriptor, buffer, 0, buffer.length, position);
        if (count === 0) return hash.digest("hex");
        hash.update(buffer.subarray(0, count));
        position += count;
      }
    } catch (error) {
      throw this.#unreadable(error);
    } finally {
      if (descriptor !== STANDARD_INPUT) closeSync(descriptor);
    }
  }

  /** Read as a file, a silent pipe would block a thread, and the process could not exit. */
  #openPipe(): Readable {
    try {
      return new Socket({ fd: openSync(this.#path, constants.O_RDONLY | constants.O_NONBLOCK), writable: false });
    } catch (error) {
      throw this.#unreadable(error);
    }
  }

  #stat(): Stats {
    try {
      return this.#path === "-" ? fstatSync(STANDARD_INPUT) : statSync(this.#path);
    } catch (error) {
      throw this.#unreadable(error);
    }
  }

  #unreadable(error: unknown): Failure {
    const { code } = error as NodeJS.ErrnoException;
    if (code === "ENOENT" || code === "ENOTDIR") return new Failure(`${this.name} does not exist`, "check the path");
    if (code === "EACCES") return new Failure(`no permission to read ${this.name}`, "change its owner or its mode");
    return new Failure(`cannot read ${this.name} (${code})`, "check the path and the disk");
  }
}
