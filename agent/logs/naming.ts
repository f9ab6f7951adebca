/** Learns from a sample which names mean the same kind of id, and which ids mean the same object. */
import { entryIn } from "../../proto/maps.ts";
import type { Id } from "./ids.ts";
import { THINGS } from "./vocabulary.ts";

/** Equal numbers under two names are the same ids if nearly all of so many first appear this close together. */
const SAME_NUMBERS = { share: 0.9, least: 10, lines: 100 } as const;
/** A stem this long is not shared by chance. */
export const TELLING_STEM = 8;

/** An id, by the object that it means. */
export interface Reference {
  kind: string;
  /** Equal for all references to one object. */
  key: string;
  text: string;
  stem: string;
  isNamed: boolean;
}

interface Use {
  isNamed: boolean;
  isNumber: boolean;
  lines: number;
  /** The line in which each id is first seen. */
  texts: Map<string, number>;
  stems: Set<string>;
  /** Names that it shares a line with. */
  beside: Set<string>;
}

/** `14_m` and `14` for `14_m_0`. */
export function shorterStems(stem: string): string[] {
  const stems: string[] = [];
  for (let at = stem.length - 2; at > 0; at--) if (stem[at] === "_" || stem[at] === "-") stems.push(stem.slice(0, at));
  return stems;
}

function withoutLastPart(text: string): string {
  return text.slice(0, Math.max(text.lastIndexOf("_"), 0));
}

function usesOf(sample: readonly (readonly Id[])[]): Map<string, Use> {
  const uses = new Map<string, Use>();
  for (const [line, ids] of sample.entries()) {
    for (const { name, text, stem, isNamed, isNumber } of ids) {
      const use = entryIn(uses, name, (): Use => {
        return { isNamed, isNumber, lines: 0, texts: new Map(), stems: new Set(), beside: new Set() };
      });
      use.lines++;
      use.isNumber &&= isNumber;
      if (!use.texts.has(text)) use.texts.set(text, line);
      if (stem) use.stems.add(stem);
      for (const other of ids) use.beside.add(other.name);
    }
  }
  return uses;
}

function isSameKind(use: Use, other: Use): boolean {
  const byNumber = use.isNumber || other.isNumber;
  let shared = 0;
  for (const [text, line] of use.texts) {
    const otherLine = other.texts.get(text);
    if (otherLine !== undefined && (!byNumber || Math.abs(line - otherLine) <= SAME_NUMBERS.lines)) shared++;
  }
  if (!byNumber) return 2 * shared >= use.texts.size;
  return shared >= SAME_NUMBERS.least && shared >= SAME_NUMBERS.share * use.texts.size;
}

/** Whether the last part counts versions of an object, as in `blk_5_1032`, and not objects within another. */
function isVersioned({ stems }: Use, enclosing: ReadonlySet<string>): boolean {
  const [heads, tails] = [new Set<string>(), new Set<string>()];
  for (const stem of stems) {
    const cut = stem.lastIndexOf("_");
    if (cut <= 0 || enclosing.has(stem) || !/^[-\d.]+_\d{4,}$/.test(stem)) return false;
    heads.add(stem.slice(0, cut));
    tails.add(stem.slice(cut));
  }
  return heads.size > 1 && tails.size === stems.size && stems.size <= 1.5 * heads.size;
}

export class Naming {
  private readonly aliases = new Map<string, string>();
  private readonly versioned = new Set<string>();
  /** Another id of the same kind with a number added, as in the name of a file. */
  private readonly suffixed = new Set<string>();
  /** Such as `ssh2`: there is only one, and nothing calls it an id. */
  private readonly mereWords = new Set<string>();
  private readonly names: Set<string>;

  constructor(sample: readonly (readonly Id[])[], mostKinds: number) {
    const uses = [...usesOf(sample)]
      .sort(([, a], [, b]) => b.lines - a.lines)
      .slice(0, mostKinds)
      .sort(([, a], [, b]) => Number(b.isNamed) - Number(a.isNamed));
    this.names = new Set(uses.map(([name]) => name));
    const enclosing = new Set(uses.flatMap(([, { stems }]) => [...stems].flatMap(shorterStems)));
    for (const [index, [name, use]] of uses.entries()) {
      const better = uses
        .slice(0, index)
        .find(([other, otherUse]) => (use.isNamed || !use.beside.has(other)) && isSameKind(use, otherUse));
      if (better) this.aliases.set(name, this.aliases.get(better[0]) ?? better[0]);
      if (isVersioned(use, enclosing)) this.versioned.add(name);
      for (const text of use.texts.keys()) if (use.texts.has(withoutLastPart(text))) this.suffixed.add(text);
      const [stem] = use.stems;
      const isLone = use.texts.size === 1 && stem !== undefined && /^[\d.]{1,7}$/.test(stem) && !enclosing.has(stem);
      if (isLone && !better && !THINGS.has(name)) this.mereWords.add([...use.texts.keys()][0]);
    }
  }

  knows({ name }: Id): boolean {
    return this.names.has(name);
  }

  referenceOf({ name, text: whole, stem, isNamed, isNumber }: Id): Reference | undefined {
    if (stem !== "" && this.mereWords.has(whole)) return undefined;
    const kind = this.aliases.get(name) ?? name;
    const hasSuffix = stem.includes("_") && (this.versioned.has(name) || this.suffixed.has(whole));
    const text = hasSuffix ? withoutLastPart(whole) : whole;
    return {
      kind,
      key: isNumber ? `${kind} ${text}` : text,
      text,
      stem: hasSuffix ? withoutLastPart(stem) : stem,
      isNamed,
    };
  }
}
