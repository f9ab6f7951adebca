/** What the commands that read log files share. */
import type { Option } from "commander";
import { DATE_ORDERS, type TimeSettings, zoneOf } from "../../agent/logs/calendar.ts";
import type { ReadSettings } from "../../agent/logs/timeline.ts";
import { Misuse } from "../../proto/misuse.ts";
import type { SecretRule } from "../../proto/privacy/masking.ts";
import { flag, oneOf, setting } from "../settings.ts";

export const FILES = "logs, plain or gzipped, or folders of them; - is standard input";

export interface ReadOptions extends TimeSettings {
  host?: string;
  rules?: string;
}

function parseYear(text: string): number {
  if (!/^(?:19[7-9]|20\d)\d$/.test(text))
    throw new Misuse(`"${text}" is not a year from 1970 to 2099`, "write it like 2025");
  return Number(text);
}

function parseZone(text: string): string {
  zoneOf(text);
  return text;
}

export function rulesOption(): Option {
  return setting("--rules <file>", "also mask the secrets that this YAML file describes");
}

export function readOptions(): Option[] {
  return [
    flag("--host <name>", "the host of lines that name none (default: the file's folder, if there are several)"),
    setting("--timezone <zone>", "of times that name none: UTC, +02:00, Europe/Berlin (default: local)", parseZone),
    setting("--date-order <order>", `of dates like 01/02/03: ${DATE_ORDERS.join(", ")}`, oneOf(...DATE_ORDERS)),
    flag("--year <year>", "in which a log without years begins (default: by the file's age)", parseYear),
    rulesOption(),
  ];
}

export async function secretsOf(rules: string | undefined): Promise<readonly SecretRule[]> {
  if (rules === undefined) return [];
  return (await import("../../agent/rules/rules-file.ts")).readRules(rules).secrets;
}

export async function readSettingsOf(options: ReadOptions, warn: (line: string) => void): Promise<ReadSettings> {
  const { host, timezone, dateOrder, year, rules } = options;
  return { host: host?.slice(0, 255), timezone, dateOrder, year, secrets: await secretsOf(rules), warn };
}
