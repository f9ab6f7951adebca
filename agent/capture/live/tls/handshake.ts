import { Side } from "../../../protocols/protocol.ts";
import { Content, type TlsRecord } from "./records.ts";

/** TLS 1.3 disguises Finished as data. These are its lengths, also with Java's padding. */
const FINISHED_LENGTHS = [53, 69, 85];
/** A client's certificate, its proof and Finished. */
const MOST_CLOSING_RECORDS = 3;
/** An encrypted Finished is shorter than this, and a second ClientHello is longer. */
const SHORT_HANDSHAKE = 100;

/** Tells the records of a handshake from those that follow it. */
export class Handshake {
  /** The connection was seen from its ClientHello. */
  seen = false;
  isTls13 = false;
  private over = false;
  private readonly lastTypes = [0, 0];
  private closingRecords = 0;

  /** Takes each record in turn, and returns whether the application may have sent it. */
  isPast(side: Side, { type, length }: TlsRecord): boolean {
    const lastType = this.lastTypes[side];
    this.lastTypes[side] = type;
    if (type === Content.Handshake) {
      if (side === Side.Client && lastType === 0) this.seen = true;
      if (lastType === Content.ChangeCipher && length < SHORT_HANDSHAKE) this.over = true;
    }
    if (type !== Content.Data && type !== Content.Unseen) return false;
    if (this.over || !this.seen) return true;
    if (type === Content.Unseen) return false;
    this.isTls13 = true;
    if (side === Side.Client) {
      this.over = FINISHED_LENGTHS.includes(length) || ++this.closingRecords >= MOST_CLOSING_RECORDS;
    }
    return false;
  }
}
