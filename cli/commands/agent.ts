import { rmSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import type { Command } from "commander";
import type { Spool } from "../../agent/uplink/spool.ts";
import type { Uplink } from "../../agent/uplink/uplink.ts";
import type { Listener } from "../../collector/api/access.ts";
import { parseSize } from "../../collector/api/units.ts";
import { type Address, formatAddress } from "../../proto/address.ts";
import type { Security } from "../../proto/credentials.ts";
import { hashText } from "../../proto/hash.ts";
import { Misuse } from "../../proto/misuse.ts";
import { counted } from "../format.ts";
import { keepHeapSmall } from "../heap.ts";
import { collectorOption, type SecurityOptions, securityOf, securityOptions, withOptions } from "../options.ts";
import { parseAddressOrOff } from "../serving.ts";
import { setting } from "../settings.ts";
import { stopped, stopSignal } from "../signals.ts";
import { reportReady } from "../supervisor.ts";
import { say } from "../terminal.ts";
import { describeScope, startTracing, type TracingOptions, tracingOptions } from "../tracing.ts";

/** How long a stopping agent waits for a collector that is away, and for one that is slow. */
const LAST_WAIT_MS = { away: 1000, slow: 10_000 } as const;

interface Options extends TracingOptions, SecurityOptions {
  collector?: Address[];
  spool?: string;
  spoolSize: number;
  agentHttp: Address | false;
}

/** The same for the same job, so that a restarted agent finds what it left. */
function defaultSpool(options: Options): string {
  const collectors = options.collector ?? [];
  const job = hashText(JSON.stringify([...collectors, options.host, describeScope(options)])).toString(16);
  return join(process.env.XDG_STATE_HOME || join(homedir(), ".local", "state"), "pathloom", `spool-${job}`);
}

async function serveMetrics(wanted: Address, security: Security, uplink: Uplink, spool: Spool): Promise<Listener> {
  const { checkSecurity, listenAddress } = await import("../../collector/api/access.ts");
  const { serveHttp } = await import("../../collector/api/http-server.ts");
  const { byCause } = await import("../../collector/api/metrics.ts");
  // The agent's own token is what it shows the collector, and locks nothing here.
  const own = { ...security, agentToken: undefined };
  checkSecurity(own);
  return serveHttp(await listenAddress(wanted, own, "--agent-http"), own, {
    problem: () => spool.problem,
    metrics: async () => [
      ["pathloom_agent_records_total", "Records made.", uplink.counts.records],
      ["pathloom_agent_drops_total", "What was lost.", byCause(uplink.drops)],
      ["pathloom_agent_batches_delivered_total", "Batches that the collector took.", uplink.counts.delivered],
      ["pathloom_agent_batches_refused_total", "Batches that the collector refused.", uplink.counts.refused],
      ["pathloom_agent_spool_bytes", "Batches waiting for the collector.", spool.bytes],
      ["pathloom_agent_delivery_failing", "1 while nothing reaches the collector.", uplink.problem ? 1 : 0],
    ],
  });
}

async function runAgent(options: Options): Promise<void> {
  const { collector } = options;
  if (!collector) throw new Misuse("the agent has no collector", "name it with --collector host:port");
  const signal = stopSignal();
  const [{ dialAny }, { Spool }, { Uplink }] = await Promise.all([
    import("../../agent/uplink/grpc-line.ts"),
    import("../../agent/uplink/spool.ts"),
    import("../../agent/uplink/uplink.ts"),
  ]);
  const security = securityOf(options);
  const dial = dialAny(collector, options.host, security, say);
  const folder = options.spool ?? defaultSpool(options);
  // Loading the decoders would double the young generation for good.
  await keepHeapSmall();
  const tracing = await startTracing(options, join(folder, "capture-plan"));
  const spool = new Spool(folder, options.spoolSize);
  const uplink = new Uplink(spool, dial, say);
  tracing.sendTo(uplink);
  const http = options.agentHttp && (await serveMetrics(options.agentHttp, security, uplink, spool));
  const metrics = http ? `, HTTP on ${formatAddress(http.address)}` : "";
  say(`agent ready: tracing ${describeScope(options)} for ${collector.map(formatAddress).join(" or ")}${metrics}`);
  reportReady();

  await stopped(signal);
  tracing.stop();
  uplink.hurry();
  await uplink.drain(0, LAST_WAIT_MS.away, LAST_WAIT_MS.slow);
  uplink.close();
  if (http) await http.close();
  const lost = spool.close();
  if (lost > 0) say(`warning: lost ${counted(lost, "batch", "batches")} that the spool had no room for`);
  const waiting = spool.length - lost;
  // Each scope has a default folder of its own, and those would pile up.
  if (!options.spool && waiting === 0) rmSync(folder, { recursive: true, force: true });
  say(
    waiting > 0 ? `stopped; the next start sends the ${counted(waiting, "batch", "batches")} in ${folder}` : "stopped",
  );
}

export function define(program: Command): void {
  const command = program
    .command("agent")
    .summary("trace this host and send the records to a collector")
    .description("Trace this host, or the part of it that is named, and send the records to a collector. Needs root.");
  withOptions(command, [
    collectorOption("send the records here"),
    ...tracingOptions(),
    setting("--spool <folder>", "where records wait for the collector (default: in ~/.local/state/pathloom)"),
    setting("--spool-size <size>", "drop the oldest records past this size", parseSize, "1GB"),
    setting("--agent-http <host:port>", "serve /metrics and /healthz here", parseAddressOrOff, "off"),
    ...securityOptions(),
  ]).action(runAgent);
}
