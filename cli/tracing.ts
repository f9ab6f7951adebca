/** What `agent` and `run` share. */
import { randomUUID } from "node:crypto";
import type { Option } from "commander";
import { parseLogFiles } from "../agent/capture/live/log-files.ts";
import { parsePorts, parseServices, type SelectionOptions } from "../agent/capture/live/selection.ts";
import type { StreamFlags } from "../agent/streams/settings.ts";
import type { Uplink } from "../agent/uplink/uplink.ts";
import { parseCount } from "../collector/api/units.ts";
import { ALWAYS, type CapturePlan, loadPlan, savePlan } from "../proto/capture-plan.ts";
import { Misuse } from "../proto/misuse.ts";
import type { Batch } from "../proto/records.ts";
import { describePlan } from "./format.ts";
import { hostOption, streamOptions } from "./options.ts";
import { oneOf, setting } from "./settings.ts";
import { say } from "./terminal.ts";
import { VERSION } from "./version.ts";

export interface TracingOptions extends StreamFlags, SelectionOptions {
  netns?: string;
  cgroup?: string;
  pid?: number;
  attach: "auto" | "kprobe" | "tracepoint";
  logs?: boolean;
  logFile?: string;
  ringBytes?: number;
  host: string;
}

/** Its values stay text, and add up when it is repeated. */
function listSetting(flags: string, description: string, check: (text: string) => unknown): Option {
  const option = setting(flags, description, (text) => check(text) && text);
  const parse = option.parseArg as (text: string) => string;
  return option.argParser((text, earlier?: string) => parse(earlier ? `${earlier},${text}` : text));
}

export function tracingOptions(): Option[] {
  return [
    setting("--netns <path>", "trace only this network namespace, like /run/netns/web"),
    setting("--cgroup <path>", "trace only this cgroup and those below it"),
    setting("--pid <pid>", "trace only this process and its descendants", parseCount),
    listSetting("--include-service <names>", 'trace only these services, like "nginx,java *"', parseServices),
    listSetting("--exclude-service <names>", "do not trace these services", parseServices),
    listSetting("--include-port <ports>", "trace only connections to these ports, like 80,8000-8099", parsePorts),
    listSetting("--exclude-port <ports>", "do not trace connections to these ports", parsePorts),
    setting("--attach <way>", "auto, kprobe or tracepoint", oneOf("auto", "kprobe", "tracepoint"), "auto"),
    setting("--logs", "record what the services log, and show each line with its request"),
    listSetting("--log-file <paths>", 'with --logs, these files too, like "/var/log/shop/*.log"', parseLogFiles),
    hostOption(),
    ...streamOptions(),
  ];
}

export function describeScope({ netns, cgroup, pid }: TracingOptions): string {
  const parts = [netns && `network namespace ${netns}`, cgroup && `cgroup ${cgroup}`, pid && `process ${pid}`];
  return parts.filter(Boolean).join(", ") || "the whole host";
}

export interface Tracing {
  /** Batches wait in memory until this is called, which is a moment later. */
  sendTo(uplink: Uplink): void;
  stop(): void;
}

function announcePlan(before: CapturePlan, plan: CapturePlan): void {
  if (describePlan(plan) !== describePlan(before))
    say(`capture is ${describePlan(plan)}, as set by \`pathloom capture\``);
}

function rememberPlan(file: string, plan: CapturePlan): void {
  try {
    savePlan(file, plan);
  } catch (error) {
    say(`warning: cannot write ${file} (${(error as NodeJS.ErrnoException).code}), so a restart would forget it`);
  }
}

/**
 * Comes before any file is made: without the privileges for probes, that is the trouble to report.
 * With `planFile`, capture that was switched off stays off through a restart, even if the collector is away.
 */
export async function startTracing(options: TracingOptions, planFile?: string): Promise<Tracing> {
  if (options.logFile && !options.logs) throw new Misuse("--log-file is set, but not --logs", "add --logs");
  const [{ PlannedCapture }, { Recorder }, { Streams }, { readStreamSettings }] = await Promise.all([
    import("../agent/capture/live/planned-capture.ts"),
    import("../agent/streams/recorder.ts"),
    import("../agent/streams/streams.ts"),
    import("../agent/streams/settings.ts"),
  ]);
  const { attach, host, ringBytes } = options;
  const early: Batch[] = [];
  let destination: Uplink | undefined;
  const onBatch = (batch: Batch): void => void (destination ? destination.send(batch) : early.push(batch));
  const recorder = new Recorder({ run: randomUUID(), host, version: VERSION, capture: false, onBatch });
  const settings = await readStreamSettings(options);
  const logs = options.logs ? await import("../agent/capture/live/log-writes.ts") : undefined;
  const capture = new PlannedCapture(
    {
      scope: options,
      attach,
      ringBytes,
      recorder,
      streams: new Streams(recorder, settings),
      readLogs: logs && ((files) => new logs.LogWrites(recorder, files, settings.secrets ?? [])),
      onWarning: (line: string) => say(`warning: ${line}`),
    },
    planFile ? loadPlan(planFile) : ALWAYS,
  );
  announcePlan(ALWAYS, capture.plan);
  return {
    sendTo(uplink) {
      destination = uplink;
      uplink.onPlan = (plan) => {
        announcePlan(capture.plan, plan);
        if (planFile && plan.since !== capture.plan.since) rememberPlan(planFile, plan);
        capture.plan = plan;
      };
      early.splice(0).forEach(onBatch);
    },
    stop: () => capture.stop(),
  };
}
