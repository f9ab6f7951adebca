/** Only this much of a line is read. */
export const MAX_LINE_BYTES = 16_384;
/** Of unfinished lines, over all streams. Each counts for some more than its bytes. */
const MAX_HELD_BYTES = 8 * 2 ** 20;
const OVERHEAD = 128;
const MAX_WRITERS = 4096;
/** A write this long that ends inside a line is a buffer's, which any thread may flush next. */
const BUFFER_BYTES = 1024;
const ANY_WRITER = 0;
const NEWLINE = 10;
const NOTHING = Buffer.alloc(0);

export interface Holdings {
  bytes: number;
  /** A line was given up. */
  drop(): void;
}

/** Cuts one stream's writes into whole lines. No part of a line leaves before its end, so that masking sees all of it. */
export class LineCutter {
  /** By thread or goroutine. Null for a line whose start was lost: its rest may be a secret without its name. */
  private readonly unfinished = new Map<number, Buffer | null>();
  private lastWriter = ANY_WRITER;

  /** `splitsSecret` says whether two texts hide more when they are masked together than apart. */
  constructor(
    private readonly holdings: Holdings,
    private readonly splitsSecret: (first: string, second: string) => boolean,
  ) {}

  get isIdle(): boolean {
    return this.unfinished.size === 0;
  }

  /** The lines that these bytes complete. `more` says that the same write goes on. */
  add(writer: number, bytes: Buffer, more: boolean): string[] {
    const lines: string[] = [];
    let held = this.isIdle ? NOTHING : this.take(this.ownerOf(writer, bytes));
    let start = 0;
    for (let end = bytes.indexOf(NEWLINE); end >= 0; end = bytes.indexOf(NEWLINE, start)) {
      if (held === null) this.holdings.drop();
      else if (held.length > 0) lines.push(joined(held, bytes.subarray(start, end)).toString());
      else if (end > start) lines.push(bytes.toString("utf8", start, Math.min(end, start + MAX_LINE_BYTES)));
      held = NOTHING;
      start = end + 1;
    }
    this.lastWriter = bytes.length >= BUFFER_BYTES && !more ? ANY_WRITER : writer;
    if (start < bytes.length || held !== NOTHING)
      this.hold(this.lastWriter, held && joined(held, bytes.subarray(start)));
    return lines;
  }

  /** Writes were lost, so the next may begin inside a line. */
  breakOff(): void {
    for (const writer of [...this.unfinished.keys(), ANY_WRITER]) this.hold(writer, null);
  }

  /** What a writer that has ended, or else every writer, left unfinished. */
  finish(writer?: number): string[] {
    const writers = writer === undefined ? [...this.unfinished.keys()] : [writer];
    return writers.flatMap((one) => this.take(one)?.toString() || []);
  }

  /** Threads that write a line in pieces each finish their own, unless a secret runs from one's into another's. */
  private ownerOf(writer: number, bytes: Buffer): number {
    if (this.unfinished.has(writer)) return writer;
    const last = this.unfinished.get(this.lastWriter);
    const end = bytes.indexOf(NEWLINE);
    const isSplit = last && this.splitsSecret(last.toString(), bytes.toString("utf8", 0, end < 0 ? undefined : end));
    return isSplit ? this.lastWriter : ANY_WRITER;
  }

  private take(writer: number): Buffer | null {
    const held = this.unfinished.get(writer);
    if (held === undefined) return NOTHING;
    this.unfinished.delete(writer);
    this.holdings.bytes -= OVERHEAD + (held?.length ?? 0);
    return held;
  }

  private hold(writer: number, bytes: Buffer | null): void {
    const owner = this.unfinished.size < MAX_WRITERS || this.unfinished.has(writer) ? writer : ANY_WRITER;
    const displaces = this.take(owner) !== NOTHING;
    const kept = displaces || this.holdings.bytes >= MAX_HELD_BYTES ? null : bytes;
    this.unfinished.set(owner, kept);
    this.holdings.bytes += OVERHEAD + (kept?.length ?? 0);
  }
}

/** A copy of its own: a slice of Node's pool would keep the whole pool alive. */
function joined(first: Buffer, second: Buffer): Buffer {
  if (first.length === MAX_LINE_BYTES) return first;
  const whole = Buffer.allocUnsafeSlow(Math.min(first.length + second.length, MAX_LINE_BYTES));
  second.copy(whole, first.copy(whole));
  return whole;
}
