import type { Packet } from "./packet.ts";

const MAX_DATAGRAMS = 256;
const MAX_DATAGRAM_BYTES = 65_535;
const MAX_PIECES = 512;
const TIMEOUT = 30e6;
/** How long a whole datagram is remembered, so that copies of its fragments start no other. */
const LINGER = 400_000;

/** `bytes[start, end)` belong at `offset` of a datagram; on the wire they were `length`. */
export interface Fragment {
  id: number;
  protocol: number;
  offset: number;
  more: boolean;
  bytes: Buffer;
  start: number;
  end: number;
  length: number;
}

interface Datagram {
  began: number;
  whole: boolean;
  bytes: Buffer;
  /** In order of their offsets. */
  pieces: { offset: number; copiedEnd: number; end: number }[];
  /** Known once the last fragment has come. */
  length: number | undefined;
}

/** Puts fragmented IP datagrams together. */
export class Fragments {
  readonly #datagrams = new Map<string, Datagram>();
  readonly #onDrop: () => void;

  constructor(onDrop: () => void) {
    this.#onDrop = onDrop;
  }

  /** Gives the datagram that this fragment completes: its bytes up to the first uncopied one, and its length. */
  add(packet: Packet, fragment: Fragment): { bytes: Buffer; length: number } | undefined {
    const { offset } = fragment;
    const end = offset + fragment.length;
    if (end > MAX_DATAGRAM_BYTES) return undefined;
    const key = `${packet.file} ${packet.addresses.join()} ${fragment.protocol} ${fragment.id}`;
    const datagram = this.#find(key, packet.time);
    const { pieces } = datagram;
    if (datagram.whole || pieces.some((piece) => piece.offset === offset && piece.end === end)) return undefined;
    if (pieces.length === MAX_PIECES) return this.#drop(key);
    if (end > datagram.bytes.length)
      datagram.bytes = Buffer.concat([datagram.bytes], Math.min(2 * end, MAX_DATAGRAM_BYTES));
    const copiedEnd = offset + fragment.bytes.copy(datagram.bytes, offset, fragment.start, fragment.end);
    pieces.splice(pieces.findLastIndex((piece) => piece.offset <= offset) + 1, 0, { offset, copiedEnd, end });
    if (!fragment.more) datagram.length = end;
    if (datagram.length === undefined) return undefined;

    let covered = 0;
    let copied = 0;
    for (const piece of pieces) {
      if (piece.offset <= covered) covered = Math.max(covered, piece.end);
      if (piece.offset <= copied) copied = Math.max(copied, piece.copiedEnd);
    }
    if (covered < datagram.length) return undefined;
    datagram.whole = true;
    return { bytes: datagram.bytes.subarray(0, Math.min(copied, datagram.length)), length: datagram.length };
  }

  /** Counts the datagrams that never became whole. */
  close(): void {
    for (const key of this.#datagrams.keys()) this.#drop(key);
  }

  #find(key: string, time: number): Datagram {
    const known = this.#datagrams.get(key);
    if (known && Math.abs(time - known.began) <= (known.whole ? LINGER : TIMEOUT)) return known;
    if (known) this.#drop(key);
    if (this.#datagrams.size === MAX_DATAGRAMS) {
      const [oldest] = this.#datagrams.keys();
      this.#drop(oldest);
    }
    const datagram: Datagram = { began: time, whole: false, bytes: Buffer.alloc(0), pieces: [], length: undefined };
    this.#datagrams.set(key, datagram);
    return datagram;
  }

  #drop(key: string): undefined {
    if (!this.#datagrams.get(key)?.whole) this.#onDrop();
    this.#datagrams.delete(key);
    return undefined;
  }
}
