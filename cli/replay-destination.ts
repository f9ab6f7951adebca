/** Where the commands that read files send their batches. */
import type { Command } from "commander";
import type { Storage } from "../collector/status.ts";
import { counted } from "./format.ts";
import { type SecurityOptions, securityOf } from "./options.ts";
import type { ReplaySink } from "./replay-sink.ts";
import { chosenCollector } from "./source.ts";

export interface DestinationOptions extends SecurityOptions {
  db: string;
  host?: string;
  journalSize: number;
}

/** It is opened at the first call, so that a file which cannot be read leaves no database behind. */
export function destinationOf(command: Command, options: DestinationOptions): () => Promise<ReplaySink> {
  const collector = chosenCollector(command);
  let opened: Promise<ReplaySink> | undefined;
  return () => {
    opened ??= import("./replay-sink.ts").then(({ ReplaySink }) =>
      collector
        ? ReplaySink.toCollector(collector, options.host ?? "", securityOf(options))
        : ReplaySink.toDatabase(options.db, options.journalSize),
    );
    return opened;
  };
}

export function describeOutcome(storage: Storage | undefined, file: string, what: "replay" | "import"): string {
  if (!storage) return "sent them to the collector";
  const { pathsWritten, duplicateBatches } = storage;
  if (pathsWritten === 0 && duplicateBatches > 0) return `${file} has them from an earlier ${what}, and is unchanged`;
  return `stored ${counted(pathsWritten, "path")} in ${file}`;
}
