import { createReadStream } from "node:fs";
import { buffer } from "node:stream/consumers";
import { type Document, isMap, isNode, isScalar, LineCounter, parseDocument } from "yaml";
import { Failure } from "../../proto/failure.ts";
import type { Extractor } from "./rule.ts";
import { rulesSchema } from "./schema.ts";

const LARGEST_FILE = 256 * 1024;
const REMEDY = "docs/rules.md describes the format";

/** Reads the user's rules. Throws a `Failure` that names the line of the first fault. */
export async function readRules(file: string): Promise<Extractor[]> {
  const bytes = await buffer(createReadStream(file, { end: LARGEST_FILE })).catch((error: NodeJS.ErrnoException) => {
    throw new Failure(`cannot read the rules file ${file} (${error.code})`, "check its path and permissions");
  });
  if (bytes.length > LARGEST_FILE)
    throw new Failure(`${file} is larger than 256 KB`, "check that it is the rules file");
  return parseRules(decode(bytes, file), file);
}

/** YAML tells UTF-16 by its byte-order mark, or by the zero beside a first character that is ASCII. */
function decode(bytes: Buffer, file: string): string {
  const bigEndian = bytes[0] === 0xfe || bytes[0] === 0;
  const littleEndian = bytes[0] === 0xff || bytes[1] === 0;
  const text = new TextDecoder(bigEndian ? "utf-16be" : littleEndian ? "utf-16le" : "utf-8")
    .decode(bytes)
    .replace(/\r\n?/g, "\n");
  const fault = text.search(/[\0\ufffd]/);
  if (fault < 0) return text;
  const line = text.slice(0, fault).split("\n").length;
  throw new Failure(`${file}:${line}: this is not UTF-8 or UTF-16 text`, "save the file as UTF-8");
}

export function parseRules(text: string, file: string): Extractor[] {
  const lineCounter = new LineCounter();
  const fail = (offset: number, cause: string): Failure =>
    new Failure(`${file}:${lineCounter.linePos(offset).line}: ${cause.replace(/\p{C}/gu, " ").slice(0, 300)}`, REMEDY);

  const document = parseDocument(text, { lineCounter, prettyErrors: false, merge: true, logLevel: "silent" });
  const [problem] = [...document.errors, ...document.warnings];
  if (problem) throw fail(problem.pos[0], problem.message);
  let content: unknown;
  try {
    content = document.toJS();
  } catch (error) {
    throw fail(Math.max(0, text.search(/\s\*\w/) + 1), (error as Error).message);
  }

  const result = rulesSchema.safeParse(content);
  if (result.success) return result.data;
  // A misspelt key also leaves one missing, and the misspelling is the news.
  const issue = result.error.issues.find(({ code }) => code === "unrecognized_keys") ?? result.error.issues[0];
  const path = issue.code === "unrecognized_keys" ? [...issue.path, issue.keys[0]] : issue.path;
  const last = path.at(-1);
  const subject =
    last === undefined
      ? "the file"
      : typeof last === "number"
        ? `each of "${String(path.at(-2))}"`
        : `"${String(last)}"`;
  const missing = typeof last === "string" && valueAt(content, path) === undefined;
  throw fail(
    offsetOf(document, path),
    missing ? `${subject} is missing: it ${issue.message}` : `${subject} ${issue.message}`,
  );
}

function valueAt(content: unknown, path: readonly PropertyKey[]): unknown {
  return path.reduce((value, key) => (value as Record<PropertyKey, unknown> | undefined)?.[key], content);
}

/** Where the path's last key stands or, if it is absent, the nearest thing that holds it. */
function offsetOf(document: Document, path: readonly PropertyKey[]): number {
  if (path.length === 0) return document.contents?.range?.[0] ?? 0;
  const parent = document.getIn(path.slice(0, -1), true);
  const node = isMap(parent)
    ? parent.items.find(({ key }) => isScalar(key) && key.value === path.at(-1))?.key
    : document.getIn(path, true);
  return isNode(node) && node.range ? node.range[0] : offsetOf(document, path.slice(0, -1));
}
