import { hashPair, hashToken } from "../../proto/hash.ts";
import { type Decoder, LOST, MORE, type Protocol, Side } from "../protocols/protocol.ts";
import { plainOperation, Turns } from "../protocols/turns.ts";
import { Direction } from "./direction.ts";
import type { Ledger } from "./ledger.ts";
import { Limit } from "./limits.ts";
import type { Shared } from "./shared.ts";

/** So many reads of an unknown stream are offered to the protocols; after them, only the first of each turn is. */
const EAGER_READS = 32;
/** So many turns of an unknown stream may wait for enough bytes to be recognised. */
const PATIENT_TURNS = 6;
/** After so many turns without one frame, the protocol was mistaken or has changed. */
const FRAMELESS_TURNS = 6;
/** A datagram's key comes from so many bytes, which even a short snap length keeps. */
const DATAGRAM_KEY_BYTES = 48;

/** Gives the number by which both ends know a byte, from the sequence number under which it was fed. */
export type Locate = (side: Side, sequence: number) => number;

/** Cuts one connection's bytes into frames, with the decoder of whichever protocol they turn out to be. */
export class Framer {
  /** By the sides that the caller believes in; recognition may swap the `side` of each. */
  readonly directions: readonly [Direction, Direction];
  keySalt = 0;
  locate: Locate | undefined = undefined;
  private readonly datagrams: boolean;
  private decoder: Decoder | undefined = undefined;
  private recognised = false;
  private lastSpeaker: Direction | undefined = undefined;
  private newTurn = true;
  private unknownReads = 0;
  private framelessTurns = 0;

  constructor(
    private readonly shared: Shared,
    private readonly ledger: Ledger,
    private late: boolean,
    private readonly rolesKnown: boolean,
  ) {
    this.directions = [new Direction(Side.Client, shared), new Direction(Side.Server, shared)];
    this.datagrams = ledger.connection.transport === "udp";
  }

  /** Whether bytes wait to be recognised. */
  get undecided(): boolean {
    return !this.recognised && this.directions[0].heldLength + this.directions[1].heldLength > 0;
  }

  /** Takes the bytes that start at the direction's `nextSequence`. `cut`: the next ones will not be seen. */
  read(direction: Direction, bytes: Buffer, start: number, end: number, cut: boolean): void {
    this.noteSpeaker(direction);
    direction.nextSequence = (direction.nextSequence + end - start) >>> 0;
    const from = start + this.skip(direction, end - start);
    if (direction.heldLength > 0) {
      const heldLength = direction.heldLength;
      direction.append(bytes, from, end);
      this.readFrames(direction, direction.held, 0, direction.heldLength, heldLength, cut);
    } else if (from < end) {
      this.readFrames(direction, bytes, from, end, from, cut);
    }
  }

  /** Passes over bytes that were left uncopied or, if `lost`, that went missing. */
  miss(direction: Direction, length: number, lost: boolean): void {
    this.flush(direction);
    this.noteSpeaker(direction);
    if (lost && length > direction.skip) this.ledger.damageAll();
    else if (lost) for (const exchange of direction.exchanges) exchange.damaged = true;
    const rest = length - this.skip(direction, length);
    direction.nextSequence = (direction.nextSequence + length) >>> 0;
    if (rest === 0 || (this.datagrams && this.recognised)) return;
    if (lost && !this.decoder) {
      this.late = true;
      return;
    }

    const decoder = this.decoder ?? this.useTurns();
    this.ledger.beginFrame(direction, this.streamKey(direction, rest), this.ledger.moment.time);
    decoder.gap?.(direction.side, rest, lost);
    // A hole may hold the replies of a whole pipeline.
    this.ledger.endFrame(direction, Math.round(rest / Math.max(1, direction.exchanges.length)));
    if (lost) for (const exchange of direction.exchanges) exchange.damaged = true;
    this.ledger.moved(direction, true);
    direction.lost = true;
  }

  /** Makes do with the bytes that the direction holds. */
  flush(direction: Direction): void {
    if (direction.heldLength === 0 || !direction.heldMoment) return;
    const moment = this.ledger.moment;
    this.ledger.moment = direction.heldMoment;
    this.readFrames(direction, direction.held, 0, direction.heldLength, direction.heldLength, true);
    this.ledger.moment = moment;
  }

  end(direction: Direction): void {
    if (direction.ended) return;
    direction.ended = true;
    this.flush(direction);
    this.decoder?.end?.(direction.side);
  }

  /** Drops all state, to go on as if joining midway or, unless `late`, from a stream's start. */
  reset(late = true): void {
    for (const direction of this.directions) {
      direction.release();
      direction.skip = 0;
      if (direction.exchanges.length > 0) direction.exchanges.length = 0;
      direction.nextSequence = -1;
    }
    this.use(undefined, late);
  }

  private noteSpeaker(direction: Direction): void {
    const previous = this.lastSpeaker;
    if (previous === direction) return;
    if (previous && !this.recognised) this.flush(previous);
    this.lastSpeaker = direction;
    this.newTurn = true;
    if (direction.skip > 0) return;
    if (++this.framelessTurns > FRAMELESS_TURNS && this.recognised) this.use(undefined, true);
  }

  /** Returns how many of the next `length` bytes belong to a frame that has been read. */
  private skip(direction: Direction, length: number): number {
    const skipped = Math.min(direction.skip, length);
    if (skipped > 0) {
      direction.skip -= skipped;
      this.ledger.moved(direction, direction.skip === 0);
    }
    return skipped;
  }

  /** The bytes before `fresh` came earlier, and were held. */
  private readFrames(
    direction: Direction,
    bytes: Buffer,
    start: number,
    end: number,
    fresh: number,
    cut: boolean,
  ): void {
    const ledger = this.ledger;
    const mustMakeDo = cut || this.shared.heldBytes > Limit.heldBytes;
    let at = start;
    direction.bytes = bytes;
    while (at < end) {
      direction.start = at;
      direction.end = Math.min(end, at + Limit.frameBytes);
      direction.cut = mustMakeDo || end - at >= Limit.frameBytes;
      const decoder = this.recognised ? this.decoder : this.recognise(direction);
      if (!decoder) break;
      if (direction.lost) {
        const found = decoder.seek(direction);
        direction.lost = found < at;
        at = direction.lost ? direction.end : found;
        continue;
      }

      const key = this.datagrams ? datagramKey(bytes, at, end) : this.streamKey(direction, end - at);
      ledger.beginFrame(direction, key, at < fresh ? direction.heldSince : ledger.moment.time);
      const length = decoder.frame(direction);
      ledger.endFrame(direction, Math.max(length, 0));
      if (length > 0) {
        direction.skip = Math.max(0, at + length - end);
        at += length;
        this.frameRead(direction);
      } else if (length === MORE && !direction.cut) {
        break;
      } else {
        if (length !== LOST && mustMakeDo && !cut) this.shared.recorder.drop("held bytes limit", 1);
        direction.lost = true;
        at = this.datagrams ? end : at + 1;
      }
    }
    if (at >= end) {
      direction.release();
      return;
    }
    if (at >= fresh) direction.heldSince = ledger.moment.time;
    direction.hold(bytes, at, end, ledger.moment);
  }

  private frameRead(direction: Direction): void {
    this.ledger.moved(direction, direction.skip === 0);
    if (this.recognised) this.framelessTurns = 0;
    const name = this.ledger.upgradeTo;
    if (name === undefined) return;
    this.ledger.upgradeTo = undefined;
    const protocol = this.shared.protocols.find((candidate) => candidate.name === name);
    this.use(protocol, false);
  }

  /** The key of the byte that lies `distance` before the direction's next. */
  private streamKey(direction: Direction, distance: number): number {
    let sequence = (direction.nextSequence - distance) >>> 0;
    if (this.locate)
      sequence = this.locate(direction === this.directions[0] ? Side.Client : Side.Server, sequence) >>> 0;
    return this.keySalt === 0 ? sequence : hashPair(this.keySalt, sequence);
  }

  /** Returns the decoder for the direction's input, or nothing if more bytes may tell. */
  private recognise(direction: Direction): Decoder | undefined {
    if (this.newTurn || this.unknownReads < EAGER_READS) {
      const transport = this.ledger.connection.transport;
      let undecided = false;
      for (const protocol of this.shared.protocols) {
        if (!protocol.transports.includes(transport)) continue;
        const verdict = protocol.recognise(direction, transport);
        if (verdict === "more") undecided = true;
        else if (verdict !== "no" && this.castAs(direction, verdict === "client" ? Side.Client : Side.Server)) {
          this.use(protocol, this.late || this.decoder !== undefined);
          direction.lost = false;
          return this.decoder;
        }
      }
      if (undecided && !direction.cut && this.newTurn && this.framelessTurns <= PATIENT_TURNS) return undefined;
    }
    this.newTurn = false;
    this.unknownReads++;
    direction.lost = false;
    return this.decoder ?? this.useTurns();
  }

  /** Gives the direction that role, by swapping the sides if they were a guess. */
  private castAs(direction: Direction, side: Side): boolean {
    if (direction.side === side) return true;
    if (this.rolesKnown) return false;
    const ledger = this.ledger;
    ledger.abandonAll();
    for (const each of this.directions) each.side = opposite(each.side);
    if (ledger.local !== undefined) ledger.local = opposite(ledger.local);
    const { transport, clientAddress, clientPort, serverAddress, serverPort } = ledger.connection;
    ledger.connection = {
      id: this.shared.recorder.nextConnectionId(),
      transport,
      clientAddress: serverAddress,
      clientPort: serverPort,
      serverAddress: clientAddress,
      serverPort: clientPort,
    };
    return true;
  }

  private use(protocol: Protocol | undefined, late: boolean): void {
    if (!this.ledger.empty) this.ledger.abandonAll();
    this.decoder = protocol?.open(this.ledger, this.ledger.connection.transport, late);
    this.recognised = protocol !== undefined;
    this.late = late;
    this.newTurn = true;
    this.unknownReads = 0;
    this.framelessTurns = 0;
    for (const direction of this.directions) direction.lost = late;
  }

  private useTurns(): Decoder {
    const ledger = this.ledger;
    this.decoder = new Turns(ledger, () => plainOperation(ledger, ledger.connection), !this.late && !this.datagrams);
    return this.decoder;
  }
}

function opposite(side: Side): Side {
  return side === Side.Client ? Side.Server : Side.Client;
}

function datagramKey(bytes: Buffer, start: number, end: number): number {
  return hashToken(bytes, start, Math.min(end, start + DATAGRAM_KEY_BYTES)) >>> 0;
}
