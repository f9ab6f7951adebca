import { Command } from "commander";
import { defineAgent } from "./commands/agent.ts";
import { defineCollector } from "./commands/collector.ts";
import { defineCredentials } from "./commands/credentials.ts";
import { defineExport } from "./commands/export.ts";
import { definePaths } from "./commands/paths.ts";
import { defineRelink } from "./commands/relink.ts";
import { defineReplay } from "./commands/replay.ts";
import { defineRun } from "./commands/run.ts";
import { defineShow } from "./commands/show.ts";
import { defineStatus } from "./commands/status.ts";
import { applySettings, configSetting } from "./settings.ts";
import { say } from "./terminal.ts";
import { VERSION } from "./version.ts";

/** Each of these files loads on every start, so it imports what is heavy only inside its action. */
const COMMANDS = [
  defineRun,
  defineAgent,
  defineCollector,
  defineReplay,
  definePaths,
  defineShow,
  defineExport,
  defineStatus,
  defineRelink,
  defineCredentials,
];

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

export function createProgram(): Command {
  const program = new Command("pathloom")
    .description("Shows the whole path of a request across processes and hosts, without instrumentation.")
    .version(VERSION)
    .addOption(configSetting())
    .configureHelp({ showGlobalOptions: true })
    .configureOutput({ outputError: usageError })
    .exitOverride()
    .addHelpText("after", EXAMPLES)
    .hook("preAction", applySettings);
  for (const define of COMMANDS) define(program);
  return program;
}
