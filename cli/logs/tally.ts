/** Counts lines, and sums the values in them or the times of states. */
import { findIds } from "../../agent/logs/ids.ts";
import { LineParser } from "../../agent/logs/line-parser.ts";
import { type Template, Templates } from "../../agent/logs/templates.ts";
import { findEnds, findValues, type Value } from "../../agent/logs/values.ts";
import { Words } from "../../agent/logs/words.ts";
import type { LogLine, Path, Span } from "../../collector/path.ts";
import { SECOND } from "../../proto/clock.ts";
import { entryIn } from "../../proto/maps.ts";
import { LogAttribute, logRoleOf } from "../../proto/workflows.ts";

const MAX_GROUPS = 100_000;
const MAX_VALUES = 16;
const OTHERS = "(others)";

export interface Sum {
  name: string;
  unit: string;
  count: number;
  sum: number;
  min: number;
  max: number;
}

export interface Group {
  /** One for each thing that the lines are grouped by. */
  key: string[];
  count: number;
  values: Sum[];
}

export interface Question {
  by: readonly string[];
  /** Only lines with a value of this name or unit. */
  value?: string;
  /** Count states in place of lines. */
  states?: boolean;
}

/** A line that was captured live has no template yet, and the one that it is given may still change. */
type Key = (string | Template)[];

function addValue(sums: Sum[], { name, unit, ...other }: Sum): void {
  const known = sums.find((one) => one.name === name && one.unit === unit);
  if (known) {
    known.count += other.count;
    known.sum += other.sum;
    known.min = Math.min(known.min, other.min);
    known.max = Math.max(known.max, other.max);
  } else if (sums.length < MAX_VALUES) sums.push({ name, unit, ...other });
}

export class Tally {
  private readonly groups = new Map<string, Omit<Group, "key"> & { key: Key }>();
  private readonly words = new Words();
  private readonly parser = new LineParser();
  private readonly templates = new Templates();

  constructor(private readonly question: Question) {}

  add({ spans }: Path): void {
    // A line of several objects counts once, unless it is objects that are being told apart.
    const countsShared = this.question.by.includes("id") || this.question.by.includes("kind");
    for (const span of spans) {
      const role = logRoleOf(span.operation);
      if (span.operation.attributes[LogAttribute.shared] && !countsShared) continue;
      if (this.question.states && role !== "state") continue;
      for (const line of span.logs ?? []) this.addLine(spans, span, line, role !== undefined);
    }
  }

  /** The most frequent first, or the largest if a value was asked for. */
  result(): Group[] {
    const merged = new Map<string, Group>();
    for (const { key: parts, count, values } of this.groups.values()) {
      const key = parts.map((part) => (typeof part === "string" ? part : part.current.text));
      const group = entryIn(merged, key.join("\n"), (): Group => ({ key, count: 0, values: [] }));
      group.count += count;
      for (const sum of values) addValue(group.values, sum);
    }
    const groups = [...merged.values()];
    for (const sum of groups.flatMap(({ values }) => values)) sum.sum = Number(sum.sum.toPrecision(12));
    const size = ({ count, values }: Group): number => (this.question.value ? values[0].sum : count);
    return groups.sort((a, b) => size(b) - size(a) || a.key.join().localeCompare(b.key.join(), "en"));
  }

  private addLine(spans: readonly Span[], span: Span, line: LogLine, isImported: boolean): void {
    const { words, question } = this;
    const parsed = isImported ? undefined : this.parser.parse(line.text);
    const template = parsed ? this.templates.learn(words.read(parsed.message)) : (line.template ?? span.operation.name);
    const ids = findIds(words.read(parsed ? `${parsed.context} ${parsed.message}` : line.text));
    const found: Value[] = question.states
      ? [{ name: "duration", unit: "s", amount: (span.end - span.start) / SECOND }]
      : findValues(words, ids);
    const values = found.filter(({ name, unit }) => !question.value || isCalled(question.value, name, unit));
    if (question.value && values.length === 0) return;
    const around = objectsAround(spans, span);
    const key: Key = [];
    for (const by of question.by) {
      let part: string | Template | undefined;
      if (by === "template") part = template;
      else if (by === "host" || by === "service") part = span[by];
      else if (by === "level" || by === "file") part = by === "level" ? line.level : line.source;
      else if (by === "id") part = around[0]?.id ?? ids[0]?.text;
      else if (by === "kind") part = around[0]?.kind ?? ids[0]?.name;
      else if (by === "flow") part = flowOf(words, span);
      else
        part =
          around.find(({ kind }) => kind === by)?.id ?? ids.find(({ name }) => name === by)?.text ?? this.after(by);
      if (part === undefined) return;
      key.push(part);
    }
    const name = key.map((part) => (typeof part === "string" ? part : part.text)).join("\n");
    const fits = this.groups.size < MAX_GROUPS || this.groups.has(name);
    const group = entryIn(this.groups, fits ? name : OTHERS, () => ({
      key: fits ? key : key.map(() => OTHERS),
      count: 0,
      values: [],
    }));
    group.count++;
    for (const { name, unit, amount } of values)
      addValue(group.values, { name, unit, count: 1, sum: amount, min: amount, max: amount });
  }

  /** The word that follows this one in the line: `200` for `status`. */
  private after(label: string): string | undefined {
    const { words } = this;
    for (let index = 1; index < words.count; index++) {
      if (words.at(index - 1).toLowerCase() === label.toLowerCase()) return words.at(index);
    }
    return undefined;
  }
}

function isCalled(wanted: string, name: string, unit: string): boolean {
  return wanted.toLowerCase() === name || { B: "bytes", s: "seconds" }[unit] === wanted;
}

function flowOf(words: Words, span: Span): string | undefined {
  const ends =
    logRoleOf(span.operation) && logRoleOf(span.operation) !== "loose"
      ? { from: span.clientAddress, to: span.serverAddress }
      : findEnds(words);
  return ends?.from || ends?.to ? `${ends.from || span.host} → ${ends.to || span.host}` : undefined;
}

/** The nearest first. */
function objectsAround(spans: readonly Span[], span: Span): { kind: string; id: string }[] {
  const objects: { kind: string; id: string }[] = [];
  let outermost = span;
  for (let at: Span | undefined = span; at; at = spans[at.parent]) {
    outermost = at;
    if (logRoleOf(at.operation) === "object")
      objects.push({ kind: at.operation.attributes[LogAttribute.kind], id: at.target });
  }
  if (objects.length === 0) return objects;
  for (const [, kind, id] of outermost.headers.matchAll(/^within (.*?): (.*)$/gm)) objects.push({ kind, id });
  return objects;
}
