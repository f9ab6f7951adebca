import type { Command } from "commander";
import type { MapCall, MapService, ServiceMap } from "../../collector/analysis/map.ts";
import { DEFAULT_LIMITS } from "../../collector/api/queries.ts";
import { formatPercent, formatTimes, named, omittedLines, printAnswer } from "../answers.ts";
import { type Cell, formatCount, formatDuration, lines, table } from "../format.ts";
import { type FilterOptions, filterOf, filterOptions, withOptions } from "../options.ts";
import { flag, oneOf } from "../settings.ts";
import { questionOptions, withSource } from "../source.ts";
import { print, printable } from "../terminal.ts";

const OUTSIDE = "(outside)";
const FIGURES = [">PER S", ">ERRORS", ">P50", ">P90", ">P99"];

function figuresOf({ count, rate, errors, latency }: MapService | MapCall): Cell[] {
  return [
    formatCount(count),
    formatTimes(rate),
    errors > 0 ? [formatPercent(errors / count), "red"] : "0",
    ...[latency.p50, latency.p90, latency.p99].map(formatDuration),
  ];
}

function text({ services, calls, omitted }: ServiceMap): string[] {
  if (calls.length === 0) return [];
  const serviceRows = services
    .filter(({ count }) => count > 0)
    .map((one) => [named(one.service) + (one.traced ? "" : " (not traced)"), ...figuresOf(one)]);
  const callRows = calls.map((call) => [
    named(call.caller || OUTSIDE),
    named(call.callee),
    call.protocol,
    ...figuresOf(call),
    call.network ? formatDuration(call.network.p50) : "",
  ]);
  return [
    ...table(["SERVICE", ">REQUESTS", ...FIGURES], serviceRows),
    "",
    ...table(["CALLER", "CALLEE", "PROTOCOL", ">CALLS", ...FIGURES, ">NETWORK"], callRows),
    ...omittedLines(omitted, "call"),
  ];
}

/** Names are labels only, so that none can be read as DOT. */
function dot({ services, calls }: ServiceMap): string[] {
  const label = (...texts: string[]): string =>
    `label="${texts.map((one) => printable(one).replace(/["\\]/g, "\\$&").replaceAll("&", "&amp;")).join("\\n")}"`;
  const nodes = calls.some(({ caller }) => caller === "") ? [...services, { service: "", traced: false }] : services;
  const ids = new Map(nodes.map(({ service }, index) => [service, `n${index}`]));
  const edge = ({ caller, callee, protocol, rate, errors, count, latency, network }: MapCall): string => {
    const facts = [
      `${protocol} ${formatTimes(rate)}/s`,
      `p50 ${formatDuration(latency.p50)}, p99 ${formatDuration(latency.p99)}`,
      ...(network ? [`network ${formatDuration(network.p50)}`] : []),
      ...(errors > 0 ? [`${formatPercent(errors / count)} errors`] : []),
    ];
    return `  ${ids.get(caller)} -> ${ids.get(callee)} [${label(...facts)}${errors > 0 ? ", color=red" : ""}];`;
  };
  return [
    "digraph pathloom {",
    "  rankdir=LR;",
    "  node [shape=box];",
    ...nodes.map(
      ({ service, traced }) => `  ${ids.get(service)} [${label(service || OUTSIDE)}${traced ? "" : ", style=dashed"}];`,
    ),
    ...calls.map(edge),
    "}",
  ];
}

export function define(program: Command): void {
  const command = program
    .command("map")
    .description("show the services and their calls, with rates, errors and latency");
  withOptions(command, [
    ...filterOptions(DEFAULT_LIMITS.map, "pairs of caller and callee"),
    flag("--format <format>", "text, json or dot", oneOf("text", "json", "dot"), "text").conflicts("json"),
    ...questionOptions(),
  ]).action((options: FilterOptions & { format: string; json?: boolean }) =>
    withSource(command, async (ask) => {
      const map = await ask("GetMap", filterOf(options));
      if (options.format === "dot") await print(lines(dot(map)));
      else await printAnswer(map, options.json || options.format === "json", text);
    }),
  );
}
