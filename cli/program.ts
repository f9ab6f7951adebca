import { Command } from "commander";
import { applySettings, configSetting } from "./settings.ts";
import { say } from "./terminal.ts";
import { VERSION } from "./version.ts";

/** --help loads all of these, so each imports what is heavy only inside its action. */
const COMMANDS = new Map<string, () => Promise<{ define(program: Command): void | Promise<void> }>>([
  ["run", () => import("./commands/run.ts")],
  ["agent", () => import("./commands/agent.ts")],
  ["collector", () => import("./commands/collector.ts")],
  ["replay", () => import("./commands/replay.ts")],
  ["logs", () => import("./commands/logs.ts")],
  ["paths", () => import("./commands/paths.ts")],
  ["show", () => import("./commands/show.ts")],
  ["map", () => import("./commands/map.ts")],
  ["patterns", () => import("./commands/patterns.ts")],
  ["why", () => import("./commands/why.ts")],
  ["compare", () => import("./commands/compare.ts")],
  ["anomalies", () => import("./commands/anomalies.ts")],
  ["find", () => import("./commands/find.ts")],
  ["export", () => import("./commands/export.ts")],
  ["status", () => import("./commands/status.ts")],
  ["relink", () => import("./commands/relink.ts")],
  ["copy", () => import("./commands/copy.ts")],
  ["credentials", () => import("./commands/credentials.ts")],
  ["capture", () => import("./commands/capture.ts")],
  ["doctor", () => import("./commands/doctor.ts")],
  ["install", () => import("./commands/install.ts")],
  ["uninstall", () => import("./commands/uninstall.ts")],
]);

const EXAMPLES = `
Examples:
  sudo pathloom run -- node server.js    trace a program and all that it starts
  pathloom replay traffic.pcap           or read a capture
  pathloom paths --slowest               then list the paths
  pathloom show 3f9a1c20                 and look at one

A setting comes from its flag, else from PATHLOOM_<FLAG>, else from the config file.`;

function usageError(text: string): void {
  const line = text
    .trim()
    .replace(/^error: /, "")
    .replace(/\.?\n/g, " ")
    .replace(/\.$/, "");
  say(`${line}; see --help`);
}

/** With the name of a command, it has that one alone, which starts sooner. */
export async function createProgram(name = ""): Promise<Command> {
  const program = new Command("pathloom")
    .description("Shows the whole path of a request across processes and hosts, without instrumentation.")
    .version(VERSION)
    .addOption(configSetting())
    .configureHelp({ showGlobalOptions: true })
    .configureOutput({ outputError: usageError })
    .exitOverride()
    .addHelpText("after", EXAMPLES)
    .hook("preAction", (_, command) => applySettings(command, createProgram));
  const only = COMMANDS.get(name);
  for (const load of only ? [only] : COMMANDS.values()) await (await load()).define(program);
  return program;
}
