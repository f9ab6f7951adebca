import type { Command } from "commander";
import { parseDuration } from "../../collector/api/units.ts";
import { SECOND } from "../../proto/clock.ts";
import { Misuse } from "../../proto/misuse.ts";
import { omittedLines, printAnswer } from "../answers.ts";
import { type Cell, formatCount, formatDuration, formatSize, formatTime, table } from "../format.ts";
import { withOptions } from "../options.ts";
import { flag } from "../settings.ts";
import type { Count } from "./activity.ts";
import { FILES_OR_STORED, forEachPath, type LoggedPathOptions, loggedPathOptions } from "./logged-paths.ts";
import type { Group, Sum } from "./tally.ts";

const DEFAULT_LIMIT = 50;
const MAX_KEYS = 4;
const NO_STATE = "no line starts a state; loosen the filter, or run `pathloom logs import`";

interface Options extends LoggedPathOptions {
  by: string[];
  value?: string;
  states?: boolean;
  every?: number;
}

function parseKeys(text: string): string[] {
  const keys = text.split(",").map((key) => key.trim());
  if (keys.includes("") || keys.length > MAX_KEYS)
    throw new Misuse(`"${text}" is not 1 to ${MAX_KEYS} names`, "write it like host,template");
  return keys;
}

function formatAmount(amount: number, unit: string): string {
  if (unit === "s") return formatDuration(amount * SECOND);
  if (unit === "B" && amount >= 0) return formatSize(Math.round(amount));
  return (Math.abs(amount) >= 1000 ? formatCount(Math.round(amount)) : String(Number(amount.toPrecision(4)))) + unit;
}

function sumCells({ name, unit, count, sum, min, max }: Sum): Cell[] {
  return [name, ...[sum, sum / count, min, max].map((amount) => formatAmount(amount, unit))];
}

function groupTable({ by, groups, omitted }: { by: string[]; groups: Group[]; omitted: number }): string[] {
  if (groups.length === 0) return [];
  const rows = groups.flatMap(({ key, count, values }): Cell[][] => [
    [formatCount(count), ...(values[0] ? sumCells(values[0]) : ["", "", "", "", ""]), ...key],
    ...values.slice(1).map((sum) => ["", ...sumCells(sum), ...key.map(() => "")]),
  ]);
  const headings = [">COUNT", "VALUE", ">SUM", ">MEAN", ">MIN", ">MAX", ...by.map((name) => name.toUpperCase())];
  return [...table(headings, rows), ...omittedLines(omitted, "group")];
}

function countTable({ counts, omitted }: { counts: Count[]; omitted: number }): string[] {
  if (counts.length === 0) return [];
  const rows = counts.map(({ time, active, host, kind, state }) => [
    formatTime(time),
    formatCount(active),
    host,
    kind,
    state,
  ]);
  return [...table(["FROM", ">ACTIVE", "HOST", "KIND", "STATE"], rows), ...omittedLines(omitted, "change")];
}

async function stats(files: string[], options: Options, command: Command): Promise<void> {
  const { by, value, states, every, limit = DEFAULT_LIMIT, json } = options;
  if (every !== undefined) {
    if (every <= 0) throw new Misuse("--every is 0", "give a duration like 1s");
    const activity = new (await import("./activity.ts")).Activity(every);
    await forEachPath(files, command, (path) => activity.add(path));
    const all = activity.result();
    return printAnswer(
      { counts: all.slice(0, limit), omitted: Math.max(all.length - limit, 0) },
      json,
      countTable,
      NO_STATE,
    );
  }
  const tally = new (await import("./tally.ts")).Tally({ by, value, states });
  await forEachPath(files, command, (path) => tally.add(path));
  const all = tally.result();
  const answer = { by, groups: all.slice(0, limit), omitted: Math.max(all.length - limit, 0) };
  const nothing = "no line matches; check --by, --value and the filter, or run `pathloom logs import`";
  await printAnswer(answer, json, groupTable, states ? NO_STATE : nothing);
}

export function defineStats(logs: Command): void {
  const command = logs
    .command("stats")
    .description("count log lines, and sum the values in them")
    .argument("[file...]", FILES_OR_STORED);
  const keys = "template, id, kind, host, service, level, file, flow, a kind of id, or a word before a value";
  withOptions(command, [
    flag("--by <names>", `group by these, separated by commas: ${keys}`, parseKeys, "template"),
    flag("--value <name>", "only this value, the largest sum first: a name, bytes or seconds"),
    flag("--states", "count the states between start and end lines, and sum their durations"),
    flag("--every <duration>", "count the states that are under way, at this interval", parseDuration).conflicts([
      "by",
      "value",
    ]),
    ...loggedPathOptions(DEFAULT_LIMIT, "rows"),
  ]).action(stats);
}
