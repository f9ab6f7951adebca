import { closeSync, openSync, readSync } from "node:fs";
import { Failure } from "./failure.ts";
import { Misuse } from "./misuse.ts";

function readAtMost(file: string, length: number): Buffer {
  const bytes = Buffer.alloc(length);
  const descriptor = openSync(file, "r");
  try {
    let filled = 0;
    for (;;) {
      const read = readSync(descriptor, bytes, filled, length - filled, null);
      if (read === 0) return bytes.subarray(0, filled);
      filled += read;
    }
  } finally {
    closeSync(descriptor);
  }
}

/** By the byte-order mark, or else by where the first character, which YAML requires to be ASCII, has its zero. */
function encodingOf([first, second]: Buffer): string {
  if ((first === 0xfe && second === 0xff) || first === 0) return "utf-16be";
  return (first === 0xff && second === 0xfe) || second === 0 ? "utf-16le" : "utf-8";
}

/** Reads a file that a person wrote, however their editor saved it. `flag` is how they named it. */
export function readTextFile(file: string, maxBytes: number, flag: string): string {
  let bytes: Buffer;
  try {
    bytes = readAtMost(file, maxBytes + 1);
  } catch (error) {
    throw new Failure(`cannot read ${file} (${(error as NodeJS.ErrnoException).code})`, `check ${flag}`);
  }
  if (bytes.length > maxBytes) throw new Misuse(`${file} is larger than ${maxBytes} bytes`, `check ${flag}`);
  try {
    const text = new TextDecoder(encodingOf(bytes), { fatal: true }).decode(bytes);
    if (!text.includes("\0")) return text.replace(/\r\n?/g, "\n");
  } catch {
    // Told below.
  }
  throw new Misuse(`${file} is neither UTF-8 nor UTF-16 text`, "save it as UTF-8");
}
