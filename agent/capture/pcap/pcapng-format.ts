import { BLOCK_HEAD_BYTES, Damage, type Format, type Frame, MAX_BLOCK_BYTES } from "./format.ts";

const Block = { Section: 0x0a0d0d0a, Interface: 1, ObsoletePacket: 2, SimplePacket: 3, EnhancedPacket: 6 } as const;
const Option = { End: 0, TimeResolution: 9, TimeOffset: 14 } as const;
const BYTE_ORDER_MAGIC = 0x1a2b3c4d;
const MAX_INTERFACES = 65_536;
/** Times past this, in the year 2255, would not be exact in a double. */
const MAX_TIME = Number.MAX_SAFE_INTEGER - 2 ** 42;

interface Interface {
  linkType: number;
  snapLength: number;
  ticksPerMicrosecond: number;
  /** What one unit of a timestamp's upper half is worth: whole microseconds, and the ticks left over. */
  highMicroseconds: number;
  highTicks: number;
  offset: number;
}

/** pcapng, if a section starts at `at`. */
export function pcapngFormat(view: DataView, at: number): Format | undefined {
  return view.getUint32(at) === Block.Section ? new PcapngFormat() : undefined;
}

class PcapngFormat implements Format {
  #littleEndian = true;
  #interfaces: Interface[] = [];

  measure(view: DataView, at: number): number {
    if (view.getUint32(at) === Block.Section) {
      this.#littleEndian = view.getUint32(at + 8, true) === BYTE_ORDER_MAGIC;
      if (this.#word(view, at + 8) !== BYTE_ORDER_MAGIC) throw new Damage("damaged (a section has no byte order)");
    }
    const length = this.#word(view, at + 4);
    if (length < BLOCK_HEAD_BYTES || length > MAX_BLOCK_BYTES) {
      throw new Damage(`damaged (a block claims ${length} bytes)`);
    }
    // Some writers leave the padding out of the length.
    return (length + 3) & ~3;
  }

  read(view: DataView, at: number, length: number, frame: Frame): boolean {
    const end = at + length - 4;
    if (this.#word(view, end) !== this.#word(view, at + 4)) throw new Damage("damaged (a block's two lengths differ)");
    const type = this.#word(view, at);
    switch (type) {
      case Block.EnhancedPacket:
      case Block.ObsoletePacket: {
        needBytes(at + 28, end);
        const device = type === Block.EnhancedPacket ? this.#word(view, at + 8) : this.#half(view, at + 8);
        const source = this.#select(device, frame);
        const high = this.#word(view, at + 12);
        const ticks = high * source.highTicks + this.#word(view, at + 16);
        const time = source.offset + high * source.highMicroseconds + Math.floor(ticks / source.ticksPerMicrosecond);
        if (time >= 0 && time < MAX_TIME) frame.time = time;
        return place(frame, at + 28, this.#word(view, at + 20), this.#word(view, at + 24), end);
      }
      case Block.SimplePacket: {
        // It has no time, and keeps that of the packet before.
        needBytes(at + 12, end);
        const original = this.#word(view, at + 8);
        const captured = Math.min(original, this.#select(0, frame).snapLength || original, end - at - 12);
        return place(frame, at + 12, captured, original, end);
      }
      case Block.Interface:
        needBytes(at + 16, end);
        if (this.#interfaces.length === MAX_INTERFACES) throw new Damage(`damaged (over ${MAX_INTERFACES} interfaces)`);
        this.#interfaces.push(this.#readInterface(view, at, end));
        return false;
      case Block.Section:
        this.#interfaces = [];
        return false;
      default:
        return false;
    }
  }

  #select(device: number, frame: Frame): Interface {
    const source = this.#interfaces[device];
    if (!source) throw new Damage("damaged (a packet names an unknown interface)");
    frame.device = device;
    frame.linkType = source.linkType;
    return source;
  }

  #readInterface(view: DataView, at: number, end: number): Interface {
    let ticksPerMicrosecond = 1;
    let offset = 0;
    for (let option = at + 16; option + 4 <= end; ) {
      const code = this.#half(view, option);
      const length = this.#half(view, option + 2);
      if (code === Option.End || option + 4 + length > end) break;
      if (code === Option.TimeResolution && length === 1) {
        const exponent = view.getUint8(option + 4);
        ticksPerMicrosecond = (exponent & 0x80 ? 2 ** (exponent & 0x7f) : 10 ** exponent) / 1e6;
      } else if (code === Option.TimeOffset && length === 8) {
        offset = Number(view.getBigInt64(option + 4, this.#littleEndian)) * 1e6;
      }
      option += 4 + ((length + 3) & ~3);
    }
    const highMicroseconds = Math.floor(2 ** 32 / ticksPerMicrosecond);
    return {
      linkType: this.#half(view, at + 8),
      snapLength: this.#word(view, at + 12),
      ticksPerMicrosecond,
      highMicroseconds,
      highTicks: 2 ** 32 - highMicroseconds * ticksPerMicrosecond,
      offset,
    };
  }

  #word(view: DataView, at: number): number {
    return view.getUint32(at, this.#littleEndian);
  }

  #half(view: DataView, at: number): number {
    return view.getUint16(at, this.#littleEndian);
  }
}

function needBytes(upTo: number, end: number): void {
  if (upTo > end) throw new Damage("damaged (a block is too short for its contents)");
}

function place(frame: Frame, start: number, captured: number, original: number, blockEnd: number): true {
  needBytes(start + captured, blockEnd);
  frame.start = start;
  frame.end = start + captured;
  frame.uncopied = Math.max(0, original - captured);
  return true;
}
