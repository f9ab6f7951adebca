/** Reads big-endian fields in order. Past `end` it gives zeros and empty text, and `overrun` tells. */
export class Fields {
  constructor(
    readonly bytes: Buffer,
    public at: number,
    readonly end: number,
  ) {}

  get overrun(): boolean {
    return this.at > this.end;
  }

  /** Returns where the skipped bytes begin. */
  skip(length: number): number {
    const start = this.at;
    this.at += Math.max(0, length);
    return start;
  }

  unsigned(size: number): number {
    const start = this.skip(size);
    return this.overrun ? 0 : this.bytes.readUIntBE(start, size);
  }

  signed(size: number): number {
    const start = this.skip(size);
    return this.overrun ? 0 : this.bytes.readIntBE(start, size);
  }

  /** Exact up to 2^53. */
  long(): number {
    return this.unsigned(4) * 2 ** 32 + this.unsigned(4);
  }

  /** Seven bits a byte, the lowest first, in five bytes at most. */
  varint(): number {
    let value = 0;
    for (let scale = 1; scale <= 2 ** 28; scale *= 128) {
      const byte = this.unsigned(1);
      value += (byte & 0x7f) * scale;
      if (byte < 0x80) break;
    }
    return value;
  }

  /** One character a byte, so that it can be turned back. */
  text(length: number): string {
    const start = this.skip(length);
    return this.overrun ? "" : this.bytes.toString("latin1", start, this.at);
  }
}
