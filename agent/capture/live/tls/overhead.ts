import { Content, type TlsRecord } from "./records.ts";

const LARGEST_PLAINTEXT = 16_384;
/** ChaCha20 in TLS 1.2, anything in TLS 1.3, and GCM in TLS 1.2. */
const CONSTANT = [16, 17, 24];
const TLS_13 = 17;
/** Block ciphers and padding add a varying amount within these bounds. */
const LEAST = 16;
const MOST = 96;

/** How much longer a connection's records are than their plaintext. */
export class Overhead {
  private bytes: number | undefined;

  assumeTls13(): void {
    this.bytes ??= TLS_13;
  }

  /** The most plaintext that the record can hold. */
  capacity({ length }: TlsRecord): number {
    return Math.min(length - (this.bytes ?? TLS_13), LARGEST_PLAINTEXT);
  }

  /** Whether the record holds just so many bytes, by what is known so far. */
  fits(record: TlsRecord, count: number): boolean {
    if (this.bytes === undefined) return this.mayFit(record, count);
    return record.type === Content.Data && record.length - count === this.bytes;
  }

  mayFit({ type, length }: TlsRecord, count: number): boolean {
    return type === Content.Data && length - count >= LEAST && length - count <= MOST;
  }

  learn({ length }: TlsRecord, count: number): void {
    if (CONSTANT.includes(length - count)) this.bytes ??= length - count;
  }
}
