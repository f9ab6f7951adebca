import { type Document, isMap, isNode, isScalar, LineCounter, parseDocument } from "yaml";
import { Misuse } from "../../proto/misuse.ts";
import { readTextFile } from "../../proto/text-file.ts";
import type { Rules } from "./rule.ts";
import { rulesSchema } from "./schema.ts";

const LARGEST_FILE = 256 * 1024;
const REMEDY = "docs/rules.md describes the format";

/** Reads the user's rules. Throws a `Failure` that names the line of the first fault. */
export function readRules(file: string): Rules {
  return parseRules(readTextFile(file, LARGEST_FILE, "--rules"), file);
}

export function parseRules(text: string, file: string): Rules {
  const lineCounter = new LineCounter();
  const fail = (offset: number, cause: string): Misuse =>
    new Misuse(`${file}:${lineCounter.linePos(offset).line}: ${cause.replace(/\p{C}/gu, " ").slice(0, 300)}`, REMEDY);

  const document = parseDocument(text, { lineCounter, prettyErrors: false, merge: true, logLevel: "silent" });
  const [problem] = [...document.errors, ...document.warnings];
  const hardSpace = text.search(/[:-]\u00a0|^ *\u00a0/m);
  if (hardSpace >= 0) throw fail(hardSpace, "a no-break space stands where YAML needs a plain one");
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
