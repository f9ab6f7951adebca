import { decodeHuffman } from "./huffman.ts";

/** A header. The name is missing if it came from an entry older than what was seen. */
type Field = readonly [name: string | undefined, value: string];

export interface HeaderBlock {
  /** Those whose name is known, in order. */
  readonly fields: [name: string, value: string][];
  /** It has no others. */
  whole: boolean;
}

const named = (name: string, ...values: string[]): Field[] => values.map((value) => [name, value]);
const valueless = (names: string): Field[] => names.split(/\s+/).map((name) => [name, ""]);

const STATIC_TABLE: readonly Field[] = [
  ...valueless(":authority"),
  ...named(":method", "GET", "POST"),
  ...named(":path", "/", "/index.html"),
  ...named(":scheme", "http", "https"),
  ...named(":status", "200", "204", "206", "304", "400", "404", "500"),
  ...valueless("accept-charset"),
  ...named("accept-encoding", "gzip, deflate"),
  ...valueless(`accept-language accept-ranges accept access-control-allow-origin age allow authorization cache-control
    content-disposition content-encoding content-language content-length content-location content-range content-type
    cookie date etag expect expires from host if-match if-modified-since if-none-match if-range if-unmodified-since
    last-modified link location max-forwards proxy-authenticate proxy-authorization range referer refresh retry-after
    server set-cookie strict-transport-security transfer-encoding user-agent vary via www-authenticate`),
];

const DEFAULT_TABLE_BYTES = 4096;
/** Of a larger table, the older entries are unknown. */
const MOST_TABLE_BYTES = 16_384;
const MOST_FIELDS = 512;
const ENTRY_OVERHEAD = 32;
const MALFORMED = -1;

function sizeOf([name, value]: Field): number {
  return (name?.length ?? 0) + value.length + ENTRY_OVERHEAD;
}

/**
 * Decodes one side's header blocks. Entries are numbered from the newest, so those added since joining are exact,
 * and an index past them is unknown. It is never guessed.
 */
export class Hpack {
  /** Oldest first. */
  private entries: Field[] = [];
  private size = 0;
  private capacity: number;
  private at = 0;

  constructor(late: boolean) {
    this.capacity = late ? MOST_TABLE_BYTES : DEFAULT_TABLE_BYTES;
  }

  /** Blocks may have gone unseen, and shifted every entry. */
  forget(): void {
    if (this.size > 0) this.entries = [];
    this.size = 0;
    this.capacity = MOST_TABLE_BYTES;
  }

  /** Of a block that is cut short or malformed, gives the fields before the fault. */
  decode(bytes: Buffer, start: number, end: number): HeaderBlock {
    const block: HeaderBlock = { fields: [], whole: true };
    for (this.at = start; this.at < end; ) {
      if (!this.readInstruction(bytes, end, block)) {
        this.forget();
        block.whole = false;
        break;
      }
    }
    return block;
  }

  private readInstruction(bytes: Buffer, end: number, block: HeaderBlock): boolean {
    const first = bytes[this.at];
    const index = this.readInteger(
      bytes,
      end,
      first >= 0x80 ? 0x7f : first >= 0x40 ? 0x3f : first >= 0x20 ? 0x1f : 0x0f,
    );
    if (index === MALFORMED || first === 0x80) return false;
    if (first >= 0x20 && first < 0x40) {
      this.capacity = Math.min(index, MOST_TABLE_BYTES);
      this.evict();
      return true;
    }
    let field = index === 0 ? undefined : this.lookUp(index);
    if (first < 0x80) {
      const name = index === 0 ? this.readString(bytes, end) : field?.[0];
      const value = index === 0 && name === undefined ? undefined : this.readString(bytes, end);
      if (value === undefined) return false;
      field = [name, value];
      if (first >= 0x40) this.insert(field);
    }
    if (field?.[0] === undefined || block.fields.length >= MOST_FIELDS) block.whole = false;
    else block.fields.push(field as [string, string]);
    return true;
  }

  private lookUp(index: number): Field | undefined {
    if (index <= STATIC_TABLE.length) return STATIC_TABLE[index - 1];
    const age = index - STATIC_TABLE.length;
    return age <= this.entries.length ? this.entries[this.entries.length - age] : undefined;
  }

  /** An unknown name counts as empty. That keeps an entry too long at worst, and the encoder never refers to it. */
  private insert(field: Field): void {
    this.entries.push(field);
    this.size += sizeOf(field);
    this.evict();
  }

  private evict(): void {
    while (this.size > this.capacity) this.size -= sizeOf(this.entries.shift() as Field);
  }

  private readInteger(bytes: Buffer, end: number, mask: number): number {
    let value = bytes[this.at++] & mask;
    if (value < mask) return value;
    for (let shift = 0; shift <= 28 && this.at < end; shift += 7) {
      const byte = bytes[this.at++];
      value += (byte & 0x7f) * 2 ** shift;
      if (byte < 0x80) return value;
    }
    return MALFORMED;
  }

  private readString(bytes: Buffer, end: number): string | undefined {
    if (this.at >= end) return undefined;
    const coded = bytes[this.at] >= 0x80;
    const length = this.readInteger(bytes, end, 0x7f);
    const start = this.at;
    if (length === MALFORMED || start + length > end) return undefined;
    this.at += length;
    return coded ? decodeHuffman(bytes, start, this.at) : bytes.toString("latin1", start, this.at);
  }
}
