import type { Command } from "commander";
import { Misuse } from "../../proto/misuse.ts";
import { counted } from "../format.ts";
import { withOptions } from "../options.ts";
import { describeCollector, servingOptions, startCollector, stopCollector } from "../serving.ts";
import { stopped, stopSignal } from "../signals.ts";
import { say } from "../terminal.ts";
import { describeScope, startTracing, type TracingOptions, tracingOptions } from "../tracing.ts";

/** Larger than an agent's: the load often starts at once, while this process is cold and linking as well. */
const RING_BYTES = 64 * 1024 * 1024;

const LAST_WAIT_MS = { failing: 3000, slow: 600_000 } as const;

async function run(words: string[], options: TracingOptions, command: Command): Promise<void> {
  if (words.length > 0 && (options.netns || options.cgroup || options.pid)) {
    throw new Misuse("a command is its own scope", "leave out either the command, or --netns, --cgroup and --pid");
  }
  const signal = stopSignal();
  const [{ Spool }, { Uplink }, { requireProgram, TracedCommand }] = await Promise.all([
    import("../../agent/uplink/spool.ts"),
    import("../../agent/uplink/uplink.ts"),
    import("../traced-command.ts"),
  ]);
  const [program] = words;
  if (words.length > 0) requireProgram(program);
  // The probes pass over this process itself, and follow its children from their first instruction.
  const tracing = await startTracing({ ...options, ringBytes: RING_BYTES, pid: program ? process.pid : options.pid });
  const collector = await startCollector(command, ["listen", "http"]);
  const spool = new Spool();
  const uplink = new Uplink(spool, collector.inbox.dial, () => {});
  tracing.sendTo(uplink);
  say(`ready: tracing ${program ?? describeScope(options)}, ${describeCollector(collector, command)}`);

  const child = program && !signal.aborted ? new TracedCommand(words) : undefined;
  const exitCode = await Promise.race([stopped(signal), collector.failed, ...(child ? [child.exitCode] : [])]);
  if (signal.aborted) await child?.stop(signal.reason);
  tracing.stop();
  uplink.hurry();
  await uplink.drain(0, LAST_WAIT_MS.failing, LAST_WAIT_MS.slow);
  uplink.close();
  const lost = spool.close() + spool.dropped + uplink.counts.refused;
  if (lost > 0) say(`warning: ${counted(lost, "batch", "batches")} of records could not be stored`);
  await stopCollector(collector);
  process.exitCode = signal.aborted ? 0 : (exitCode ?? 0);
}

export function define(program: Command): void {
  const command = program
    .command("run")
    .summary("trace and store on one host: agent and collector in one")
    .description("Trace a command, a part of this host or all of it, and store the paths. Needs root.")
    .usage("[options] [-- command...]")
    .argument("[command...]", "run this and trace it with its descendants; its exit code becomes ours");
  withOptions(command, [...tracingOptions(), ...servingOptions()]).action(run);
}
