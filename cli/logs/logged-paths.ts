/** The paths that `logs objects` and `logs stats` are about: stored ones, or those of files that are named. */
import type { Command, Option } from "commander";
import { pagesOf } from "../../collector/api/queries.ts";
import type { Path } from "../../collector/path.ts";
import { Misuse } from "../../proto/misuse.ts";
import { type FilterOptions, filterOf, filterOptions } from "../options.ts";
import { questionOptions, withSource } from "../source.ts";
import { say } from "../terminal.ts";
import { VERSION } from "../version.ts";
import { type ReadOptions, readOptions, readSettingsOf } from "./options.ts";

export interface LoggedPathOptions extends FilterOptions, ReadOptions {
  json?: boolean;
}

export const FILES_OR_STORED = "read these logs or folders, in place of what is stored";

export function loggedPathOptions(defaultLimit: number, limited: string): Option[] {
  return [...filterOptions(defaultLimit, limited), ...questionOptions(), ...readOptions()];
}

export async function forEachPath(
  files: readonly string[],
  command: Command,
  visit: (path: Path) => void,
): Promise<void> {
  const options = command.opts<LoggedPathOptions>();
  const { limit: _limit, ...filter } = filterOf(options);
  if (files.length === 0) {
    return withSource(command, async (ask) => {
      for await (const paths of pagesOf(ask, "ReadPaths", { ...filter, order: "oldest" })) paths.forEach(visit);
    });
  }
  const stray = [...Object.keys(filter), "db", "collector"].find((key) => command.getOptionValueSource(key) === "cli");
  if (stray) {
    const name = stray.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`);
    throw new Misuse(
      `--${name} is for stored paths, not for files`,
      "run `pathloom logs import` first, and name no file",
    );
  }
  const [{ importLogs }, { workflowsOf }] = await Promise.all([
    import("../../agent/logs/import.ts"),
    import("../../collector/ingest/workflows.ts"),
  ]);
  await importLogs(files, {
    ...(await readSettingsOf(options, (line) => say(`warning: ${line}`))),
    version: VERSION,
    onBatch: (batch) => workflowsOf(batch).forEach(visit),
  });
}
