/** The most that a packet or a pcapng block may hold. A length beyond it is taken for damage. */
export const MAX_BLOCK_BYTES = 16 * 1024 * 1024;

/** The file cannot be read past this point. The message completes "FILE is …". */
export class Damage extends Error {}

/** One captured frame, `bytes[start, end)`. A reader reuses one instance. */
export class Frame {
  bytes: Buffer = Buffer.alloc(0);
  start = 0;
  end = 0;
  /** Bytes that the snap length cut off. */
  uncopied = 0;
  /** Microseconds since the epoch. */
  time = 0;
  linkType = 0;
  /** The number of the capturing interface within the file. */
  device = 0;
}

/** A container: a sequence of blocks, of which some hold a frame. */
export interface Format {
  /** The length of the block at `at`, of which `BLOCK_HEAD_BYTES` are there. Throws `Damage`. */
  measure(view: DataView, at: number): number;
  /** Reads a whole block, and says whether it put a packet into `frame`. Throws `Damage`. */
  read(view: DataView, at: number, length: number, frame: Frame): boolean;
}

export const BLOCK_HEAD_BYTES = 12;
