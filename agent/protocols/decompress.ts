import zlib from "node:zlib";
import { uncompress } from "snappyjs";

/** A message that would grow past this many bytes is not read. */
const PLAIN_LIMIT = 1 << 20;
const NOTHING = Buffer.alloc(0);

/** Node has zstd from 22.15 on. */
const { zstdDecompressSync } = zlib as { zstdDecompressSync?: (bytes: Buffer, options: zlib.ZlibOptions) => Buffer };

/** What can be read of a compressed message: with zlib, also of one that lacks its tail. Empty if nothing can. */
export function decompress(method: "zlib" | "snappy" | "zstd", bytes: Buffer): Buffer {
  try {
    if (method === "snappy") return uncompress(bytes, PLAIN_LIMIT);
    if (method === "zstd") return zstdDecompressSync?.(bytes, { maxOutputLength: PLAIN_LIMIT }) ?? NOTHING;
    return zlib.inflateSync(bytes, { finishFlush: zlib.constants.Z_SYNC_FLUSH, maxOutputLength: PLAIN_LIMIT });
  } catch {
    return NOTHING;
  }
}
