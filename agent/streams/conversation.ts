import { type Connection, RecordKind } from "../../proto/records.ts";
import { Side } from "../protocols/protocol.ts";
import { plainOperation } from "../protocols/turns.ts";
import type { Direction } from "./direction.ts";
import { Framer, type Locate } from "./framer.ts";
import { Ledger } from "./ledger.ts";
import { Limit } from "./limits.ts";
import type { Moment } from "./moment.ts";
import { Seat } from "./roster.ts";
import type { Shared } from "./shared.ts";

export type Endpoints = Omit<Connection, "id">;

export interface Origin {
  /** No byte of the connection has been missed. */
  fromStart: boolean;
  /** If not, recognition may swap the sides. Callers go on naming them as they first did. */
  rolesKnown: boolean;
  /** Which side this host's process is. A capture has none. */
  local?: Side;
}

/** One connection, as a capture feeds it. */
export class Conversation {
  private readonly ledger: Ledger;
  private readonly framer: Framer;
  private readonly datagrams: boolean;
  private lastTime = 0;
  /** Nothing can expire before this time. */
  private due = 0;
  private readonly tracked = new Seat<Conversation>(this);
  private readonly waiting = new Seat<Conversation>(this);
  private closed = false;

  constructor(
    private readonly shared: Shared,
    endpoints: Endpoints,
    origin: Origin,
  ) {
    const { transport, clientAddress, clientPort, serverAddress, serverPort } = endpoints;
    const id = shared.recorder.nextConnectionId();
    const connection = { id, transport, clientAddress, clientPort, serverAddress, serverPort };
    this.ledger = new Ledger(shared, connection, origin.local);
    this.framer = new Framer(shared, this.ledger, !origin.fromStart, origin.rolesKnown);
    this.datagrams = transport === "udp";
  }

  /** Mixed into wire keys where sequence numbers are only offsets: Unix sockets, TLS in the clear. */
  get keySalt(): number {
    return this.framer.keySalt;
  }

  set keySalt(salt: number) {
    this.framer.keySalt = salt;
  }

  /** This host's process connected or accepted. */
  opened(moment: Moment): void {
    const kind = this.ledger.local === Side.Server ? RecordKind.Accept : RecordKind.Connect;
    this.shared.recorder.connection(kind, moment, this.ledger.connection);
    this.lastTime = moment.time;
  }

  /** This host's process read and found nothing. */
  checked(moment: Moment): void {
    if (!this.closed && this.ledger.empty)
      this.shared.recorder.connection(RecordKind.Check, moment, this.ledger.connection);
  }

  /**
   * One side's next `length` bytes, of which the first are `bytes[start, end)` and the rest were left uncopied.
   * `sequence` numbers the first, and a jump in it is a loss. In UDP, one call is one datagram.
   * A call with no bytes only tells where the side's stream stands: at its start, or after a loss.
   */
  data(side: Side, sequence: number, bytes: Buffer, start: number, end: number, length: number, moment: Moment): void {
    if (this.closed) return;
    if (this.tracked.index < 0) this.track();
    const { ledger, framer } = this;
    const direction = framer.directions[side];
    ledger.moment = moment;
    ledger.silence = this.lastTime === 0 ? 0 : moment.time - this.lastTime;
    try {
      if (this.datagrams) this.readDatagram(direction, bytes, start, end, length);
      else this.readStream(direction, sequence >>> 0, bytes, start, end, length);
    } catch (error) {
      this.recover(error);
    }
    ledger.recordPart();

    this.lastTime = moment.time;
    this.due = 0;
    if (!ledger.empty || framer.undecided) this.shared.waiting.add(this.waiting);
  }

  /** That side will send no more. */
  end(side: Side, moment: Moment): void {
    if (this.closed) return;
    this.ledger.moment = moment;
    this.due = 0;
    try {
      this.framer.end(this.framer.directions[side]);
    } catch (error) {
      this.recover(error);
    }
    this.ledger.recordPart();
  }

  /** `failedConnect` is the reason, such as `ECONNREFUSED`, if the connection never came about. */
  close(moment: Moment, failedConnect?: string): void {
    if (this.closed) return;
    this.end(Side.Client, moment);
    this.end(Side.Server, moment);
    if (failedConnect !== undefined) {
      this.ledger.failedConnect(plainOperation(this.ledger, this.ledger.connection), this.lastTime, failedConnect);
    }
    this.forget(moment.time);
    this.closed = true;
    if (moment.process) this.shared.recorder.connection(RecordKind.Close, moment, this.ledger.connection);
  }

  /** Ends what has been silent for too long. */
  expire(now: number): void {
    if (now < this.due) return;
    if (this.framer.undecided && now - this.lastTime >= Limit.settleTime) this.flush();
    this.due = this.ledger.expire(now);
    if (this.framer.undecided) this.due = 0;
    if (this.ledger.empty && !this.framer.undecided) this.shared.waiting.remove(this.waiting);
  }

  /** Ends its exchanges and frees its state. If more bytes come, it joins them midway. */
  forget(now: number): void {
    this.flush();
    this.ledger.closeAll(now);
    this.framer.reset();
    this.shared.tracked.remove(this.tracked);
    this.shared.waiting.remove(this.waiting);
  }

  /** From now on it is fed another stream of the same connection: what TLS carries. Keys come through `locate`. */
  restart(now: number, fromStart: boolean, locate: Locate): void {
    this.forget(now);
    this.framer.reset(!fromStart);
    this.framer.locate = locate;
  }

  private flush(): void {
    try {
      for (const direction of this.framer.directions) this.framer.flush(direction);
    } catch (error) {
      this.recover(error);
    }
    this.ledger.recordPart();
  }

  /** A decoder that stumbles over some bytes costs one connection its open exchanges, not the host its agent. */
  private recover(error: unknown): void {
    if (!(error instanceof RangeError || error instanceof TypeError)) throw error;
    this.shared.recorder.drop("decoder fault", 1);
    this.framer.reset();
    this.ledger.closeAll(this.lastTime);
  }

  private readStream(
    direction: Direction,
    sequence: number,
    bytes: Buffer,
    start: number,
    end: number,
    length: number,
  ): void {
    const jump = direction.nextSequence < 0 ? 0 : (sequence - direction.nextSequence) | 0;
    if (jump > 0) this.framer.miss(direction, jump, true);
    // Two threads on one socket can report out of order. What was given up for lost stays so.
    const seen = Math.max(0, -jump);
    if (jump < 0 && seen >= length) return;
    const from = Math.min(start + seen, end);
    const uncopied = length - seen - (end - from);
    direction.nextSequence = (sequence + seen) >>> 0;
    if (from < end) this.framer.read(direction, bytes, from, end, uncopied > 0);
    if (uncopied > 0) this.framer.miss(direction, uncopied, false);
  }

  private readDatagram(direction: Direction, bytes: Buffer, start: number, end: number, length: number): void {
    direction.lost = false;
    this.framer.read(direction, bytes, start, end, true);
    const uncopied = length - (end - start);
    if (uncopied > 0) this.framer.miss(direction, uncopied, false);
    // No frame goes on into the next datagram.
    direction.skip = 0;
    this.ledger.moved(direction, true);
  }

  /** At the limit, the sixteenth that have been idle longest make room: one at a time, each would need a search. */
  private track(): void {
    const { tracked, recorder } = this.shared;
    if (tracked.size >= Limit.connections) {
      const byAge = tracked.values().sort((first, second) => first.lastTime - second.lastTime);
      for (const other of byAge.slice(0, Limit.connections / 16)) other.forget(other.lastTime);
      recorder.drop("connection limit", Limit.connections / 16);
    }
    tracked.add(this.tracked);
  }
}
