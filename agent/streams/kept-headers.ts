import { Misuse } from "../../proto/misuse.ts";
import type { Headers } from "../protocols/protocol.ts";

const MOST_KEPT_HEADERS = 16;
const LONGEST_VALUE = 256;
const NAME = /^[a-z\d][\w.-]{0,63}$/;
const CREDENTIAL =
  /auth(?!or(?:$|-))|cookie|token|secret|passw|api[-_]?key|access[-_]?key|session|[cx]srf|credential|signature|jwt|bearer|assertion/;
/** A URL or path, as in `Referer`, with its user and password apart, up to its query. */
const URL_PARTS = /^(?:([a-z][a-z\d+.-]*:\/\/)(?:[^/?#]*@)?|(?=\/))([^?#;]*)/i;

/** Returns the names in lower case. Throws a `Failure` for one that may not be kept. */
export function checkKeptHeaders(names: readonly string[]): string[] {
  const unique = [...new Set(names.map((name) => name.trim().toLowerCase()))];
  if (unique.length > MOST_KEPT_HEADERS)
    throw new Misuse(`${unique.length} headers are to be kept`, `keep at most ${MOST_KEPT_HEADERS}`);
  for (const name of unique) {
    if (!NAME.test(name))
      throw new Misuse(`${JSON.stringify(name)} is not a header's name`, "give a name such as x-tenant");
    if (CREDENTIAL.test(name)) {
      throw new Misuse(
        `the header ${name} may hold a credential, and those never leave the host`,
        "to link by it, use a rule: rules send only a hash",
      );
    }
  }
  return unique;
}

/** The chosen headers as `name: value` lines. */
export function keepHeaders(names: readonly string[], headers: Headers): string {
  const lines = [];
  for (const name of names) {
    const value = headers.get(name)?.slice(0, 4 * LONGEST_VALUE);
    if (value === undefined) continue;
    const url = URL_PARTS.exec(value);
    const text = Buffer.from(url ? (url[1] ?? "") + url[2] : value, "latin1").toString();
    lines.push(`${name}: ${text.replace(/[\p{C}\u2028\u2029]/gu, " ").slice(0, LONGEST_VALUE)}`);
  }
  return lines.join("\n");
}
