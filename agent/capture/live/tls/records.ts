export const HEADER_BYTES = 5;
const LONGEST_RECORD = 16_384 + 2048;

/** `Unseen` stands for a stretch whose headers were lost or left uncopied. */
export const Content = { Unseen: 0, ChangeCipher: 20, Handshake: 22, Data: 23 } as const;

export interface TlsRecord {
  readonly type: number;
  /** Of the first byte of its header. */
  readonly sequence: number;
  /** Without the header. */
  readonly length: number;
}

export function startsRecord(bytes: Buffer, at: number, end: number): boolean {
  const type = bytes[at];
  if (type < Content.ChangeCipher || type > Content.Data || end - at < HEADER_BYTES) return false;
  return bytes[at + 1] === 3 && bytes[at + 2] <= 3 && bytes.readUInt16BE(at + 3) <= LONGEST_RECORD;
}

/** Finds the TLS records in one direction of a connection. */
export class RecordSplitter {
  /** Something else stood where a header was due. */
  broken = false;
  private next = -1;
  private bodyLeft = 0;
  private lost = false;
  private readonly header = Buffer.alloc(HEADER_BYTES);
  private headerLength = 0;

  /** Takes bytes as `Conversation.data` does, and returns the records whose headers they complete. */
  split(sequence: number, bytes: Buffer, start: number, end: number, length: number): TlsRecord[] {
    const records: TlsRecord[] = [];
    if (this.next < 0) this.next = sequence;
    const jump = (sequence - this.next) | 0;
    if (jump > 0) this.pass(jump, records);
    const repeated = Math.max(0, -jump);
    if (repeated >= length) return records;

    let at = Math.min(start + repeated, end);
    const uncopied = length - repeated - (end - at);
    if (this.lost && startsRecord(bytes, at, end)) this.lost = false;
    while (at < end && !this.lost) {
      const count = this.bodyLeft > 0 ? Math.min(this.bodyLeft, end - at) : 1;
      this.next = (this.next + count) >>> 0;
      if (this.bodyLeft > 0) this.bodyLeft -= count;
      else this.readHeaderByte(bytes[at], records);
      at += count;
    }
    this.pass(end - at + uncopied, records);
    return records;
  }

  private readHeaderByte(byte: number, records: TlsRecord[]): void {
    const { header } = this;
    header[this.headerLength++] = byte;
    if (this.headerLength < HEADER_BYTES) return;
    this.headerLength = 0;
    if (startsRecord(header, 0, HEADER_BYTES)) {
      this.bodyLeft = header.readUInt16BE(3);
      records.push({ type: header[0], sequence: (this.next - HEADER_BYTES) >>> 0, length: this.bodyLeft });
    } else {
      this.lost = true;
      this.broken = true;
    }
  }

  private pass(count: number, records: TlsRecord[]): void {
    const known = Math.min(count, this.bodyLeft);
    this.bodyLeft -= known;
    if (count > known) {
      records.push({ type: Content.Unseen, sequence: (this.next + known) >>> 0, length: count - known });
      this.lost = true;
      this.headerLength = 0;
    }
    this.next = (this.next + count) >>> 0;
  }
}
