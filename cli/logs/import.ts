import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import type { Command } from "commander";
import { counted, formatCount, formatSize } from "../format.ts";
import { collectorOption, databaseOption, journalSizeOption, securityOptions, withOptions } from "../options.ts";
import { Progress } from "../progress.ts";
import { type DestinationOptions, describeOutcome, destinationOf } from "../replay-destination.ts";
import { flag } from "../settings.ts";
import { stopSignal } from "../signals.ts";
import { say } from "../terminal.ts";
import { VERSION } from "../version.ts";
import { FILES, type ReadOptions, readOptions, readSettingsOf } from "./options.ts";

interface Options extends ReadOptions, DestinationOptions {
  service?: string;
}

/** Returns the line that sums it up. */
async function run(files: string[], options: Options, command: Command, progress: Progress): Promise<string> {
  const sink = destinationOf(command, options);
  const { importLogs } = await import("../../agent/logs/import.ts");
  const settings = await readSettingsOf(options, (line) => {
    progress.clear();
    say(`warning: ${line}`);
  });
  const signal = stopSignal();
  const summary = await importLogs(files, {
    ...settings,
    service: options.service,
    rulesDigest: options.rules && createHash("sha256").update(readFileSync(options.rules)).digest("hex"),
    version: VERSION,
    signal,
    onBatch: async (batch) => (await sink()).send(batch),
    onProgress: (read, total) => progress.update(read, total, formatSize(read)),
  });
  const outcome = describeOutcome(await (await sink()).close(), options.db, "import");
  const loose = summary.loose > 0 ? `, ${formatCount(summary.loose)} of them without an id` : "";
  const from = summary.files > 1 ? ` in ${counted(summary.files, "file")}` : "";
  return `${signal.aborted ? "stopped after" : "read"} ${counted(summary.lines, "line")}${from}${loose}; ${outcome}`;
}

export function defineImport(logs: Command): void {
  const command = logs
    .command("import")
    .summary("find the paths in log files")
    .description("Find the paths in log files. Lines of all the files are grouped together, by their ids.")
    .argument("<file...>", FILES);
  withOptions(command, [
    databaseOption("store the paths here"),
    collectorOption("send the paths to this collector instead"),
    flag("--service <name>", "the service of all lines (default: the program that a line names, else the file's name)"),
    ...readOptions(),
    journalSizeOption(),
    ...securityOptions(),
  ]).action(async (files: string[], options: Options) => {
    const progress = new Progress();
    say(await run(files, options, command, progress).finally(() => progress.clear()));
  });
}
