import { evidence } from "../../../proto/privacy/ids.ts";
import type { Token } from "../../../proto/records.ts";
import { SMALL_BODY_BYTES } from "./semantics.ts";

/** Hashes a small body, in whatever pieces it comes, so that a reply and its forwarded copy give one token. */
export class SmallBody {
  private pieces: Buffer | undefined = undefined;
  private length = 0;

  add(bytes: Buffer, start: number, end: number): void {
    const length = this.length + end - start;
    if (length <= SMALL_BODY_BYTES && start < end) {
      this.pieces ??= Buffer.allocUnsafe(SMALL_BODY_BYTES);
      bytes.copy(this.pieces, this.length, start, end);
    }
    this.length = length;
  }

  /** Some of it was not seen. */
  spoil(): void {
    this.length = SMALL_BODY_BYTES + 1;
  }

  /** Takes the last piece, gives the token if there is one, and is ready for another body. */
  finish(bytes: Buffer, start: number, end: number): Token | undefined {
    if (this.length === 0)
      return start < end && end - start <= SMALL_BODY_BYTES ? evidence(bytes, start, end) : undefined;
    this.add(bytes, start, end);
    const token = this.pieces && this.length <= SMALL_BODY_BYTES ? evidence(this.pieces, 0, this.length) : undefined;
    this.reset();
    return token;
  }

  reset(): void {
    this.pieces = undefined;
    this.length = 0;
  }
}
