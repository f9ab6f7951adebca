/** Learns the templates of messages, one message at a time. docs/logs.md has the rules. */
import { hashPair } from "../../proto/hash.ts";
import type { Sense } from "./states.ts";
import { isOutcome, NAMING } from "./vocabulary.ts";
import { hashWord, Word, type Words } from "./words.ts";

const VARIABLE = "<*>";
/** Beyond this many places of words, new templates are no longer compared with later ones. */
const MAX_PLACES = 200_000;
const MAX_SHAPES = 20_000;
const MAX_COMPARED_WORDS = 48;
const MAX_TEXT = 400;
/** How many different words make a place a variable. Fewer are taken for different events. */
const ENOUGH = { named: 2, usual: 4, withLittleContext: 8 } as const;

/** A constant or a variable, with the punctuation before it. */
interface Part {
  gap: string;
  word: string;
}

export class Template {
  /** The more general one that it has become. */
  mergedInto: Template | undefined;
  readonly text: string;
  /** Kept here by those who read it for each line, since a table would cost more. */
  sense: Sense | undefined;
  sampled = 0;

  constructor(
    readonly parts: readonly Part[],
    readonly tail: string,
  ) {
    const text = parts.map(({ gap, word }) => gap + word).join("") + tail;
    // A copy: a slice would keep alive the whole chunk of the file that it came from.
    this.text = Buffer.from(text.replace(/\s+/g, " ").trim().slice(0, MAX_TEXT)).toString();
  }

  /** As far as is known by now. */
  get current(): Template {
    return this.mergedInto?.current ?? this;
  }
}

/** Drops the brackets that opened or closed inside a list of variables. */
function balanced(gap: string, inside: string): string {
  let result = gap;
  for (const [open, close] of ["()", "[]", "{}"]) {
    const depth = inside.split(open).length - inside.split(close).length;
    for (let left = depth; left > 0; left--) result = result.replace(close, "");
    if (depth < 0) result = close.repeat(-depth) + result;
  }
  return result;
}

function templateOf(parts: readonly Part[], tail: string): Template {
  const joined: Part[] = [];
  let inside = "";
  for (const { gap, word } of parts) {
    if (word === VARIABLE && joined.at(-1)?.word === VARIABLE) inside += gap;
    else {
      joined.push({ gap: inside ? balanced(gap, inside) : gap, word });
      inside = "";
    }
  }
  return new Template(joined, inside ? balanced(tail, inside) : tail);
}

function firstTemplate(words: Words): Template {
  const end = words.count > 0 ? words.ends[words.count - 1] : 0;
  const tail = /^[^\w\n]{0,80}/.exec(words.text.slice(end, end + 80))?.[0] ?? "";
  const text = Buffer.from(words.text.slice(0, end) + tail, "utf16le").toString("utf16le");
  const parts = Array.from({ length: words.count }, (_, index) => ({
    gap: text.slice(index > 0 ? words.ends[index - 1] : 0, words.starts[index]),
    word: words.kinds[index] === Word.Constant ? text.slice(words.starts[index], words.ends[index]) : VARIABLE,
  }));
  return templateOf(parts, text.slice(end));
}

/** Equal for templates that differ at most in the words at these places. */
function keyWithout(hashes: readonly number[], places: readonly number[]): number {
  let low = 0;
  let high = hashes.length;
  for (let index = 0; index < hashes.length; index++) {
    const hash = places.includes(index) ? 0 : hashes[index];
    low = hashPair(low, hash);
    high = Math.imul(high ^ hash, 0x01000193) + 1;
  }
  return (high >>> 12) * 2 ** 32 + low;
}

function isAssigned({ gap }: Part): boolean {
  return /= ?$|['"]$/.test(gap);
}

/** Templates that are the same but for some places. */
interface Siblings {
  members: Template[];
  isVariable: boolean;
}

export class Templates {
  private readonly shapes = new Map<number, Template>();
  private readonly known = new Map<number, Template>();
  private readonly siblings = new Map<number, Siblings>();

  /** Later messages can make the template more general: read its `current` as late as possible. */
  learn(words: Words): Template {
    let template = this.shapes.get(words.shape);
    if (!template) {
      if (this.shapes.size === MAX_SHAPES) this.shapes.clear();
      template = this.enter(firstTemplate(words));
      this.shapes.set(words.shape, template);
    }
    return template;
  }

  private enter(template: Template): Template {
    const { parts } = template;
    const hashes = parts.map(({ word }) => hashWord(word));
    const key = keyWithout(hashes, []);
    const same = this.known.get(key);
    if (same) return same;
    const choices = parts.length > MAX_COMPARED_WORDS ? [] : this.placesOf(parts);
    const keys = choices.map((places) => keyWithout(hashes, places));
    const settled = keys.findIndex(
      (one, index) => this.siblings.get(one)?.isVariable && choices[index].some((at) => parts[at].word !== VARIABLE),
    );
    if (settled >= 0) return this.widen(template, choices[settled]);
    if (this.siblings.size + this.known.size >= MAX_PLACES) return template;
    this.known.set(key, template);
    for (const [index, places] of choices.entries()) {
      if (template.mergedInto) break;
      this.compare(template, places, keys[index]);
    }
    return template;
  }

  /** Each word alone, and all the values of `name=value` together. */
  private placesOf(parts: readonly Part[]): number[][] {
    const places = parts.flatMap(({ word }, index) =>
      isOutcome(word) && !NAMING.has(parts[index - 1]?.word.toLowerCase()) ? [] : [index],
    );
    const assigned = places.filter((index) => isAssigned(parts[index]));
    return [...places.map((index) => [index]), ...(assigned.length > 1 ? [assigned] : [])];
  }

  private compare(template: Template, places: readonly number[], key: number): void {
    const siblings = this.siblings.get(key);
    if (!siblings) {
      this.siblings.set(key, { members: [template], isVariable: false });
      return;
    }
    if (siblings.isVariable) return;
    siblings.members.push(template);
    if (siblings.members.length < this.enough(siblings.members, places)) return;
    siblings.isVariable = true;
    for (const member of siblings.members.splice(0)) {
      if (member.mergedInto) continue;
      const wider = this.widen(member, places).current;
      if (wider !== member) member.mergedInto = wider;
    }
  }

  private enough(members: readonly Template[], places: readonly number[]): number {
    const [place] = places;
    const { parts } = members[0];
    const context = parts.filter(({ word }, index) => word !== VARIABLE && !places.includes(index)).length;
    if (context === 0) return Number.POSITIVE_INFINITY;
    if (places.length > 1) return ENOUGH.usual;
    const before = parts[place - 1]?.word.toLowerCase();
    const { gap } = parts[place];
    if (context > 1 && ((NAMING.has(before) && gap === " ") || /['"]$/.test(gap))) return ENOUGH.named;
    // Where others have a number or an address, a word is one more value.
    const hasVariable = members.some((member) => member.parts[place].word === VARIABLE);
    if (hasVariable && (context > 2 || isAssigned(parts[place]))) return ENOUGH.named;
    return place === 0 || (context < 2 && !isAssigned(parts[place])) ? ENOUGH.withLittleContext : ENOUGH.usual;
  }

  private widen({ parts, tail }: Template, places: readonly number[]): Template {
    const wider = parts.map((part, index) => (places.includes(index) ? { gap: part.gap, word: VARIABLE } : part));
    return this.enter(templateOf(wider, tail));
  }
}
