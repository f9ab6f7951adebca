import type { Command } from "commander";
import type { Cost, EndpointPatterns, Pattern, Patterns, Waste } from "../../collector/analysis/patterns.ts";
import { DEFAULT_LIMITS } from "../../collector/api/queries.ts";
import { describeWaste } from "../../collector/wording/phrases.ts";
import {
  describeTier,
  formatPercent,
  formatTimes,
  indented,
  leftOutLines,
  line,
  named,
  omittedLines,
  printAnswer,
  seeAlso,
  stepCells,
} from "../answers.ts";
import { type Cell, counted, formatCount, formatDuration, formatSize, table } from "../format.ts";
import { type FilterOptions, filterOf, filterOptions, withOptions } from "../options.ts";
import { questionOptions, withSource } from "../source.ts";

function wasteLine(waste: Waste): string {
  return line(describeWaste(waste) + seeAlso(waste.examples), "yellow");
}

function cpuLines(costs: readonly Cost[]): string[] {
  const measured = costs.flatMap(({ service, cpu }) =>
    cpu === undefined ? [] : `${named(service)} ${formatDuration(cpu)}`,
  );
  return measured.length > 0 ? [line(`CPU for each path: ${measured.join(", ")}`)] : [];
}

function patternLines({ pattern, paths, errors, latency, tiers, steps, examples }: Pattern, all: number): string[] {
  const facts = [
    `${counted(paths, "path")} (${formatPercent(paths / Math.max(all, 1))})`,
    `p50 ${formatDuration(latency.p50)}`,
    ...(errors > 0 ? [`${formatCount(errors)} failed`] : []),
  ];
  const rows = steps.map((step): Cell[] => [
    ...stepCells(step),
    [step.times !== 1 && `×${formatTimes(step.times)}`, step.parallel && "parallel", step.setup && "setup"]
      .filter(Boolean)
      .join(" "),
    formatDuration(step.latency.p50),
    formatDuration(step.latency.p99),
    formatDuration(step.self),
  ]);
  return [
    "",
    line(`Pattern ${pattern}: ${facts.join(", ")}${seeAlso(examples)}`, "cyan"),
    line(`Time: ${tiers.map((tier) => `${describeTier(tier)} ${formatPercent(tier.share)}`).join(", ")}`),
    ...table(["SERVICE", "OPERATION", "", ">P50", ">P99", ">SELF"], rows),
  ];
}

function endpointLines(endpoint: EndpointPatterns): string[] {
  const { service, operation, paths, leftOut, latency, bytes, costs, patterns, omitted, waste } = endpoint;
  const facts = `, p50 ${formatDuration(latency.p50)}, p99 ${formatDuration(latency.p99)}, ${formatSize(bytes)} each`;
  return [
    line(`${named(service, operation)}: ${counted(paths, "path")}${paths > 0 ? facts : ""}`, "bold"),
    ...indented([
      ...waste.map(wasteLine),
      ...cpuLines(costs),
      ...leftOutLines(leftOut),
      ...patterns.flatMap((pattern) => patternLines(pattern, paths)),
      ...(omitted > 0 ? ["", line(`${counted(omitted, "rarer pattern")} not shown.`, "dim")] : []),
    ]),
  ];
}

function text({ endpoints, omitted }: Patterns): string[] {
  return [
    ...endpoints.flatMap((endpoint) => ["", ...endpointLines(endpoint)]).slice(1),
    ...omittedLines(omitted, "endpoint"),
  ];
}

export function define(program: Command): void {
  const command = program.command("patterns").description("show the shapes of each endpoint's paths, and N+1 calls");
  withOptions(command, [...filterOptions(DEFAULT_LIMITS.patterns, "endpoints"), ...questionOptions()]).action(
    (options: FilterOptions & { json?: boolean }) =>
      withSource(command, async (ask) => printAnswer(await ask("GetPatterns", filterOf(options)), options.json, text)),
  );
}
