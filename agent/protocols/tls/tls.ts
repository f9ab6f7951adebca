import type { Operation } from "../../../proto/records.ts";
import {
  type Decoder,
  type Exchange,
  type Exchanges,
  type Input,
  MORE,
  type Outcome,
  type Protocol,
  Side,
} from "../protocol.ts";
import { Turns } from "../turns.ts";
import { viewEnd, WAIT } from "../view.ts";
import { asksForRetry, choosesTls13, HelloType, hashLengthOf, serverNameOf } from "./hello.ts";

const Content = { ChangeCipher: 20, Alert: 21, Handshake: 22, Data: 23 } as const;
const HEADER_BYTES = 5;
const LONGEST_RECORD = 16_384 + 2048;
const DONE: Outcome = {};

// TLS 1.3 disguises every record as data, so only lengths tell its own messages from the application's.
const ALERT_LENGTH = 19;
/** Besides its hash. */
const FINISHED_OVERHEAD = 21;
/** Java adds so many bytes to each record. */
const JAVA_PADDING = 16;
/** A client's certificate, its proof and Finished. */
const MOST_CLOSING_RECORDS = 3;
/** Microseconds for which a record that may be a session ticket waits for the real reply. */
const PATIENCE_AFTER_LIKELY_TICKET = 30_000_000;

// biome-ignore format: a table
const ALERTS: Record<number, string> = {
  40: "handshake_failure", 42: "bad_certificate", 45: "certificate_expired", 46: "certificate_unknown",
  47: "illegal_parameter", 48: "unknown_ca", 50: "decode_error", 70: "protocol_version", 71: "insufficient_security",
  80: "internal_error", 112: "unrecognized_name", 120: "no_application_protocol",
};

/** OpenSSL's tickets are whole cipher blocks, in a message of fixed overhead with or without early data. */
function hasTicketLength(length: number): boolean {
  return length >= 74 && length <= 2048 && (length % 16 === 10 || length % 16 === 2);
}

/** Whether the bytes agree with a record's header for as long as they last. */
function mayBeRecord(bytes: Buffer, at: number, end: number): boolean {
  if (bytes[at] < Content.ChangeCipher || bytes[at] > Content.Data) return false;
  if ((end - at > 1 && bytes[at + 1] !== 3) || (end - at > 2 && bytes[at + 2] > 3)) return false;
  return end - at < HEADER_BYTES || bytes.readUInt16BE(at + 3) <= LONGEST_RECORD;
}

/** Gives the handshake as one exchange, and then turns of direction. */
class TlsDecoder implements Decoder {
  private readonly turns: Turns;
  private serverName = "";
  private handshake: Exchange | undefined = undefined;
  private awaitsHello = false;
  private tls13 = false;
  /** Before TLS 1.3: which sides have changed to encryption. */
  private readonly encrypting = [false, false];
  private finishedLength = 0;
  /** Encrypted records of the handshake, by side. */
  private readonly sealedRecords = [0, 0];
  private padding = 0;
  /** The server's next record may be a session ticket. */
  private ticketsDue = false;
  private firstRecordLength = 0;
  /** The exchange that took the server's first record for its reply. */
  private doubted: Exchange | undefined = undefined;

  constructor(private readonly exchanges: Exchanges) {
    this.turns = new Turns(exchanges, () => this.operation("TLS"), false);
  }

  frame(input: Input): number {
    const { side, bytes, start, end } = input;
    const whole = end - start >= HEADER_BYTES;
    if (!mayBeRecord(bytes, start, end) || (!whole && input.cut)) {
      this.gap(side);
      return end - start;
    }
    if (!whole) return MORE;
    const type = bytes[start];
    const length = bytes.readUInt16BE(start + 3);
    if (type === Content.Data) {
      this.readData(side, length);
    } else {
      const hello = type === Content.Handshake && (this.awaitsHello || !this.handshake?.open);
      const seenEnd = viewEnd(input, HEADER_BYTES + length, hello ? Number.POSITIVE_INFINITY : HEADER_BYTES + 2);
      if (seenEnd === WAIT) return MORE;
      this.readControl(side, type, bytes.subarray(start + HEADER_BYTES, seenEnd), length);
    }
    return HEADER_BYTES + length;
  }

  seek(input: Input): number {
    return input.start;
  }

  gap(side: Side): void {
    if (this.handshake?.open) this.exchanges.extend(this.handshake);
    else this.turns.take(side);
  }

  private operation(name: string): Operation {
    if (this.serverName === "") return this.exchanges.operation("tls", name, {});
    return this.exchanges.operation("tls", `${name} ${this.serverName}`, { "server.address": this.serverName });
  }

  private readControl(side: Side, type: number, content: Buffer, length: number): void {
    const handshake = this.handshake;
    if (!handshake?.open) {
      if (handshake || side !== Side.Client || type !== Content.Handshake || content[0] !== HelloType.Client) return;
      this.serverName = serverNameOf(content);
      this.handshake = this.exchanges.begin({ operation: this.operation("TLS handshake"), setup: true });
      this.awaitsHello = true;
      return;
    }
    this.exchanges.extend(handshake);
    if (type === Content.Alert) {
      const warning = length === 2 && content[0] === 1 && content[1] !== 0;
      const status = (length === 2 && ALERTS[content[1]]) || "alert";
      if (!warning) this.exchanges.finish(handshake, { status, error: true });
    } else if (type === Content.ChangeCipher) {
      this.encrypting[side] = !this.tls13;
    } else if (this.awaitsHello && side === Side.Server && content[0] === HelloType.Server) {
      this.tls13 = choosesTls13(content);
      this.finishedLength = FINISHED_OVERHEAD + hashLengthOf(content);
      this.awaitsHello = asksForRetry(content);
    } else if (this.encrypting[Side.Client] && this.encrypting[Side.Server]) {
      this.exchanges.finish(handshake, DONE);
    }
  }

  private readData(side: Side, length: number): void {
    if (this.handshake?.open && this.continuesHandshake(this.handshake, side, length)) return;
    if (length === ALERT_LENGTH + this.padding) return;
    if (side === Side.Server && this.ticketsDue) this.readPossibleTicket(length);
    else this.turns.take(side);
  }

  private continuesHandshake(handshake: Exchange, side: Side, length: number): boolean {
    if (!this.tls13 && !this.awaitsHello) {
      // A client need not wait for the server's Finished, and a gap may have hidden either's.
      if (side === Side.Server) this.exchanges.abandon(handshake);
      return false;
    }
    this.exchanges.extend(handshake);
    if (this.awaitsHello) return true;
    this.sealedRecords[side]++;
    if (side === Side.Server) return true;
    if (length === ALERT_LENGTH) {
      this.exchanges.finish(handshake, { status: "alert", error: true });
      return true;
    }
    if (length === this.finishedLength + JAVA_PADDING) this.padding = JAVA_PADDING;
    if (length === this.finishedLength + this.padding || this.sealedRecords[side] >= MOST_CLOSING_RECORDS) {
      this.exchanges.finish(handshake, DONE);
      this.ticketsDue = true;
    }
    return true;
  }

  /** Servers that seal their whole handshake in one record, as Java does, follow it with a ticket of any length. */
  private isLikelyTicket(length: number): boolean {
    return hasTicketLength(length) || this.sealedRecords[Side.Server] === 1;
  }

  /** Tickets answer the client's Finished, and so may reach it after it has sent its first request. */
  private readPossibleTicket(length: number): void {
    const first = this.firstRecordLength;
    const asked = this.turns.current;
    if (first === 0) {
      this.firstRecordLength = length;
      if (asked) this.turns.takeReply(this.isLikelyTicket(length) ? PATIENCE_AFTER_LIKELY_TICKET : undefined);
      this.doubted = asked;
      return;
    }
    this.ticketsDue = false;
    const doubted = asked !== undefined && asked === this.doubted;
    if (doubted && this.isLikelyTicket(first)) this.turns.retractReply();
    // They come in pairs, unless the session was resumed.
    const paired = length === first && hasTicketLength(length) && (doubted || this.doubted === undefined);
    if (!paired) this.turns.takeReply();
  }
}

/** TLS that nobody reads in the clear. */
export const tls: Protocol = {
  name: "tls",
  transports: ["tcp", "unix"],
  recognise({ side, bytes, start, end }) {
    if (!mayBeRecord(bytes, start, end)) return "no";
    if (end - start <= HEADER_BYTES) return "more";
    const length = bytes.readUInt16BE(start + 3);
    if (bytes[start] === Content.Handshake && bytes[start + HEADER_BYTES] === HelloType.Client) return "client";
    if (bytes[start] === Content.Handshake && bytes[start + HEADER_BYTES] === HelloType.Server) return "server";
    const next = start + HEADER_BYTES + length;
    const followed = next < end;
    if (followed ? !mayBeRecord(bytes, next, end) : bytes[start] !== Content.Data || length < ALERT_LENGTH) return "no";
    return side === Side.Client ? "client" : "server";
  },
  open: (exchanges) => new TlsDecoder(exchanges),
};
