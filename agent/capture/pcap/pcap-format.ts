import { Damage, type Format, type Frame, MAX_BLOCK_BYTES } from "./format.ts";

const FILE_HEAD_BYTES = 24;
/** The bits above say whether frames end with a checksum. */
const LINK_TYPE_MASK = 0xffff;

interface Variant {
  ticksPerMicrosecond: number;
  recordHeadBytes: number;
}

const VARIANTS = new Map<number, Variant>([
  [0xa1b2c3d4, { ticksPerMicrosecond: 1, recordHeadBytes: 16 }],
  [0xa1b23c4d, { ticksPerMicrosecond: 1000, recordHeadBytes: 16 }],
  // Kuznetzov's patched libpcap, still written by some routers, adds the interface and packet type.
  [0xa1b2cd34, { ticksPerMicrosecond: 1, recordHeadBytes: 24 }],
]);

/** The classic format, if the four bytes at `at` are one of its magic numbers. */
export function pcapFormat(view: DataView, at: number): Format | undefined {
  for (const littleEndian of [true, false]) {
    const variant = VARIANTS.get(view.getUint32(at, littleEndian));
    if (variant) return new PcapFormat(variant, littleEndian);
  }
  return undefined;
}

class PcapFormat implements Format {
  #variant: Variant;
  readonly #littleEndian: boolean;
  #linkType = 0;
  #atFileHead = false;

  constructor(variant: Variant, littleEndian: boolean) {
    this.#variant = variant;
    this.#littleEndian = littleEndian;
  }

  measure(view: DataView, at: number): number {
    // Files joined with cat repeat the file's head. As a time, its magic number would lie in 2055.
    const first = view.getUint32(at, this.#littleEndian);
    this.#atFileHead = first >>> 16 === 0xa1b2 && VARIANTS.has(first);
    if (this.#atFileHead) return FILE_HEAD_BYTES;
    const captured = view.getUint32(at + 8, this.#littleEndian);
    if (captured > MAX_BLOCK_BYTES) throw new Damage(`damaged (a packet claims ${captured} bytes)`);
    return this.#variant.recordHeadBytes + captured;
  }

  read(view: DataView, at: number, length: number, frame: Frame): boolean {
    const littleEndian = this.#littleEndian;
    const first = view.getUint32(at, littleEndian);
    if (this.#atFileHead) {
      this.#variant = VARIANTS.get(first) ?? this.#variant;
      this.#linkType = view.getUint32(at + 20, littleEndian) & LINK_TYPE_MASK;
      return false;
    }
    frame.time = first * 1e6 + Math.floor(view.getUint32(at + 4, littleEndian) / this.#variant.ticksPerMicrosecond);
    frame.start = at + this.#variant.recordHeadBytes;
    frame.end = at + length;
    frame.uncopied = Math.max(0, view.getUint32(at + 12, littleEndian) - (frame.end - frame.start));
    frame.linkType = this.#linkType;
    return true;
  }
}
