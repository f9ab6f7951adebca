import type { Command } from "commander";
import type { LinkOptions } from "../../collector/link/run.ts";
import { counted } from "../format.ts";
import { databaseOption, jsonOption, withOptions } from "../options.ts";
import { Progress } from "../progress.ts";
import { flag, oneOf } from "../settings.ts";
import { jsonLine, print, say } from "../terminal.ts";

interface Options extends LinkOptions {
  db: string;
  json?: boolean;
}

async function run({ db, onlyRule, json }: Options): Promise<void> {
  const { relink } = await import("../../collector/ingest/relink.ts");
  const progress = new Progress();
  try {
    const summary = relink(db, { onlyRule }, (done, total) => progress.update(done, total, "linking"));
    progress.clear();
    const { records, pathsBefore, pathsAfter } = summary;
    if (json) await print(jsonLine(summary));
    else
      say(
        `linked ${counted(records, "record")} again: ${counted(pathsAfter, "path")}, from ${counted(pathsBefore, "path")}`,
      );
  } finally {
    progress.clear();
  }
}

export function define(program: Command): void {
  const command = program
    .command("relink")
    .summary("link the retained records again")
    .description(
      "Link the retained records again and replace their paths. Older paths stay. Stop the collector first.",
    );
  withOptions(command, [
    databaseOption("the database"),
    flag("--only-rule <rule>", "link inside processes by this rule alone, as a baseline: thread", oneOf("thread")),
    jsonOption(),
  ]).action(run);
}
