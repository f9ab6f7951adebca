import type { Token } from "../../../proto/records.ts";
import { Fields } from "../messaging/fields.ts";
import { messageToken } from "../messaging/messages.ts";

/** The most record batches of one request or reply that get a token. */
export const MAX_TOKENS = 24;
const TOPIC_ID_BYTES = 16;

/** Offsets within a record batch. The magic byte is at the same place in the message sets before it. */
const Batch = { Length: 8, Counted: 12, Magic: 16, Flags: 22, FirstTime: 27, MaxTime: 35, Producer: 43 } as const;
const CONTROL_BATCH = 0x20;

/** Reads a request or a reply, in the encoding of its version. */
export class Body extends Fields {
  version = 0;
  flexible = false;
  readonly tokens: Token[] = [];

  /** The length of a string (`size` 2), or of bytes or an array (4). Negative for null. */
  length(size: number): number {
    return this.flexible ? this.varint() - 1 : this.signed(size);
  }

  skipString(): void {
    this.skip(this.length(2));
  }

  /** Skips a field that exists from some version on. */
  skipSince(version: number, bytes: number): void {
    if (this.version >= version) this.skip(bytes);
  }

  skipTags(): void {
    for (let count = this.flexible ? this.varint() : 0; count > 0 && !this.overrun; count--) {
      this.varint();
      this.skip(this.varint());
    }
  }

  /** Reads an array of structures. */
  each(read: () => void): void {
    for (let count = this.length(4); count > 0 && !this.overrun; count--) {
      read();
      this.skipTags();
    }
  }

  /** From `idVersion` on there is an id in place of the name, which gives the empty string. */
  topic(idVersion = Number.POSITIVE_INFINITY): string {
    if (this.version < idVersion) return this.text(this.length(2));
    this.skip(TOPIC_ID_BYTES);
    return "";
  }

  /**
   * Gives each batch a token. A broker hands a batch on as it got it, compressed or not, but for its offset, its
   * leader's epoch and, if it stamps the time, its flags, latest time and checksum.
   */
  records(): void {
    const { bytes } = this;
    const length = this.length(4);
    let at = this.skip(length);
    const end = Math.min(this.at, this.end);
    while (at + Batch.Magic < end && this.tokens.length < MAX_TOKENS) {
      const next = at + Batch.Counted + bytes.readUInt32BE(at + Batch.Length);
      // A fetch may end with part of a batch, which the consumer throws away.
      if (next > this.at || next <= at + Batch.Magic) return;
      if (bytes[at + Batch.Magic] < 2) this.addToken("", at + Batch.Counted, next);
      else if (at + Batch.Producer < Math.min(end, next) && !(bytes[at + Batch.Flags] & CONTROL_BATCH)) {
        this.addToken(bytes.toString("latin1", at + Batch.FirstTime, at + Batch.MaxTime), at + Batch.Producer, next);
      }
      at = next;
    }
  }

  private addToken(envelope: string, start: number, end: number): void {
    this.tokens.push(...messageToken(envelope, this.bytes, start, end - start, this.end));
  }
}
