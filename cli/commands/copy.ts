import type { Command } from "commander";
import { Misuse } from "../../proto/misuse.ts";
import { clickhouseOf, clickhouseOptions } from "../clickhouse.ts";
import { counted } from "../format.ts";
import { databaseOption, jsonOption, securityOptions, withOptions } from "../options.ts";
import { Progress } from "../progress.ts";
import { jsonLine, print, say } from "../terminal.ts";

export function define(program: Command): void {
  const command = program
    .command("copy")
    .summary("copy a SQLite database into ClickHouse")
    .description("Copy a SQLite database into ClickHouse. It is safe to repeat, and goes on where it was interrupted.");
  withOptions(command, [
    databaseOption("the database to read"),
    ...clickhouseOptions("the ClickHouse to write"),
    ...securityOptions(),
    jsonOption(),
  ]).action(async ({ db, json }: { db: string; json?: boolean }) => {
    const endpoint = clickhouseOf(command);
    if (!endpoint) throw new Misuse("there is nowhere to copy to", "name it with --clickhouse URL");
    const { copyDatabase } = await import("../../collector/store/clickhouse/copy.ts");
    const progress = new Progress();
    const summary = await copyDatabase(db, endpoint, (done, total) => progress.update(done, total, "copying")).finally(
      () => progress.clear(),
    );
    if (json) return print(jsonLine(summary));
    const { paths, resumed, readings, rollups, histories } = summary;
    const earlier = resumed > 0 ? ` (${resumed} in an earlier run)` : "";
    const rest = [counted(readings, "reading"), counted(rollups, "rollup"), counted(histories, "filter")];
    say(`copied ${counted(paths, "path")}${earlier}, ${rest[0]}, ${rest[1]} and ${rest[2]} of expired paths`);
  });
}
