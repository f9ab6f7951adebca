import { isMap, isNode, isScalar, isSeq, LineCounter, parseDocument } from "yaml";
import { Misuse } from "../proto/misuse.ts";
import { readTextFile } from "../proto/text-file.ts";

export const MAX_CONFIG_BYTES = 64 * 1024;

export interface ConfigEntry {
  text: string;
  /** File, line and key. */
  place: string;
}

function editDistance(from: string, to: string): number {
  let row = Array.from({ length: to.length + 1 }, (_, index) => index);
  for (const character of from) {
    const next = [row[0] + 1];
    for (let at = 0; at < to.length; at++) {
      next.push(Math.min(next[at] + 1, row[at + 1] + 1, row[at] + (character === to[at] ? 0 : 1)));
    }
    row = next;
  }
  return row[to.length];
}

function nearest(wrong: string, names: readonly string[]): string {
  const distance = (name: string): number => editDistance(wrong.slice(0, 64).toLowerCase(), name);
  return names.reduce((best, name) => (distance(name) < distance(best) ? name : best));
}

/** A list reads as its items with commas between, as on the command line. */
function textOf(value: unknown): string | undefined {
  if (value === null) return "";
  if (isScalar(value)) return String(value.value).trim();
  return isSeq(value) && value.items.every(isScalar) ? value.items.map(textOf).join(",") : undefined;
}

/** The file's keys are the long flags without their dashes. Values stay text, for each flag's own parser. */
export function readConfig(file: string, names: readonly string[]): Map<string, ConfigEntry> {
  const lineCounter = new LineCounter();
  const source = readTextFile(file, MAX_CONFIG_BYTES, "--config");
  const { contents, errors } = parseDocument(source, { schema: "failsafe", prettyErrors: false, lineCounter });
  const lineAt = (offset: number): string => `${file}:${lineCounter.linePos(offset).line}`;
  const hardSpace = source.search(/^[\w-]*:?\u00a0/m);
  if (hardSpace >= 0) throw new Misuse(`${lineAt(hardSpace)}: a no-break space`, "write a plain one");
  if (errors.length > 0) throw new Misuse(`${lineAt(errors[0].pos[0])}: ${errors[0].message}`, "correct the YAML");
  const config = new Map<string, ConfigEntry>();
  if (textOf(contents) === "") return config;
  if (!isMap(contents)) throw new Misuse(`${file} is not a list of settings`, 'write lines like "db: paths.db"');
  for (const { key, value } of contents.items) {
    const name = textOf(key) ?? "";
    const line = lineAt(isNode(key) ? key.range[0] : 0);
    if (!names.includes(name))
      throw new Misuse(`${line}: unknown key "${name}"`, `did you mean "${nearest(name, names)}"?`);
    const text = textOf(value);
    // An empty `cgroup:` must not quietly mean the whole host.
    if (text === undefined || (text === "" && !isSeq(value)))
      throw new Misuse(`${line}: "${name}" has no plain value`, `write it as for --${name}, or remove the key`);
    if (text !== "") config.set(name, { text, place: `${line}: ${name}` });
  }
  return config;
}
