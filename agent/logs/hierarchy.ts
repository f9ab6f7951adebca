/** Learns from a sample which kinds of id lie within which, and which stand for work of their own. */
import { entryIn } from "../../proto/maps.ts";
import { type Relation, Relations } from "../../proto/relations.ts";
import type { Id } from "./ids.ts";
import { Naming, type Reference, shorterStems, TELLING_STEM } from "./naming.ts";
import { ACTORS, REQUESTS } from "./vocabulary.ts";

/** Ids of further kinds are passed over. */
const MAX_KINDS = 500;
/** A kind stands for work if this share of its lines is about nothing more particular. */
const OWN_SHARE = 0.05;
const NEARLY_ALWAYS = 0.95;
/** An id this short can only be unique within something else. */
const SHORT_ID = /^\D*[\d.]{1,5}$/;

export class Kind {
  readonly isRequest: boolean;
  readonly isActor: boolean;
  /** Its objects get paths, with all that lies within them. */
  isWork = false;
  isPartOfWork = false;
  /** Its ids mean nothing without one of this kind. */
  scope: Kind | undefined;
  /** `same` where each id is another name of one object of that kind. */
  readonly parents = new Map<Kind, "within" | "same">();
  /** The kinds whose ids are the beginnings of its own. */
  readonly enclosers = new Set<Kind>();
  lines = 0;
  readonly keys = new Set<string>();
  private above: Set<Kind> | undefined;

  constructor(readonly name: string) {
    this.isRequest = REQUESTS.has(name);
    this.isActor = ACTORS.has(name);
  }

  get ancestors(): ReadonlySet<Kind> {
    this.above ??= new Set([...this.parents.keys()].flatMap((parent) => [parent, ...parent.ancestors]));
    return this.above;
  }

  get linesPerId(): number {
    return this.lines / Math.max(this.keys.size, 1);
  }

  forgetAncestors(): void {
    this.above = undefined;
  }

  /** Whether the objects of `parent` take this kind's into their paths. */
  joins(parent: Kind): boolean {
    if (this.isRequest) return parent.isRequest;
    if (this.isActor || parent.isActor) return false;
    if (parent.isWork || this.parents.get(parent) === "same") return true;
    return [...parent.parents.keys()].some((above) => parent.joins(above));
  }
}

/** Of the kinds in one line, those that no other lies within. Of two names for one object, the main one. */
export function mostParticular<Item extends { kind: Kind }>(items: readonly Item[]): Item[] {
  return items.filter(
    ({ kind }) =>
      !kind.isActor &&
      !items.some(
        ({ kind: other }) =>
          kind.parents.get(other) === "same" ||
          (!other.isActor && other.ancestors.has(kind) && other.parents.get(kind) !== "same"),
      ),
  );
}

export class Hierarchy {
  private readonly naming: Naming;
  private readonly kinds = new Map<string, Kind>();

  constructor(sample: readonly (readonly Id[])[]) {
    this.naming = new Naming(sample, MAX_KINDS);
    let lines = this.read(sample);
    let relations = relationsOf(lines);
    if (this.findScopes(lines, relations.list())) {
      lines = this.read(sample);
      relations = relationsOf(lines);
    }
    for (const line of lines) {
      for (const { kind, key } of line) this.kind(kind).keys.add(key);
      for (const name of new Set(line.map(({ kind }) => kind))) this.kind(name).lines++;
    }
    const enclosures = addEnclosures(lines, relations);
    this.arrange(relations.list(), enclosures);
    for (const pair of enclosures) {
      const [outer, inner] = pair.split(" ");
      this.kind(inner).enclosers.add(this.kind(outer));
    }
    this.findWork(lines);
  }

  knows(id: Id): boolean {
    return this.naming.knows(id);
  }

  kind(name: string): Kind {
    return entryIn(this.kinds, name, () => new Kind(name));
  }

  referencesOf(ids: readonly Id[]): Reference[] {
    const references: Reference[] = [];
    for (const id of ids) {
      const reference =
        this.kinds.size < MAX_KINDS || this.kinds.has(id.name) ? this.naming.referenceOf(id) : undefined;
      if (reference && !references.some(({ key }) => key === reference.key)) references.push(reference);
    }
    for (const reference of references) {
      const scope = this.kinds.get(reference.kind)?.scope;
      const outer = scope && references.find(({ kind }) => kind === scope.name);
      if (outer) reference.key = `${outer.key}/${reference.key}`;
    }
    return references;
  }

  /** An id keeps the kind under which it was first named. */
  private read(sample: readonly (readonly Id[])[]): Reference[][] {
    const lines = sample.map((ids) => this.referencesOf(ids));
    const first = new Map<string, Reference>();
    for (const reference of lines.flat()) {
      const known = first.get(reference.key);
      if (!known || (reference.isNamed && !known.isNamed)) first.set(reference.key, reference);
    }
    return lines.map((line) => line.map((reference) => first.get(reference.key) ?? reference));
  }

  private findScopes(lines: readonly Reference[][], relations: readonly Relation[]): boolean {
    const together = new Map<string, number>();
    const long = new Set<string>();
    for (const line of lines) {
      for (const { kind, text } of line) if (!SHORT_ID.test(text)) long.add(kind);
      const kinds = new Set(line.map(({ kind }) => kind));
      for (const a of kinds) for (const b of kinds) together.set(`${a} ${b}`, (together.get(`${a} ${b}`) ?? 0) + 1);
    }
    const share = (a: string, b: string): number => (together.get(`${a} ${b}`) ?? 0) / (together.get(`${a} ${a}`) ?? 1);
    const namesRequest = (kind: Kind): boolean =>
      kind.isRequest ||
      relations.some(
        ({ from, to, cardinality }) =>
          cardinality === "1:1" && [from, to].includes(kind.name) && [from, to].some((name) => REQUESTS.has(name)),
      );
    let found = false;
    for (const { from, to } of relations.filter(({ cardinality }) => cardinality === "m:n")) {
      for (const [inner, outer] of [
        [to, from].map((name) => this.kind(name)),
        [from, to].map((name) => this.kind(name)),
      ]) {
        if (long.has(inner.name) || inner.isActor || outer.isActor || namesRequest(outer) || inner.scope || outer.scope)
          continue;
        if (share(inner.name, outer.name) < NEARLY_ALWAYS) continue;
        inner.scope = outer;
        found = true;
      }
    }
    return found;
  }

  private arrange(relations: readonly Relation[], enclosures: ReadonlySet<string>): void {
    const weight = (kind: Kind): number => Number(kind.isRequest) * 2 ** 32 + kind.lines;
    const edges = relations.flatMap(({ from, to, cardinality }) => {
      let [parent, child] = [this.kind(from), this.kind(to)];
      const [encloses, isEnclosed] = [enclosures.has(`${from} ${to}`), enclosures.has(`${to} ${from}`)];
      // `task_m` and `task_r` are two sorts of one thing.
      if (cardinality === "m:n" || (from.split("_")[0] === to.split("_")[0] && !encloses && !isEnclosed)) return [];
      // That something seldom named was only ever seen with one id proves nothing.
      const isChance = parent.keys.size === 1 && !parent.isActor && !encloses && parent.lines < child.lines;
      if (cardinality === "1:n" && isChance) return [];
      if (cardinality === "1:n")
        return isEnclosed ? [] : [{ parent, child, how: "within" as const, rank: encloses ? 0 : 1 }];
      const isOrdered = encloses || isEnclosed || parent.isActor || child.isActor;
      if (isOrdered ? isEnclosed || (!encloses && child.isActor) : weight(child) > weight(parent))
        [parent, child] = [child, parent];
      return [{ parent, child, how: isOrdered ? ("within" as const) : ("same" as const), rank: isOrdered ? 0 : 2 }];
    });
    for (const { parent, child, how } of edges.sort((a, b) => a.rank - b.rank)) {
      if (parent.ancestors.has(child)) continue;
      child.parents.set(parent, how);
      for (const kind of this.kinds.values()) kind.forgetAncestors();
    }
  }

  private findWork(lines: readonly Reference[][]): void {
    const own = new Map<Kind, number>();
    for (const line of lines) {
      const kinds = [...new Set(line.map(({ kind }) => this.kind(kind)))];
      const particular = kinds.some(({ isRequest }) => isRequest)
        ? []
        : mostParticular(kinds.map((kind) => ({ kind })));
      if (particular.length === 1) own.set(particular[0].kind, (own.get(particular[0].kind) ?? 0) + 1);
    }
    for (const kind of this.kinds.values()) {
      kind.isWork = kind.isRequest || (own.get(kind) ?? 0) >= Math.max(OWN_SHARE * kind.lines, 1);
    }
    for (const kind of this.kinds.values()) {
      kind.isPartOfWork = [...kind.ancestors].some((above) => above.isWork && !above.isActor);
    }
  }
}

function relationsOf(lines: readonly Reference[][]): Relations {
  const relations = new Relations();
  for (const line of lines) {
    for (let second = 1; second < line.length; second++) {
      for (let first = 0; first < second; first++) {
        relations.add(line[first].kind, line[first].key, line[second].kind, line[second].key);
      }
    }
  }
  return relations;
}

/** `attempt_14_m_0` lies within `app_14`, though no line may name both. Returns such pairs of kinds, the outer first. */
function addEnclosures(lines: readonly Reference[][], relations: Relations): Set<string> {
  const built = [...new Set(lines.flat())].filter(({ stem }) => stem !== "");
  const byStem = new Map<string, Reference[]>();
  for (const reference of built) entryIn(byStem, reference.stem, () => []).push(reference);
  // Where lines name both kinds, they show whether the likeness of the ids means anything.
  const agreement = new Map<string, number>();
  for (const line of lines) {
    for (const outer of line) {
      for (const inner of outer.stem === "" ? [] : line) {
        const pair = `${outer.kind} ${inner.kind}`;
        agreement.set(pair, (agreement.get(pair) ?? 0) + (inner.stem.startsWith(outer.stem) ? 1 : -1));
      }
    }
  }
  const enclosures = new Set<string>();
  for (const inner of built) {
    const stems = shorterStems(inner.stem).filter((stem) => byStem.has(stem));
    // Equal stems are one object only at the top: further down, two kinds may each count from 1.
    for (const stem of stems.length > 0 ? stems : [inner.stem]) {
      for (const outer of byStem.get(stem)?.slice(0, MAX_KINDS) ?? []) {
        const isEqual = stem === inner.stem;
        if (stem.length < TELLING_STEM && (isEqual || !relations.meet(outer.kind, inner.kind))) continue;
        if (outer.kind === inner.kind || (agreement.get(`${outer.kind} ${inner.kind}`) ?? 0) < 0) continue;
        relations.add(outer.kind, outer.key, inner.kind, inner.key);
        if (!isEqual) enclosures.add(`${outer.kind} ${inner.kind}`);
      }
    }
  }
  return enclosures;
}
