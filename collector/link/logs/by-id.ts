import { hashText } from "../../../proto/hash.ts";
import type { Actor } from "../actors.ts";
import { BoundedMap } from "../bounded-map.ts";
import type { PendingSpan } from "../pending-span.ts";
import type { Line } from "./line.ts";

const MAX_VALUES = 262_144;
/** Of a value that more spans carry, the latest are kept. */
const MAX_CARRIERS = 16;
const TRACE_ID_LENGTH = 32;
/** A line names a call this long before it is made, and any span this long after its end. */
const EARLY = 250_000;
const LATE = 1_000_000;

/** The rules `token` and `header`, for lines: the spans of late, by the rare values and trace ids that they carried. */
export class Carriers {
  private readonly byValue = new BoundedMap<number, PendingSpan[]>(MAX_VALUES);

  add(home: Actor, span: PendingSpan): void {
    for (const { hash } of span.tokens) this.addValue(home, hash, span);
    if (span.trace) this.addValue(home, hashText(span.trace.slice(0, TRACE_ID_LENGTH)), span);
  }

  /** Forgets what has not been used since the last time. */
  age(): void {
    this.byValue.age();
  }

  /** The one request that carried one of the line's ids at its time; or, where none did, the one call. */
  only({ home, tokens, from, to }: Line): PendingSpan | undefined {
    for (const hash of tokens) {
      const all = this.byValue.get(keyOf(home, hash));
      if (!all) continue;
      const recent = all.filter(({ isCall, start, end }) => start <= to + (isCall ? EARLY : 0) && end + LATE >= from);
      const requests = recent.filter(({ isCall }) => !isCall);
      const open = requests.filter(({ end }) => end >= from);
      const fitting = [open, requests, recent].find((spans) => spans.length > 0);
      if (fitting?.length === 1 && all.length < MAX_CARRIERS) return fitting[0];
    }
    return undefined;
  }

  private addValue(home: Actor, hash: number, span: PendingSpan): void {
    const key = keyOf(home, hash);
    const spans = this.byValue.get(key);
    if (!spans) this.byValue.set(key, [span]);
    else if (spans.at(-1) !== span && spans.push(span) > MAX_CARRIERS) spans.shift();
  }
}

/** Every tier of a path may carry the same value. */
function keyOf({ site }: Actor, hash: number): number {
  return hash + site.pid * 2 ** 26;
}
