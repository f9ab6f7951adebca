import type { Command } from "commander";
import type { StreamFlags } from "../../agent/streams/settings.ts";
import { counted, formatSize } from "../format.ts";
import {
  collectorOption,
  databaseOption,
  hostOption,
  journalSizeOption,
  securityOptions,
  streamOptions,
  withOptions,
} from "../options.ts";
import { Progress } from "../progress.ts";
import { type DestinationOptions, describeOutcome, destinationOf } from "../replay-destination.ts";
import { stopSignal } from "../signals.ts";
import { say } from "../terminal.ts";
import { VERSION } from "../version.ts";

interface Options extends DestinationOptions, StreamFlags {
  host: string;
}

/** Returns the line that sums it up. */
async function replay(files: string[], options: Options, command: Command, progress: Progress): Promise<string> {
  const sink = destinationOf(command, options);
  const [{ replayCaptures }, { readStreamSettings }] = await Promise.all([
    import("../../agent/capture/pcap/replay.ts"),
    import("../../agent/streams/settings.ts"),
  ]);
  const signal = stopSignal();
  const { packets, exchanges } = await replayCaptures(files, {
    host: options.host,
    version: VERSION,
    settings: await readStreamSettings(options),
    signal,
    onBatch: async (batch) => (await sink()).send(batch),
    onProgress: (read, total) => progress.update(read, total, formatSize(read)),
    onWarning(line) {
      progress.clear();
      say(`warning: ${line}`);
    },
  });
  progress.clear();
  progress.update(0, 0, "linking");
  const storage = await (await sink()).close();
  const amount = `${counted(packets, "packet")} and ${counted(exchanges, "exchange")}`;
  const outcome = describeOutcome(storage, options.db, "replay");
  return `${signal.aborted ? "stopped after" : "read"} ${amount}; ${outcome}`;
}

export function define(program: Command): void {
  const command = program
    .command("replay")
    .summary("find the paths in packet captures")
    .description("Find the paths in packet captures. Files given together are read as one recording.")
    .argument("<file...>", "pcap or pcapng, plain or gzipped; - is standard input");
  withOptions(command, [
    databaseOption("store the paths here"),
    collectorOption("send the records to this collector instead"),
    hostOption("capture"),
    journalSizeOption(),
    ...streamOptions(),
    ...securityOptions(),
  ]).action(async (files: string[], options: Options) => {
    const progress = new Progress();
    say(await replay(files, options, command, progress).finally(() => progress.clear()));
  });
}
