/** Scores the import on Loghub's labelled logs, in $PATHLOOM_CORPUS/logs. */
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { StepWatch } from "../../collector/analysis/anomalies/step-watch.ts";
import { SIGNIFICANCE } from "../../collector/analysis/significance.ts";
import { StepTree } from "../../collector/analysis/step-tree.ts";
import { entryIn } from "../../proto/maps.ts";
import { pathsOfLogs } from "../support/log-paths.ts";
import { pathloomOutput } from "../support/pathloom.ts";
import { corpusPath } from "../support/requirements.ts";

const SUFFIX = "_2k.log";

export function labelledSystems(): string[] {
  return readdirSync(corpusPath("logs"))
    .filter((name) => name.endsWith(SUFFIX))
    .map((name) => name.slice(0, -SUFFIX.length));
}

export function logOf(system: string): string {
  return corpusPath("logs", system + SUFFIX);
}

function rowsOf(gzipped: string): string[] {
  return gunzipSync(readFileSync(gzipped)).toString().trim().split(/\r?\n/);
}

function sizesOf(keys: readonly string[]): Map<string, number> {
  const sizes = new Map<string, number>();
  for (const key of keys) sizes.set(key, (sizes.get(key) ?? 0) + 1);
  return sizes;
}

/** The share of lines whose template groups exactly the lines that their label does. */
export async function groupingAccuracy(system: string): Promise<number> {
  const labels = rowsOf(`${logOf(system)}_structured.csv.gz`)
    .slice(1)
    .map((row) => /.*,(E\d+),/.exec(row)?.[1] ?? "");
  const output = await pathloomOutput(["logs", "templates", logOf(system), "--json"]);
  const templates = output
    .trim()
    .split("\n")
    .map((line): string => JSON.parse(line).template);
  if (templates.length !== labels.length) throw new Error(`${templates.length} templates for ${labels.length} lines`);
  const pairs = labels.map((label, line) => `${label} ${templates[line]}`);
  const [byLabel, byTemplate, byBoth] = [labels, templates, pairs].map(sizesOf);
  const isRight = (pair: string, line: number): boolean =>
    byBoth.get(pair) === byLabel.get(labels[line]) && byBoth.get(pair) === byTemplate.get(templates[line]);
  return pairs.filter(isRight).length / labels.length;
}

interface Block {
  block: string;
  split: "train" | "test";
  templates: string[];
  label: 0 | 1;
}

export interface BlockScore {
  trained: number;
  tested: number;
  anomalous: number;
  precision: number;
  recall: number;
  /** How many blocks were judged wrongly, by what was odd in them or else by their lines. */
  falseAlarms: Map<string, number>;
  misses: Map<string, number>;
  /** How many of the misses equal a normal training block in their lines, and in the order of those too. */
  missedTwins: { sameLines: number; sameOrder: number };
}

/** The corpus has no times, hosts or values, so each block is written out as a log would name it, a line a second. */
function logText(blocks: readonly Block[]): string {
  let second = 0;
  const lineOf = (block: string, template: string): string =>
    `${new Date(1.6e12 + 1000 * second++).toISOString()} INFO [${block}] dfs.Log: ${template.replaceAll("<*>", " 0 ")}\n`;
  return blocks.flatMap(({ block, templates }) => templates.map((template) => lineOf(block, template))).join("");
}

/** A block is anomalous if the watch of `anomalies` finds it odd in a way that hardly any normal block is. */
export async function scoreBlocks(folder: string): Promise<BlockScore> {
  const blocks = rowsOf(corpusPath("logs", "hdfs-blocks.jsonl.gz")).map((row): Block => JSON.parse(row));
  const training = blocks.filter(({ split, label }) => split === "train" && label === 0);
  const testing = blocks.filter(({ split }) => split === "test");
  const file = join(folder, "hdfs.log");
  writeFileSync(file, logText([...training, ...testing]));
  const { paths } = await pathsOfLogs([file]);
  const names = new Set(training.map(({ block }) => block));
  const usual = new StepTree();
  for (const { spans } of paths) if (names.has(spans[0].target)) usual.add(spans, 1);
  const watch = new StepWatch(usual, 1, 0);
  for (const path of paths) if (!names.has(path.spans[0].target)) watch.add({ ...path, wanted: true });
  const oddities = new Map<string, Set<string>>();
  for (const { path, kind, operation, usual: share } of watch.oddities()) {
    if (share < SIGNIFICANCE) entryIn(oddities, path.spans[0].target, () => new Set()).add(`${kind} "${operation}"`);
  }
  const flagged = testing.filter(({ block }) => oddities.has(block));
  const anomalous = testing.filter(({ label }) => label === 1);
  const found = flagged.filter(({ label }) => label === 1).length;
  const counts = ({ templates }: Block): string =>
    [...sizesOf(templates.toSorted())].map(([template, count]) => `${count} × ${template}`).join("; ");
  const missed = anomalous.filter(({ block }) => !oddities.has(block));
  const twins = (keyOf: (block: Block) => string): number => {
    const normal = new Set(training.map(keyOf));
    return missed.filter((block) => normal.has(keyOf(block))).length;
  };
  return {
    missedTwins: { sameLines: twins(counts), sameOrder: twins(({ templates }) => templates.join()) },
    trained: training.length,
    tested: testing.length,
    anomalous: anomalous.length,
    precision: found / flagged.length,
    recall: found / anomalous.length,
    falseAlarms: sizesOf(
      flagged.filter(({ label }) => label === 0).map(({ block }) => [...(oddities.get(block) ?? [])].join("; ")),
    ),
    misses: sizesOf(missed.map(counts)),
  };
}
