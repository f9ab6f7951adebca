/** Mirrors native/bpf/events.h. */

export const EventKind = {
  Tick: 1,
  Program: 2,
  Fork: 3,
  ProcessExit: 4,
  ThreadSpawn: 5,
  ThreadExit: 6,
  ThreadWake: 7,
  GoroutineSpawn: 8,
  GoroutineWake: 9,
  Listen: 10,
  Data: 11,
  Connect: 12,
  Accept: 13,
  Error: 14,
  End: 15,
  Close: 16,
  UnixPath: 17,
  Plaintext: 18,
  ShortPlaintext: 19,
  Shed: 20,
  EmptyRead: 21,
  Log: 22,
} as const;

export const EventFlag = {
  Sent: 1,
  Server: 2,
  Udp: 4,
  Unix: 8,
  Shared: 16,
  Filled: 32,
  Replaced: 64,
  Continues: 128,
} as const;

export const LogStream = { Stdout: 1, Stderr: 2, File: 4, Datagram: 8, Terminal: 16 } as const;

export const Policy = { Ignore: 1, NoWakes: 2 } as const;

export const ProbeLimit = {
  Copy: 262_144,
  Head: 32_768,
  Tail: 128,
  Vectors: 1024,
  Datagrams: 64,
  Arguments: 2048,
  ShedSeconds: 10,
  HiddenPid: 4_194_304,
  LogPiece: 16_384,
  LogPath: 256,
  LogRate: 8_388_608,
} as const;

/** The causes that a tick counts, in its order. */
export const LOSS_CAUSES = [
  "ring full",
  "kernel table full",
  "kretprobe missed",
  "datagram batch limit",
  "log writes",
] as const;

const WORD_RANGE = 0x1_0000_0000;
const HEADER_WORDS = 8;
const COMMAND_AT = 40;
const ARGUMENTS_AT = 56;
const PAYLOAD_AT = 88;

/** A cursor over a buffer of events. A field has meaning only in the kinds that have it. */
export class EventCursor {
  readonly bytes: Buffer;
  private readonly words: Uint32Array;
  private at = 0;

  constructor(capacity: number) {
    this.words = new Uint32Array(capacity / 4);
    this.bytes = Buffer.from(this.words.buffer);
  }

  moveTo(offset: number): void {
    this.at = offset >> 2;
  }

  /** Microseconds since boot. */
  get time(): number {
    return this.microseconds(0);
  }
  get kind(): number {
    return this.words[this.at + 2] & 0xff;
  }
  get flags(): number {
    return (this.words[this.at + 2] >>> 8) & 0xff;
  }
  get polls(): number {
    return this.words[this.at + 2] >>> 16;
  }
  /** With the padding that follows it. */
  get size(): number {
    return ((this.words[this.at + 3] & 0xffff) + 7) & ~7;
  }
  get losses(): number {
    return this.words[this.at + 3] >>> 16;
  }
  get pid(): number {
    return this.words[this.at + 4];
  }
  get thread(): number {
    return this.words[this.at + 5];
  }
  get goroutine(): number {
    return this.words[this.at + 6];
  }
  get subject(): number {
    return this.words[this.at + 7];
  }

  lossCount(cause: number): number {
    return this.words[this.at + HEADER_WORDS + cause];
  }

  /** Microseconds since boot. */
  get startTime(): number {
    return this.microseconds(HEADER_WORDS);
  }
  get command(): string {
    return this.text(COMMAND_AT, ARGUMENTS_AT - COMMAND_AT).split("\0")[0];
  }
  get commandLine(): string {
    return this.text(ARGUMENTS_AT, this.subject);
  }

  get sequence(): number {
    return this.words[this.at + 8];
  }
  /** In Connect, Error and Close, an errno. */
  get length(): number {
    return this.words[this.at + 9];
  }
  get head(): number {
    return this.words[this.at + 10] & 0xffff;
  }
  get tail(): number {
    return this.words[this.at + 10] >>> 16;
  }
  get localPort(): number {
    return this.words[this.at + 11] & 0xffff;
  }
  get remotePort(): number {
    return this.words[this.at + 11] >>> 16;
  }
  /** Microseconds of CPU time that the thread has used; 0 if unknown. */
  get cpu(): number {
    const { words, at } = this;
    if (words[at + 20] === 0 && words[at + 21] === 0) return 0;
    return Math.floor(((words[at + 1] - words[at + 21]) * WORD_RANGE + words[at] - words[at + 20]) / 1000);
  }
  /** Offsets in `bytes`. */
  get localAddressAt(): number {
    return (this.at + 12) << 2;
  }
  get remoteAddressAt(): number {
    return (this.at + 16) << 2;
  }
  get payloadAt(): number {
    return (this.at << 2) + PAYLOAD_AT;
  }
  get clientInode(): number {
    return this.words[this.at + 12];
  }
  get unixPath(): string {
    return this.text(PAYLOAD_AT, this.head);
  }

  get logStream(): number {
    return this.localPort;
  }
  get logPath(): string {
    return this.text(PAYLOAD_AT + this.head, this.tail);
  }

  private microseconds(word: number): number {
    return Math.floor((this.words[this.at + word + 1] * WORD_RANGE + this.words[this.at + word]) / 1000);
  }

  private text(offset: number, length: number): string {
    const start = (this.at << 2) + offset;
    return this.bytes.toString("utf8", start, start + length);
  }
}
