import { Rhythm } from "../arbiter/rhythm.ts";
import { Ledger, Tally } from "../arbiter/tally.ts";
import type { Context } from "../context.ts";
import type { Rates } from "./stretches.ts";

const READ_CHARACTERS = 256;
/** Nothing is learned here on trial. */
const FOR_GOOD = new Ledger();

/** How often something holds. */
export class Share {
  private readonly tally = new Tally();

  /** `prior` counts as `weight` observations. */
  constructor(
    private readonly prior: number,
    private readonly weight = 1,
  ) {}

  get value(): number {
    return this.tally.share(1, this.prior, this.weight);
  }

  note(holds: boolean | number): void {
    this.tally.add(FOR_GOOD, 1, Number(holds));
    this.tally.add(FOR_GOOD, 0, 1 - Number(holds));
  }
}

/** What is learned of the lines that one place in a service's code logs. */
export class Statement {
  readonly hasBefore = new Share(0.9);
  readonly hasAfter = new Share(0.9);
  readonly hasHanded = new Share(0.98);
  readonly hasCarrier = new Share(0.9);
  readonly isNearerBefore = new Share(0.5, 2);
  readonly isFollowed = new Share(0, 0.1);
  readonly isApart = new Share(0.02, 4);
  readonly waits = new Share(0, 4);
  /** Whether it follows another kind of deed than the last time. */
  readonly wanders = new Share(0, 4);
  lastFollowed: number | undefined = undefined;
  readonly rhythm = new Rhythm();
  /** A context that has logged it with no request at hand. */
  idleIn: Context | undefined = undefined;
  /** Once a line of it has had to be placed by its time. */
  rates: Rates | undefined = undefined;
}

/** Equal for lines with the same words, less those that have a digit in them. */
export function hashOfWording(text: string): number {
  let hash = 0;
  let word = 0;
  let varies = false;
  const end = Math.min(text.length, READ_CHARACTERS);
  for (let at = 0; at < end + 1; at++) {
    const code = at < text.length ? text.charCodeAt(at) : 0;
    const isDigit = code >= 48 && code <= 57;
    if (isDigit || code >= 128 || ((code | 32) >= 97 && (code | 32) <= 122)) {
      word = Math.imul(word ^ code, 0x01000193);
      varies ||= isDigit;
    } else if (code !== 45) {
      if (word !== 0 && !varies) hash = Math.imul(hash ^ word, 0x9e3779b1) ^ (hash >>> 15);
      word = 0;
      varies = false;
    }
  }
  return hash >>> 2;
}
