/** Which words a service has seen, kept in Bloom filters that outlive the paths. Databases hold these bits. */
import { hashPair } from "../../proto/hash.ts";
import type { SdkSpan } from "../../proto/sdk-span.ts";
import type { Span } from "../path.ts";

const HASHES = 16;
/** With `HASHES`, a filter says yes to about 4 in a million words that it has not seen. */
const BITS_PER_WORD = 26;
const LEAST_BYTES = 256;
const RECENT_WORDS = 256;
const ID_ATTRIBUTE = /(?:^|[._-])(?:uu)?ids?$|[a-z]I[Dd]s?$/;

const BREAKS = Uint8Array.from({ length: 128 }, (_, code) =>
  Number(code <= 32 || "/:;,.|{}()[]?&=\"'".includes(String.fromCharCode(code))),
);
const ONES = Uint8Array.from({ length: 256 }, (_, byte) => byte.toString(2).replaceAll("0", "").length);

function breaksAt(text: string, at: number): boolean {
  if (at < 0 || at >= text.length) return true;
  const code = text.charCodeAt(at);
  return code < 128 && BREAKS[code] === 1;
}

/** Whether a text holds the value as whole words: `/orders/42.json` holds `42`, but not `4`. */
export function holds(text: string, value: string): boolean {
  for (let at = text.indexOf(value); at >= 0; at = text.indexOf(value, at + 1)) {
    const end = at + value.length;
    if ((breaksAt(text, at - 1) || breaksAt(text, at)) && (breaksAt(text, end - 1) || breaksAt(text, end))) return true;
  }
  return false;
}

/** Its trace id, and attributes such as `order.id`. */
export function idsOf({ traceId, attributes }: SdkSpan): string[] {
  return [traceId, ...Object.keys(attributes).flatMap((name) => (ID_ATTRIBUTE.test(name) ? attributes[name] : []))];
}

/** The texts of a span in which an id can be found. */
export function textsOf({ target, headers, trace, logs, sdk }: Span): string[] {
  const texts = [target, headers, trace.slice(0, 32)];
  if (sdk) texts.push(...idsOf(sdk));
  return logs ? texts.concat(logs.map(({ text }) => text)) : texts;
}

/** The 52-bit hashes of the words of some texts. */
export class Words {
  private readonly hashes: number[] = [];
  private readonly recent = new Float64Array(RECENT_WORDS);

  add(text: string): this {
    let low = 0x811c9dc5 | 0;
    let high = 0x2545f491;
    let length = 0;
    for (let at = 0; at <= text.length; at++) {
      const code = at < text.length ? text.charCodeAt(at) : 0;
      if (code >= 128 || BREAKS[code] === 0) {
        low = Math.imul(low ^ code, 0x01000193);
        high = Math.imul(((high << 5) | (high >>> 27)) ^ code, 0x9e3779b1);
        length++;
      } else if (length > 0) {
        const hash = (high >>> 12) * 2 ** 32 + (low >>> 0);
        if (this.recent[high >>> 24] !== hash) this.hashes.push(hash);
        this.recent[high >>> 24] = hash;
        low = 0x811c9dc5 | 0;
        high = 0x2545f491;
        length = 0;
      }
    }
    return this;
  }

  distinct(): Float64Array {
    const sorted = new Float64Array(this.hashes).sort();
    let kept = 0;
    for (let at = 0; at < sorted.length; at++)
      if (at === 0 || sorted[at] !== sorted[kept - 1]) sorted[kept++] = sorted[at];
    return sorted.subarray(0, kept);
  }
}

function spotOf(low: number, high: number, round: number): number {
  const sum = (low + Math.imul(round, high | 1)) | 0;
  return (Math.imul(sum ^ (sum >>> 15), 0x2c1b3c6d) ^ high) >>> 0;
}

/** Where a word's bits lie in any filter, in 2^32nds of its length. */
export function spotsOf(word: number): number[] {
  const high = hashPair((word / 2 ** 32) | 0, word | 0);
  return Array.from({ length: HASHES }, (_, round) => spotOf(word | 0, high, round));
}

export class BloomFilter {
  constructor(readonly bytes: Uint8Array) {}

  static sizedFor(words: number): BloomFilter {
    return new BloomFilter(new Uint8Array(Math.max(Math.ceil((words * BITS_PER_WORD) / 8), LEAST_BYTES)));
  }

  /** Whether it still keeps its promise with this many words in all. */
  hasRoomFor(words: number): boolean {
    return words * BITS_PER_WORD <= this.bytes.length * 8 * 1.1;
  }

  add(word: number): void {
    const low = word | 0;
    const high = hashPair((word / 2 ** 32) | 0, low);
    for (let round = 0; round < HASHES; round++) {
      const bit = this.bitOf(low, high, round);
      this.bytes[bit >>> 3] |= 1 << (bit & 7);
    }
  }

  mayHold(word: number): boolean {
    const low = word | 0;
    const high = hashPair((word / 2 ** 32) | 0, low);
    for (let round = 0; round < HASHES; round++) {
      const bit = this.bitOf(low, high, round);
      if ((this.bytes[bit >>> 3] & (1 << (bit & 7))) === 0) return false;
    }
    return true;
  }

  /** The chance that it says yes to a word that it has not seen. */
  falsePositiveRate(): number {
    let ones = 0;
    for (let at = 0; at < this.bytes.length; at++) ones += ONES[this.bytes[at]];
    return (ones / (this.bytes.length * 8)) ** HASHES;
  }

  private bitOf(low: number, high: number, round: number): number {
    return (spotOf(low, high, round) * this.bytes.length * 2 ** -29) >>> 0;
  }
}
