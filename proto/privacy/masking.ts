/**
 * Hides what looks like a secret in logged text. Every pattern here either has a bounded length or consumes what it
 * scans, so the time is linear in the text.
 */

const MASK = "***";

/** A user's addition, from the rules file: a name whose value is secret, or a search for the secrets themselves. */
export type SecretRule = { readonly key: string } | { replace(text: string, mask: string): string };

/** A name must end in one of these, so that `accessToken` counts and `token_count` does not. */
const NAMES = [
  "pass(?:word|wd|phrase|code)(?:[_-]?(?:hash|confirm(?:ation)?|\\d))?",
  "(?<![a-z])(?:pass|pwd?|pin|otp|cvv|cvc|sig|auth|jwt)",
  "secrets?|token|credentials?|signature",
  "(?:api|access|secret|private|signing|encryption|account|license|master|auth|app|client|subscription)[_ -]?key",
  "(?:secret|key)[_-]?(?:base|value)|sess(?:ion)?[_-]?(?:key|secret)|(?:j|php)sess(?:ion)?id",
];
/** The value of these has spaces in it. */
const HEADERS = "authorization|cookie";
const QUOTE = `(?:\\\\{0,3}["'])`;
const SEPARATOR = `${QUOTE}?\\]?[ \\t]{0,32}(?:=>|:=|[=:]|%3[ad])[ \\t]{0,32}|>(?=[^<\\s])|${QUOTE}, ?(?=b?["'])|(?: is)? (?=["'])`;
const OPENING_QUOTE = new RegExp(`[bu]?(${QUOTE}|\`)`, "y");
const WORD = /(?:(?![&;,][\w.-]{1,32}=|<\/|\\{1,3}")[^\s"])*/y;
const REST_OF_LINE = /(?:(?!\\{1,3}"|\\[rn])[^\r\n"])*/y;
const NOTHING = /^(?:null|nil|none|undefined|true|false|)$/i;
const CLOSERS = ",;)]}'";

/** The first group of each stays. */
const SHAPES = [
  /(:\/\/[^\s/:@]{0,128}:)[^\s/"]{1,256}(?=@)/g,
  /(:\/\/)[\w-]{20,256}(?=@)/g,
  /(\b(?:bearer|basic) {1,4})(?=[\w.~+/-]{0,64}[\d=]|[\w.~+/-]{16})[\w.~+/-]{8,}=*/gi,
  /((?<![\w-])--?(?:password|passwd|token|secret|api-key) {1,4})[^\s"'-]\S*/g,
  /(\bidentified by ')[^'\n]*/gi,
  /(hooks\.slack\.com\/services\/)[\w/]+/g,
  /(?<![\w-])()eyJ[\w-]{8,}(?:\.[\w-]*){1,4}/g,
  /(?<![\w-])()(?:(?:AKIA|ASIA)[A-Z\d]{16}|(?:gh[pousr]_|github_pat_|glpat-|xox[abeprs]-|[sr]k_(?:live|test)_|whsec_|sk-|AIza|ya29\.|npm_|pypi-|hf_|hvs\.|SG\.)[\w-]{16,}(?:\.[\w-]{16,})?)/g,
];
/** Most lines have none of the shapes, and one search says so. */
const ANY_SHAPE =
  /@|bearer |basic |-(?:pass|token|secret|api)|identified by|hooks\.|eyJ|A[KS]IA|AIza|gh[pousr]_|_pat_|glpat|xox|k_[lt]|whsec|sk-|ya29|npm_|pypi-|hf_|hvs\.|SG\./i;

const CARD = /(?<![\w.-])[2-6]\d{3}(?:\d{10,12}|([ -])\d{4}\1\d{4}\1\d{4}|([ -])\d{6}\2\d{4,5})(?![\w-]|\.\d)/g;
const ISSUED = /^(?:(?:4\d|5[1-5]|2[2-7]|35|6[0245])\d{14}|3[47]\d{13}|3[068]\d{12})$/;

const KEY_MARK = /-----(BEGIN|END) [A-Z\d ]{0,32}PRIVATE KEY(?: BLOCK)?-----/g;
/** A key's line, alone or behind a logger's prefix. */
const KEY_TEXT = /[A-Za-z\d+/]{16,}=*|(?<![^\s])[A-Za-z\d+/]{1,15}=+$|^[A-Za-z\d+/]+$/gm;
/** A key that never ends is given up after this many calls. */
const MOST_KEY_LINES = 200;

function isCard(digits: string): boolean {
  let sum = 0;
  for (let place = 0; place < digits.length; place++) {
    const value = Number(digits[digits.length - 1 - place]) << (place % 2);
    sum += value > 9 ? value - 9 : value;
  }
  return sum % 10 === 0 && ISSUED.test(digits);
}

function endOfMatch(pattern: RegExp, text: string, from: number): number {
  pattern.lastIndex = from;
  return pattern.test(text) ? pattern.lastIndex : from;
}

function endOfQuoted(text: string, from: number, quote: string): number {
  let at = from;
  while (at < text.length && text[at] !== "\n" && !text.startsWith(quote, at)) at += text[at] === "\\" ? 2 : 1;
  return Math.min(at, text.length);
}

function endOfBrackets(text: string, from: number): number {
  let depth = 0;
  for (let at = from; at < text.length; at++) {
    if (text[at] === "[" || text[at] === "{") depth++;
    else if ((text[at] === "]" || text[at] === "}") && --depth === 0) return at + 1;
  }
  return text.length;
}

/** Where the value that begins at `from` lies, less its quotes. */
function valueAt(text: string, from: number, hasSpaces: boolean): [start: number, end: number] {
  OPENING_QUOTE.lastIndex = from;
  const opening = OPENING_QUOTE.exec(text);
  if (opening) return [from + opening[0].length, endOfQuoted(text, from + opening[0].length, opening[1])];
  if (text[from] === "[" || text[from] === "{") return [from, endOfBrackets(text, from)];
  let end = endOfMatch(hasSpaces ? REST_OF_LINE : WORD, text, from);
  // Digest and OAuth headers quote their parts.
  if (hasSpaces && text[end - 1] === "=" && /^\w+ \w+=$/.test(text.slice(from, end)))
    end = endOfQuoted(text, end, "\n");
  while (end > from && CLOSERS.includes(text[end - 1])) end--;
  return [from, end];
}

function namesPattern(keys: readonly string[]): RegExp {
  const own = keys.map((key) => key.replace(/[^\w]/g, "\\$&"));
  return new RegExp(`(?:(${HEADERS})|${[...NAMES, ...own].join("|")})(?:${SEPARATOR})`, "gi");
}

const USUAL_NAMES = namesPattern([]);

/** Masks one stream of text. Give it whole lines, in order: it remembers being inside a private key. */
export class Masker {
  private readonly names: RegExp;
  private keyLinesLeft = 0;

  constructor(private readonly rules: readonly SecretRule[] = []) {
    const keys = rules.flatMap((rule) => ("key" in rule ? [rule.key] : []));
    this.names = keys.length > 0 ? namesPattern(keys) : USUAL_NAMES;
  }

  mask(original: string): string {
    let text = original;
    for (const rule of this.rules) if ("replace" in rule) text = rule.replace(text, MASK);
    if (this.keyLinesLeft > 0 || text.includes("PRIVATE KEY")) text = this.maskPrivateKeys(text);
    if (ANY_SHAPE.test(text)) for (const shape of SHAPES) text = text.replace(shape, `$1${MASK}`);
    text = text.replace(CARD, (number) => (isCard(number.replace(/\D/g, "")) ? MASK : number));
    return this.maskNamedValues(text);
  }

  private maskPrivateKeys(text: string): string {
    let masked = "";
    let copied = 0;
    let begunHere = false;
    const upTo = (end: number): string => {
      const part = text.slice(copied, end);
      if (this.keyLinesLeft === 0 || part.trim() === "") return part;
      return begunHere ? MASK : part.replace(KEY_TEXT, MASK);
    };
    for (const mark of text.matchAll(KEY_MARK)) {
      masked += upTo(mark.index) + mark[0];
      copied = mark.index + mark[0].length;
      begunHere = mark[1] === "BEGIN";
      this.keyLinesLeft = begunHere ? MOST_KEY_LINES : 0;
    }
    masked += upTo(text.length);
    if (this.keyLinesLeft > 0) this.keyLinesLeft--;
    return masked;
  }

  private maskNamedValues(text: string): string {
    const { names } = this;
    let masked = "";
    let copied = 0;
    names.lastIndex = 0;
    for (let name = names.exec(text); name; name = names.exec(text)) {
      const from = names.lastIndex;
      const [start, end] = valueAt(text, from, name[1] !== undefined);
      names.lastIndex = end;
      if (end - start < 10 && NOTHING.test(text.slice(start, end))) continue;
      // A line of JSON stays JSON.
      const quote = start === from ? (/(\\*") *: *$/.exec(name[0])?.[1] ?? "") : "";
      masked += `${text.slice(copied, start)}${quote}${MASK}${quote}`;
      copied = end;
    }
    return copied === 0 ? text : masked + text.slice(copied);
  }
}
