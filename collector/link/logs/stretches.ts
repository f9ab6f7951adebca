/** A stretch is the time from a deed to its context's next. Most statements log once in each stretch of one kind. */
import type { Actor } from "../actors.ts";
import { firstFrom } from "../sorted.ts";
import { type Deed, DeedKind } from "./line.ts";

/** How many deeds before a line's time are looked at. */
export const MAX_DEEDS_BACK = 256;
const KINDS = 12;
const PRIOR = { rate: 0.2, weight: 2 } as const;
const MAX_RATE = 0.998;
const MEMORY = 4000;

export function indexAt(deeds: readonly Deed[], time: number): number {
  return firstFrom(deeds, time, (deed) => deed.time);
}

/** By the deed that begins it, and by whether an input, a call or a reply ends it. */
function kindOf({ kind, next }: Deed): number {
  return kind * 3 + (next?.isAct ? 1 + next.kind - DeedKind.Call : 0);
}

/** How often each kind of stretch has a line of one statement. */
export class Rates {
  private readonly lines = new Float64Array(KINDS);
  private readonly stretches = new Float64Array(KINDS);
  private readonly countedUntil = new WeakMap<Actor, number>();

  get highest(): number {
    return Math.max(...this.lines.map((_, kind) => this.ofKind(kind)));
  }

  of(deed: Deed): number {
    return this.ofKind(kindOf(deed));
  }

  /** As in a loop. */
  repeatsIn(deed: Deed): boolean {
    const kind = kindOf(deed);
    return this.lines[kind] > 2 * (this.stretches[kind] + PRIOR.weight);
  }

  note(deed: Deed, share: number): void {
    this.lines[kindOf(deed)] += share;
  }

  /** Counts the stretches that have ended since the statement's last line in this process. */
  count(home: Actor, deeds: readonly Deed[], time: number): void {
    const since = this.countedUntil.get(home) ?? time;
    this.countedUntil.set(home, Math.max(since, time));
    const end = indexAt(deeds, time);
    const unseen = end - indexAt(deeds, since);
    const seen = Math.min(unseen, MAX_DEEDS_BACK);
    for (let at = end - seen; at < end; at++) {
      const kind = kindOf(deeds[at]);
      this.stretches[kind] += unseen / seen;
      if (this.stretches[kind] < MEMORY) continue;
      this.stretches[kind] /= 2;
      this.lines[kind] /= 2;
    }
  }

  private ofKind(kind: number): number {
    return Math.min((this.lines[kind] + PRIOR.rate * PRIOR.weight) / (this.stretches[kind] + PRIOR.weight), MAX_RATE);
  }
}
