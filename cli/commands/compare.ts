import type { Command } from "commander";
import type { Change } from "../../collector/analysis/compare.ts";
import { type CompareRequest, type Comparison, DEFAULT_LIMITS, type Period } from "../../collector/api/queries.ts";
import { parseTime } from "../../collector/api/units.ts";
import { describeChance, describeChange } from "../../collector/wording/phrases.ts";
import { Misuse } from "../../proto/misuse.ts";
import { indented, leftOutLines, line, named, omittedLines, printAnswer, seeAlso } from "../answers.ts";
import { counted, formatTime } from "../format.ts";
import { DEFAULT_DATABASE, filterOf, filterOptions, withOptions } from "../options.ts";
import { flag } from "../settings.ts";
import { chosenClickHouse, chosenCollector, questionOptions, withSource } from "../source.ts";

const EXAMPLES = `
Examples:
  pathloom compare old.db new.db     two databases
  pathloom compare --since 1h        the last hour with the hour before
  pathloom compare                   the second half of the stored time with the first`;

function changeLine(change: Change): string {
  return line(
    `${describeChange(change)} (${describeChance(change.chance)})${seeAlso(change.examples)}`,
    change.kind === "n+1" ? "yellow" : undefined,
  );
}

function periodLine(name: string, { first, last, paths }: Period): string {
  return line(
    `${name} ${counted(paths, "path")}${paths > 0 ? `, ${formatTime(first)} to ${formatTime(last)}` : ""}`,
    "dim",
  );
}

function text({ before, after, changes, omitted }: Comparison): string[] {
  const endpoints = new Map<string, string[]>();
  for (const change of changes) {
    const name = named(change.service, change.operation);
    endpoints.set(name, [...(endpoints.get(name) ?? []), changeLine(change)]);
  }
  const verdict =
    before.paths > 0 && after.paths > 0 ? "No significant change." : "Nothing to compare: one side has no paths.";
  return [
    ...(changes.length === 0 ? [verdict] : []),
    ...[...endpoints].flatMap(([name, texts]) => [line(name, "bold"), ...indented(texts)]),
    ...omittedLines(omitted, "change"),
    "",
    periodLine("Before:", before),
    periodLine("After: ", after),
    ...leftOutLines(before.leftOut + after.leftOut),
  ];
}

async function compareFiles(before: string, after: string, request: CompareRequest): Promise<Comparison> {
  const { Answerer } = await import("../../collector/api/answerer.ts");
  const baseline = new Answerer(before);
  try {
    const answerer = new Answerer(after);
    try {
      return answerer.compareWith(baseline, request);
    } finally {
      answerer.close();
    }
  } finally {
    baseline.close();
  }
}

export function define(program: Command): void {
  const command = program
    .command("compare")
    .description("say what changed between two times or two databases")
    .argument("[before]", "a database with the earlier paths")
    .argument("[after]", "a database with the later paths (default: --db)")
    .addHelpText("after", EXAMPLES);
  withOptions(command, [
    ...filterOptions(DEFAULT_LIMITS.compare, "changes"),
    flag("--baseline-since <time>", "the earlier paths start at or after this", parseTime),
    flag("--baseline-until <time>", "the earlier paths start before this (default: --since)", parseTime),
    ...questionOptions(),
  ]).action(
    async (
      before: string | undefined,
      after: string | undefined,
      options: CompareRequest & { db?: string; json?: boolean },
    ) => {
      const request = {
        ...filterOf(options),
        baselineSince: options.baselineSince,
        baselineUntil: options.baselineUntil,
      };
      const show = (comparison: Comparison): Promise<void> => printAnswer(comparison, options.json, text);
      if (before === undefined) return withSource(command, async (ask) => show(await ask("Compare", request)));
      if (after === undefined && (chosenClickHouse(command) ?? chosenCollector(command))) {
        throw new Misuse(
          "a database cannot be compared with a collector or ClickHouse",
          "name two databases, or two times",
        );
      }
      await show(await compareFiles(before, after ?? options.db ?? DEFAULT_DATABASE, request));
    },
  );
}
