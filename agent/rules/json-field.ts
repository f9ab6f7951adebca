import { asBytes } from "./rule.ts";

/** A string, closed or not; a bracket or separator; or a bare value. No match ever fails and backs up. */
const TOKEN = /"(?:[^"\\]|\\.)*("?)|[{}[\],:]|[^\s"{}[\],:]+/gs;
const MOST_DEPTH = 64;

function unquote(token: string): string {
  const raw = token.slice(1, -1);
  if (!raw.includes("\\")) return raw;
  try {
    return asBytes(JSON.parse(Buffer.from(token, "latin1").toString()));
  } catch {
    return raw;
  }
}

/**
 * The strings and numbers at a path in the first JSON value of a text. An array on the way stands for each of its
 * elements. Unlike `JSON.parse`, it reads a text that is cut short, and keeps all the digits of a large number.
 */
export function findJsonField(text: string, path: readonly string[], most: number): string[] {
  const found: string[] = [];
  /** For each open object, its current key; nothing for an array. */
  const keys: (string | undefined)[] = [];
  let awaitsKey = false;
  TOKEN.lastIndex = text.search(/[{[]|$/);
  for (let match = TOKEN.exec(text); match && found.length < most; match = TOKEN.exec(text)) {
    const [token, closingQuote] = match;
    if (token === "{" || token === "[") {
      if (keys.push(token === "{" ? "" : undefined) > MOST_DEPTH) break;
      awaitsKey = token === "{";
    } else if (token === "}" || token === "]") {
      keys.pop();
      if (keys.length === 0) break;
    } else if (token === "," || token === ":") {
      awaitsKey = token === "," && keys.at(-1) !== undefined;
    } else if (TOKEN.lastIndex === text.length && !closingQuote) {
      break;
    } else if (awaitsKey) {
      keys[keys.length - 1] = unquote(token);
    } else if (isAt(keys, path)) {
      if (closingQuote) found.push(unquote(token));
      else if (/^-?\d/.test(token)) found.push(token);
    }
  }
  return found;
}

function isAt(keys: readonly (string | undefined)[], path: readonly string[]): boolean {
  let depth = 0;
  for (const key of keys) if (key !== undefined && key !== path[depth++]) return false;
  return depth === path.length;
}
