import type { Command } from "commander";
import type { Trait } from "../../collector/analysis/traits.ts";
import type { Cause, Explanation, Why } from "../../collector/analysis/why.ts";
import { DEFAULT_LIMITS } from "../../collector/api/queries.ts";
import { describeTrait } from "../../collector/wording/phrases.ts";
import {
  describeTier,
  formatPercent,
  indented,
  leftOutLines,
  line,
  named,
  printAnswer,
  shortId,
  stepCells,
} from "../answers.ts";
import { type Cell, counted, formatCount, formatDuration, table } from "../format.ts";
import { type FilterOptions, filterOf, filterOptions, withOptions } from "../options.ts";
import { questionOptions, withSource } from "../source.ts";

function causeTable(causes: readonly Cause[]): string[] {
  const rows = causes.map((cause): Cell[] => [
    [describeTier(cause), "bold"],
    `+${formatDuration(cause.extra)}`,
    formatPercent(cause.share),
    named(cause.operation),
    [shortId(cause.example), "cyan"],
  ]);
  return rows.length > 0
    ? table(["CAUSE", ">EXTRA", ">SHARE", "MOSTLY IN", "EXAMPLE"], rows)
    : ["No step takes longer in these paths."];
}

function traitLine(trait: Trait): string {
  const { chosen, rest } = trait;
  return line(
    `${formatPercent(chosen)} of them ${describeTrait(trait)}, against ${formatPercent(rest)} of the rest.`,
    "yellow",
  );
}

function explanationLines(explanation: Explanation, isAlone: boolean): string[] {
  const { service, operation, paths, chosen, threshold, chosenMean, restMean, causes, traits, steps, order } =
    explanation;
  const which = threshold > 0 ? `take ${formatDuration(threshold)} or more` : "pass the filter";
  const means = `${formatDuration(chosenMean)} on average${restMean > 0 ? `, against ${formatDuration(restMean)}` : ""}`;
  const rows = steps.map((step): Cell[] => [
    ...stepCells(step),
    formatDuration(step.chosen),
    restMean > 0 ? formatDuration(step.rest) : "",
    formatPercent(step.critical),
    step.slack === undefined ? "" : formatDuration(step.slack),
  ]);
  const causeList = causes.map((cause) => `${describeTier(cause)} +${formatDuration(cause.extra)}`).join(", ");
  return [
    "",
    line(
      `${named(service, operation)}: ${formatCount(chosen)} of ${counted(paths, "path")} ${which}; ${means}`,
      "bold",
    ),
    ...indented([
      ...(isAlone || causes.length === 0 ? [] : [line(`Causes: ${causeList}`)]),
      ...traits.map(traitLine),
      ...table(["SERVICE", "OPERATION", ">THESE", ">THE REST", ">CRITICAL", ">SLACK"], rows),
      ...order.map(({ service, first, next, held, of }) =>
        line(
          `In ${named(service)}, ${named(first)} comes before ${named(next)}: held in ${formatCount(held)} of ${formatCount(of)}.`,
          "dim",
        ),
      ),
    ]),
  ];
}

function text({ causes, endpoints, leftOut }: Why): string[] {
  if (endpoints.length === 0) return leftOutLines(leftOut);
  return [
    ...causeTable(causes),
    ...endpoints.flatMap((explanation) => explanationLines(explanation, endpoints.length === 1)),
    ...leftOutLines(leftOut),
  ];
}

export function define(program: Command): void {
  const command = program
    .command("why")
    .description("say where slow paths lose their time")
    .addHelpText(
      "after",
      "\nWith --min-duration, --errors or --pattern, it sets those paths against the rest instead.",
    );
  withOptions(command, [...filterOptions(DEFAULT_LIMITS.why, "endpoints"), ...questionOptions()]).action(
    (options: FilterOptions & { json?: boolean }) =>
      withSource(command, async (ask) => printAnswer(await ask("Explain", filterOf(options)), options.json, text)),
  );
}
