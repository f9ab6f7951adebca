/** A setting comes from its flag, else from PATHLOOM_*, else from the config file. */
import { existsSync } from "node:fs";
import { type Command, Option } from "commander";
import { parseSwitch } from "../collector/api/units.ts";
import { Misuse, relayed } from "../proto/misuse.ts";
import type { ConfigEntry } from "./config.ts";

const DEFAULT_CONFIG = "/etc/pathloom/config.yaml";
const SOURCES = [undefined, "default", "config", "env", "cli"];

type Parse = (text: string) => unknown;
const settingParsers = new WeakMap<Option, Parse>();

export function parseFrom(source: string, parse: Parse, text: string): unknown {
  try {
    return parse(text);
  } catch (error) {
    throw error instanceof Misuse ? relayed(`${source}: ${error.message}`, Misuse) : error;
  }
}

function parseText(text: string): string {
  if (text === "") throw new Misuse("the value is empty", "give one");
  return text;
}

/** An option that only the command line sets. `fallback` is written as a user would write it. */
export function flag(flags: string, description: string, parse: Parse = parseText, fallback?: string): Option {
  const option = new Option(flags, description);
  if (option.required) option.argParser((text) => parseFrom(`${option.long}`, parse, text));
  return fallback === undefined ? option : option.default(parse(fallback), fallback);
}

/** An option that the environment and the config file can set too. */
export function setting(flags: string, description: string, parse: Parse = parseText, fallback?: string): Option {
  const option = flag(flags, description, parse, fallback);
  settingParsers.set(option, option.required ? parse : parseSwitch);
  return option;
}

export function isSetting(option: Option): boolean {
  return settingParsers.has(option);
}

export function variableOf(option: Option): string {
  return `PATHLOOM_${option.name().toUpperCase().replaceAll("-", "_")}`;
}

export function oneOf(...choices: string[]): Parse {
  return (text) => {
    if (!choices.includes(text)) throw new Misuse(`"${text}" is not a choice`, `use ${choices.join(", ")}`);
    return text;
  };
}

export function configSetting(): Option {
  return flag("--config <file>", `YAML settings (default: ${DEFAULT_CONFIG}, if it exists)`);
}

/** Higher for a source that takes precedence; above 1 if the user set the option at all. */
export function rankOf(command: Command, key: string): number {
  return SOURCES.indexOf(command.getOptionValueSource(key));
}

export function isSet(command: Command, key: string): boolean {
  return rankOf(command, key) > SOURCES.indexOf("default");
}

function settingNames(command: Command): string[] {
  const own = command.options.filter(isSetting).map((option) => option.name());
  return [...own, ...command.commands.flatMap(settingNames)];
}

/** One file serves every command, so its keys are checked against the whole program. */
export async function readSettings(
  file: string,
  wholeProgram: () => Promise<Command>,
): Promise<Map<string, ConfigEntry>> {
  return (await import("./config.ts")).readConfig(file, settingNames(await wholeProgram()));
}

export async function applySettings(command: Command, wholeProgram: () => Promise<Command>): Promise<void> {
  const file: string | undefined =
    command.optsWithGlobals().config ??
    (process.env.PATHLOOM_CONFIG || (existsSync(DEFAULT_CONFIG) ? DEFAULT_CONFIG : undefined));
  await applyConfigFile(command, file, wholeProgram, process.env);
}

export async function applyConfigFile(
  command: Command,
  file: string | undefined,
  wholeProgram: () => Promise<Command>,
  environment: NodeJS.ProcessEnv = {},
): Promise<void> {
  const config = file ? await readSettings(file, wholeProgram) : undefined;
  for (const option of command.options) {
    const parse = settingParsers.get(option);
    const key = option.attributeName();
    if (!parse || isSet(command, key)) continue;
    const variable = variableOf(option);
    const text = environment[variable];
    const entry = config?.get(option.name());
    if (text) command.setOptionValueWithSource(key, parseFrom(variable, parse, text), "env");
    else if (entry) command.setOptionValueWithSource(key, parseFrom(entry.place, parse, entry.text), "config");
  }
}
