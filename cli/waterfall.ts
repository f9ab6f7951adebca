import { criticalPath } from "../collector/analysis/critical-path.ts";
import { inTreeOrder } from "../collector/analysis/steps.ts";
import type { WholePath } from "../collector/api/queries.ts";
import type { LogLine, RunnerUp, Span } from "../collector/path.ts";
import { describeOperation, UNSURE_BELOW } from "../collector/wording/phrases.ts";
import { type Cell, counted, formatDuration, formatShare, formatSize, formatTime, table } from "./format.ts";
import { type Colour, paint, printable, shorten } from "./terminal.ts";

const BAR_WIDTH = 24;
const BAR_FILLS = { request: "█", call: "░", internal: "▒" } as const;
const MAX_INDENT = 16;
const LEVEL_COLOURS: Record<string, Colour> = { warn: "yellow", error: "red", fatal: "red" };

export function bar({ start, end, kind }: Pick<Span, "start" | "end" | "kind">, from: number, to: number): string {
  const cell = (time: number): number => (BAR_WIDTH * (time - from)) / Math.max(to - from, 1);
  const first = Math.min(Math.floor(cell(start)), BAR_WIDTH - 1);
  const length = Math.max(Math.round(cell(end)) - first, 1);
  return " ".repeat(first) + BAR_FILLS[kind].repeat(length);
}

function statusOf(span: Span): Cell {
  const notes = [
    span.error && "error",
    span.incomplete && "incomplete",
    span.setup && "setup",
    span.oneWay && "one-way",
  ];
  const colour = span.error ? "red" : span.incomplete ? "yellow" : undefined;
  return [[shorten(span.status, 24), ...notes].filter(Boolean).join(" "), colour];
}

/** What was not CPU time was spent waiting: for calls, locks, disks or a free core. */
function costsOf({ cpu, start, end, requestBytes, replyBytes }: Span): Cell[] {
  if (cpu === undefined) return ["", "", ""];
  return [formatDuration(cpu), formatDuration(Math.max(end - start - cpu, 0)), formatSize(requestBytes + replyBytes)];
}

function runnerUpLine({ name, target, start, confidence }: RunnerUp, pathStart: number): string {
  const other = name
    ? `${shorten(describeOperation(name, target), 80)}, begun at ${formatDuration(start - pathStart)}`
    : "nothing";
  return paint(printable(`    or caused by ${other} (${formatShare(confidence)})`), "yellow");
}

/** Every row has the bar before it, so that logged text cannot pass for a span. */
function logRows({ time, text, level, confidence }: LogLine, pathStart: number): string[] {
  const when = formatDuration(time - pathStart).padStart(9);
  const doubt = confidence < UNSURE_BELOW ? paint(` (${formatShare(confidence)})`, "yellow") : "";
  const colour = Object.hasOwn(LEVEL_COLOURS, level) ? LEVEL_COLOURS[level] : "dim";
  return text.split("\n").map((row, index) => {
    const shown = paint(printable(row.replaceAll("\t", "    ")), colour);
    return index === 0 ? `  ${when} │ ${shown}${doubt}` : `  ${" ".repeat(when.length)} │ ${shown}`;
  });
}

export function waterfall({ id, pattern, spans }: WholePath): string[] {
  const [root] = spans;
  const from = spans.reduce((least, span) => Math.min(least, span.start), root.start);
  const to = spans.reduce((most, span) => Math.max(most, span.end), root.end);
  const severalHosts = spans.some((span) => span.host !== root.host);
  const hasCosts = spans.some((span) => span.cpu !== undefined);
  const ordered = [...inTreeOrder(spans)];
  const criticality = criticalPath(spans);
  const rows = ordered.map(({ span, index, depth }): Cell[] => [
    shorten(span.service, 32) + (severalHosts ? ` @${shorten(span.host, 24)}` : ""),
    `${" ".repeat(Math.min(depth, MAX_INDENT))}${span.kind === "call" ? "→ " : ""}${shorten(describeOperation(span.operation.name, span.target), 60)}`,
    statusOf(span),
    formatDuration(span.start - root.start),
    formatDuration(span.end - span.start),
    ...(hasCosts ? costsOf(span) : []),
    criticality[index].critical ? ["*", "bold"] : "",
    [bar(span, from, to), span.error ? "red" : "cyan"],
    [
      span.rule ? `${span.rule} ${formatShare(span.confidence)}` : "",
      span.confidence < UNSURE_BELOW ? "yellow" : "dim",
    ],
  ]);
  const costs = hasCosts ? [">CPU", ">WAIT", ">BYTES"] : [];
  const [header, ...body] = table(
    ["SERVICE", "OPERATION", "STATUS", ">START", ">TIME", ...costs, "", "", "LINK"],
    rows,
  );
  const facts = [formatTime(root.start), formatDuration(root.end - root.start), counted(spans.length, "span")];
  return [
    paint(printable(`Path ${id}  ${facts.join("  ")}  pattern ${pattern}`), "bold"),
    "",
    header,
    ...ordered.flatMap(({ span }, row) => [
      body[row],
      ...span.runnersUp.map((other) => runnerUpLine(other, root.start)),
      ...(span.logs ?? []).flatMap((line) => logRows(line, root.start)),
      ...(span.logsLeftOut ? [paint(`${" ".repeat(11)} │ and ${counted(span.logsLeftOut, "more line")}`, "dim")] : []),
    ]),
  ];
}
