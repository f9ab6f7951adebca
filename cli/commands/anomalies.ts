import type { Command } from "commander";
import type { Finding } from "../../collector/analysis/anomalies/finding.ts";
import { type Anomalies, DEFAULT_LIMITS } from "../../collector/api/queries.ts";
import { parseDuration } from "../../collector/api/units.ts";
import { leftOutLines, line, omittedLines, printAnswer, seeAlso } from "../answers.ts";
import { counted, formatTime } from "../format.ts";
import { type FilterOptions, filterOf, filterOptions, withOptions } from "../options.ts";
import { flag } from "../settings.ts";
import { questionOptions, withSource } from "../source.ts";
import { shorten } from "../terminal.ts";

const MAX_SUMMARY = 300;

interface Options extends FilterOptions {
  baseline: number;
  json?: boolean;
}

function findingLines({ kind, summary, first, last, paths, examples }: Finding): string[] {
  const [from, to] = [first, last].map((time) => formatTime(time).slice(0, -4));
  const until = from.slice(0, 10) === to.slice(0, 10) ? to.slice(11) : to;
  return [
    `${line(`${kind}:`, "bold")} ${line(shorten(summary, MAX_SUMMARY))}`,
    line(`  ${from} to ${until}${paths > 0 ? `, ${counted(paths, "path")}` : ""}${seeAlso(examples)}`, "dim"),
  ];
}

function text({ findings, judged, leftOut, omitted }: Anomalies): string[] {
  if (findings.length + judged + leftOut === 0) return [];
  const found =
    findings.length > 0 ? findings.flatMap(findingLines) : [`Nothing unusual in ${counted(judged, "path")}.`];
  return [...found, ...omittedLines(omitted, "finding"), ...leftOutLines(leftOut)];
}

export function define(program: Command): void {
  const command = program
    .command("anomalies")
    .description("find unusual steps, and replicas that differ from their peers")
    .addHelpText(
      "after",
      "\nWithout --since, it judges the last hour of paths. The other filters choose among findings.",
    );
  withOptions(command, [
    ...filterOptions(DEFAULT_LIMITS.anomalies, "findings"),
    flag("--baseline <duration>", "learn what is usual from this long before", parseDuration, "1h"),
    ...questionOptions(),
  ]).action((options: Options) =>
    withSource(command, async (ask) =>
      printAnswer(
        await ask("GetAnomalies", { ...filterOf(options), baseline: options.baseline }),
        options.json,
        text,
        "too few paths to tell what is usual; widen --since or --baseline, or see `pathloom status`",
      ),
    ),
  );
}
