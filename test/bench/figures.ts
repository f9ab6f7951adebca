/** What the benchmarks of speed share: their flags, their rounds and their table. */
import { mkdirSync, rmSync } from "node:fs";
import { join, resolve } from "node:path";
import { Command, InvalidArgumentError } from "commander";
import { atEnd } from "../support/at-end.ts";
import { temporaryFolder } from "../support/project.ts";
import { firstMissing, type Requirement } from "../support/requirements.ts";
import { printHeader, printRow } from "./table.ts";

const MAX_COUNT = 1_000_000_000;

export interface SpeedOptions {
  rounds: number;
  keep?: string;
  profile?: string;
}

export interface Figure {
  name: string;
  value: number;
  unit: string;
  /** What the same run measured without Pathloom, or with another tool. */
  baseline?: string;
  atMost?: number;
  atLeast?: number;
  accuracy?: string;
}

export function count(text: string): number {
  if (!/^[1-9]\d*$/.test(text) || Number(text) > MAX_COUNT) throw new InvalidArgumentError(`Give 1 to ${MAX_COUNT}.`);
  return Number(text);
}

export function speedBenchmark(name: string, description: string, rounds: number): Command {
  return new Command(name)
    .description(description)
    .option("--rounds <n>", "times to measure; the median is printed", count, rounds)
    .option("--keep <dir>", "leave its files here, and use the input that an earlier run left")
    .option("--profile <dir>", "write CPU profiles of Pathloom here, which slows it", (path) => resolve(path))
    .hook("preAction", () => printHeader(["Measure", "Pathloom", "Baseline", "Target", "Accuracy"]));
}

export function demand(...requirements: Requirement[]): void {
  const unmet = firstMissing(requirements);
  if (unmet !== undefined) throw new Error(unmet.missing);
}

/** Goes when the benchmark ends, unless it is to be kept. */
export function workFolder({ keep }: Pick<SpeedOptions, "keep">): string {
  const folder = keep === undefined ? temporaryFolder() : resolve(keep);
  if (keep === undefined) atEnd(() => rmSync(folder, { recursive: true, force: true }));
  mkdirSync(folder, { recursive: true });
  return folder;
}

/** The name of a database that does not exist, or no longer. */
export function freshDatabase(folder: string, name: string): string {
  const file = join(folder, `${name}.db`);
  for (const suffix of ["", "-wal", "-shm", "-batches", "-batches-wal"]) rmSync(file + suffix, { force: true });
  return file;
}

export function median(values: number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/** The median of each figure. A round measures Pathloom and its baseline in turn, so that both meet the same noise. */
export async function medians<Name extends string>(
  rounds: number,
  measure: (round: number) => Promise<Record<Name, number>>,
): Promise<Record<Name, number>> {
  const results: Record<Name, number>[] = [];
  for (let round = 0; round < rounds; round++) results.push(await measure(round));
  const names = Object.keys(results[0]) as Name[];
  const entries = names.map((name) => [name, median(results.map((result) => result[name]))]);
  return Object.fromEntries(entries);
}

export function amount(value: number, unit: string): string {
  const digits = value.toLocaleString("en-US", { maximumSignificantDigits: 3 });
  return /^[%×]|^$/.test(unit) ? digits + unit : `${digits} ${unit}`;
}

export function megabytes(bytes: number): number {
  return bytes / 1e6;
}

/** A figure that misses its target is bold, and makes the exit code 1. */
export function printFigure({ name, value, unit, baseline = "", atMost, atLeast, accuracy = "" }: Figure): void {
  const met = value <= (atMost ?? Number.POSITIVE_INFINITY) && value >= (atLeast ?? Number.NEGATIVE_INFINITY);
  if (!met) process.exitCode = 1;
  const bound = atMost ?? atLeast;
  const target = bound === undefined ? "" : `${atMost === undefined ? "≥" : "≤"} ${amount(bound, unit)}`;
  printRow([name, met ? amount(value, unit) : `**${amount(value, unit)}**`, baseline, target, accuracy]);
}
