/** How many ids of one kind go with an id of another. */
import { entryIn } from "./maps.ts";

/** A few exceptions are allowed: lines get lost, and ids get used again. */
const NEARLY_ALL = 0.95;

export type Cardinality = "1:1" | "1:n" | "m:n";

export interface Relation {
  /** Of 1:n, the one. */
  from: string;
  to: string;
  cardinality: Cardinality;
}

export class Relations {
  /** By kind, other kind and id: the ids of the other kind that it was seen with. */
  private readonly partners = new Map<string, Map<string, Map<string, string | Set<string>>>>();

  add(kind: string, id: string, otherKind: string, otherId: string): void {
    if (kind === otherKind) return;
    this.note(kind, id, otherKind, otherId);
    this.note(otherKind, otherId, kind, id);
  }

  meet(kind: string, otherKind: string): boolean {
    return this.partners.get(kind)?.has(otherKind) === true;
  }

  /** Each pair of kinds that were seen together, once. */
  list(): Relation[] {
    const relations: Relation[] = [];
    for (const [from, others] of this.partners) {
      for (const to of others.keys()) {
        const [down, up] = [this.hasOne(from, to), this.hasOne(to, from)];
        if (down === up ? from > to : down) continue;
        relations.push({ from, to, cardinality: down ? "1:1" : up ? "1:n" : "m:n" });
      }
    }
    return relations;
  }

  private hasOne(kind: string, otherKind: string): boolean {
    const ids = this.partners.get(kind)?.get(otherKind) ?? new Map();
    let pairs = 0;
    for (const partners of ids.values()) pairs += typeof partners === "string" ? 1 : partners.size;
    return ids.size >= NEARLY_ALL * pairs;
  }

  private note(kind: string, id: string, otherKind: string, otherId: string): void {
    const ids = entryIn(
      entryIn(this.partners, kind, () => new Map()),
      otherKind,
      () => new Map(),
    );
    const known = ids.get(id);
    if (known === undefined) ids.set(id, otherId);
    else if (typeof known !== "string") known.add(otherId);
    else if (known !== otherId) ids.set(id, new Set([known, otherId]));
  }
}
