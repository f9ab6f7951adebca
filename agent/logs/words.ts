/** Cuts a message into words, and tells by their looks alone which are variables. */
import { hashPair } from "../../proto/hash.ts";
import { UNITS, VALUE_WORDS } from "./vocabulary.ts";

/** Only this much of a message is read. */
const MAX_WORDS = 128;
const MAX_LENGTH = 2048;

const Is = { Gap: 0, Digit: 1, Hex: 2, Letter: 4, Dot: 8, Slash: 16, Colon: 32, Joiner: 64, At: 128 } as const;
const CLASSES = Uint8Array.from({ length: 128 }, (_, code) => {
  const character = String.fromCharCode(code);
  if (/\d/.test(character)) return Is.Digit;
  if (/[a-f]/i.test(character)) return Is.Hex;
  if (/[g-z]/i.test(character)) return Is.Letter;
  if (/[-_+$%~]/.test(character)) return Is.Joiner;
  return { ".": Is.Dot, "/": Is.Slash, "\\": Is.Slash, ":": Is.Colon, "@": Is.At }[character] ?? Is.Gap;
});
const FILE_OR_DOMAIN =
  /\.(?:com|org|net|edu|gov|io|cn|de|uk|local|exe|dll|log|txt|xml|json|jar|conf|html|php|py|js|so)$/;
/** Such as `utf8_decode`. */
const NAME_WITH_DIGIT = /^[A-Za-z]+\d\d?_[A-Za-z_]{3,}$/;

export const Word = { Constant: 0, Variable: 1, Unit: 2 } as const;

function classAt(text: string, at: number): number {
  const code = text.charCodeAt(at);
  return code < 128 ? CLASSES[code] : Is.Letter;
}

export function hashWord(text: string, start = 0, end = text.length): number {
  let hash = 0x811c9dc5;
  for (let at = start; at < end; at++) hash = Math.imul(hash ^ text.charCodeAt(at), 0x01000193);
  return hash >>> 2;
}

const SPECIAL = new Map<number, string>([...UNITS.keys(), ...VALUE_WORDS].map((word) => [hashWord(word), word]));

/** The words of one message at a time: `read` overwrites them. */
export class Words {
  text = "";
  count = 0;
  readonly starts = new Int32Array(MAX_WORDS);
  readonly ends = new Int32Array(MAX_WORDS);
  readonly kinds = new Uint8Array(MAX_WORDS);
  /** 52 bits, equal for messages with the same constants and with variables in the same places. */
  shape = 0;

  at(index: number): string {
    return this.text.slice(this.starts[index], this.ends[index]);
  }

  /** Reads the first line of the text. */
  read(text: string): this {
    const newline = text.indexOf("\n");
    const length = Math.min(newline < 0 ? text.length : newline, MAX_LENGTH);
    let count = 0;
    let low = 0;
    let high = 0;
    let previous: number = Word.Constant;
    for (let at = 0; at < length && count < MAX_WORDS; ) {
      const first = classAt(text, at);
      if (first === Is.Gap || first === Is.Colon || first === Is.At) {
        at++;
        continue;
      }
      const start = at;
      let seen = 0;
      let dots = 0;
      let slashes = 0;
      for (; at < length; at++) {
        const current = classAt(text, at);
        if (current > Is.Letter) {
          if (current === Is.Dot) dots++;
          else if (current === Is.Slash) slashes++;
          else if (current === Is.Colon && !joins(text, start, at, seen)) break;
        } else if (current === Is.Gap && !(seen & Is.Slash && isInQuery(text, start, at))) break;
        seen |= current;
      }
      let end = at;
      for (; end > start && text.charCodeAt(end - 1) === 46; end--) dots--;
      if (!(seen & (Is.Digit | Is.Hex | Is.Letter)) && first !== Is.Slash) continue;
      // A dotted name that begins a message says who speaks, or of what.
      const isTitle =
        count === 0 &&
        dots > 1 &&
        !(seen & (Is.Digit | Is.Slash | Is.At)) &&
        !FILE_OR_DOMAIN.test(text.slice(start, end));
      const varies = at === MAX_LENGTH || isVariable(text, start, end, seen, isTitle ? 0 : dots, slashes);
      let kind: number = varies ? Word.Variable : Word.Constant;
      const hash = kind === Word.Constant ? hashWord(text, start, end) : 1;
      const special = kind === Word.Constant ? SPECIAL.get(hash) : undefined;
      if (special !== undefined && special.length === end - start && text.startsWith(special, start)) {
        if (VALUE_WORDS.has(special)) kind = Word.Variable;
        else if (previous === Word.Variable && start - this.ends[count - 1] === 1 && text[end] !== "=")
          kind = Word.Unit;
      }
      // A list is one variable, however long.
      if (kind === Word.Constant || previous === Word.Constant) {
        const value = kind === Word.Constant ? hash : 1;
        low = Math.imul(low ^ value, 0x9e3779b1) + 1;
        high = Math.imul(((high << 13) | (high >>> 19)) + value, 0x85ebca6b);
      }
      this.starts[count] = start;
      this.ends[count] = end;
      this.kinds[count++] = kind;
      previous = kind;
    }
    this.text = text;
    this.count = count;
    this.shape = (hashPair(high, low) >>> 12) * 2 ** 32 + (low >>> 0);
    return this;
  }
}

/** A colon stays inside a time, an address or a URL, and ends a name. */
function joins(text: string, start: number, at: number, seen: number): boolean {
  if (at + 1 >= text.length) return false;
  const next = classAt(text, at + 1);
  if (next === Is.Gap) return false;
  if (next === Is.Colon && seen & Is.Letter) return false;
  if (seen & (Is.Digit | Is.Slash | Is.Colon)) return true;
  if (next === Is.Slash) return at - start === 1 || text.charCodeAt(at + 2) === 47;
  if (seen & Is.Dot) return next === Is.Digit;
  return (
    seen === Is.Hex &&
    (at - start === 2 || at - start === 4) &&
    next <= Is.Hex &&
    /^\w{1,4}:/.test(text.slice(at + 1, at + 6))
  );
}

/** Whether a path goes on, into a query or a wildcard. */
function isInQuery(text: string, start: number, at: number): boolean {
  const code = text.charCodeAt(at);
  if (code === 63 || code === 42) return true;
  return (code === 61 || code === 38) && text.slice(start, at).includes("?");
}

function isVariable(text: string, start: number, end: number, seen: number, dots: number, slashes: number): boolean {
  if (seen & Is.Digit) {
    return !(seen & Is.Joiner && classAt(text, end - 1) > Is.Digit && NAME_WITH_DIGIT.test(text.slice(start, end)));
  }
  if (seen <= (Is.Hex | Is.Letter)) return seen === Is.Hex && end - start >= 8;
  if (seen & (Is.At | Is.Colon) || dots > 1 || slashes > 1) return true;
  if (slashes === 1) return dots > 0 || classAt(text, start) === Is.Slash;
  return dots === 1 && FILE_OR_DOMAIN.test(text.slice(start, end));
}
