import type { Command } from "commander";
import type { StreamFlags } from "../../agent/streams/settings.ts";
import { LINKER_FAULTS, type Status } from "../../collector/status.ts";
import { formatAddress } from "../../proto/address.ts";
import { Failure } from "../../proto/failure.ts";
import type { Dial } from "../../proto/ingest.ts";
import { relayed } from "../../proto/misuse.ts";
import { counted, formatSize } from "../format.ts";
import {
  collectorOption,
  databaseOption,
  hostOption,
  type SecurityOptions,
  securityOf,
  securityOptions,
  streamOptions,
  withOptions,
} from "../options.ts";
import { Progress } from "../progress.ts";
import { stopSignal } from "../signals.ts";
import { chosenCollector } from "../source.ts";
import { say } from "../terminal.ts";
import { VERSION } from "../version.ts";

/** Reading stays this far ahead of linking. */
const READ_AHEAD_BYTES = 2 * 2 ** 20;
/** How long to keep trying: a collector that has answered before may be restarting. */
const PATIENCE_MS = { atFirst: 1000, later: 30_000, silence: 600_000 } as const;

interface Options extends SecurityOptions, StreamFlags {
  db: string;
  host: string;
}

interface Destination {
  dial: Dial;
  /** Gives the status of a database that is ours alone. */
  close(): Promise<Status | undefined>;
}

async function openDestination(command: Command, options: Options): Promise<Destination> {
  const collector = chosenCollector(command);
  if (collector) {
    const { grpcDial } = await import("../../agent/uplink/grpc-line.ts");
    return { dial: grpcDial(collector, securityOf(options)), close: async () => undefined };
  }
  const { Inbox } = await import("../../collector/ingest/inbox.ts");
  return Inbox.open({ file: options.db, version: VERSION }, () => {});
}

/** Returns the line that sums it up. */
async function replay(files: string[], options: Options, command: Command, progress: Progress): Promise<string> {
  const [{ replayCaptures }, { Spool }, { Uplink }, { readStreamSettings }] = await Promise.all([
    import("../../agent/capture/pcap/replay.ts"),
    import("../../agent/uplink/spool.ts"),
    import("../../agent/uplink/uplink.ts"),
    import("../../agent/streams/settings.ts"),
  ]);
  const collector = chosenCollector(command);
  let news = "the collector does not answer; see its log";
  let way: { destination: Destination; uplink: InstanceType<typeof Uplink> } | undefined;
  const drain = async (bytes: number): Promise<void> => {
    if (!way) return;
    const patience = collector && way.uplink.counts.delivered > 0 ? PATIENCE_MS.later : PATIENCE_MS.atFirst;
    if (!(await way.uplink.drain(bytes, patience, PATIENCE_MS.silence)) || way.uplink.counts.refused > 0)
      throw relayed(news);
  };
  const signal = stopSignal();
  const { packets, exchanges } = await replayCaptures(files, {
    host: options.host,
    version: VERSION,
    settings: await readStreamSettings(options),
    signal,
    onProgress: (read, total) => progress.update(read, total, formatSize(read)),
    onWarning(line) {
      progress.clear();
      say(`warning: ${line}`);
    },
    async onBatch(batch) {
      // Only now, so that a file which is no capture leaves no database behind.
      if (!way) {
        const destination = await openDestination(command, options);
        const uplink = new Uplink(new Spool(), destination.dial, (line) => {
          news = line;
        });
        way = { destination, uplink };
      }
      way.uplink.send(batch);
      await drain(READ_AHEAD_BYTES);
    },
  });
  await drain(0);
  way?.uplink.close();
  const status = await way?.destination.close();
  if (status?.drops[LINKER_FAULTS]) throw new Failure("the linker failed on this capture", "please report it");
  const read = `${signal.aborted ? "stopped after" : "read"} ${counted(packets, "packet")} and ${counted(exchanges, "exchange")}`;
  if (!status) return collector ? `${read}, sent to ${formatAddress(collector)}` : read;
  const { pathsWritten, duplicateBatches } = status.storage;
  if (pathsWritten === 0 && duplicateBatches > 0)
    return `${read}; ${options.db} has them from an earlier replay, and is unchanged`;
  return `${read}; stored ${counted(pathsWritten, "path")} in ${options.db}`;
}

export function defineReplay(program: Command): void {
  const command = program
    .command("replay")
    .summary("find the paths in packet captures")
    .description("Find the paths in packet captures. Files given together are read as one recording.")
    .argument("<file...>", "pcap or pcapng, plain or gzipped; - is standard input");
  withOptions(command, [
    databaseOption("store the paths here"),
    collectorOption("send the records to this collector instead"),
    hostOption("capture"),
    ...streamOptions(),
    ...securityOptions(),
  ]).action(async (files: string[], options: Options) => {
    const progress = new Progress();
    say(await replay(files, options, command, progress).finally(() => progress.clear()));
  });
}
