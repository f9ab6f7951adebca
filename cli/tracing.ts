/** What `agent` and `run` share. */
import { randomUUID } from "node:crypto";
import type { Option } from "commander";
import type { StreamFlags } from "../agent/streams/settings.ts";
import type { Uplink } from "../agent/uplink/uplink.ts";
import { parseCount } from "../collector/api/units.ts";
import type { Batch } from "../proto/records.ts";
import { hostOption, streamOptions } from "./options.ts";
import { oneOf, setting } from "./settings.ts";
import { say } from "./terminal.ts";
import { VERSION } from "./version.ts";

export interface TracingOptions extends StreamFlags {
  netns?: string;
  cgroup?: string;
  pid?: number;
  attach: "auto" | "kprobe" | "tracepoint";
  host: string;
}

export function tracingOptions(): Option[] {
  return [
    setting("--netns <path>", "trace only this network namespace, like /run/netns/web"),
    setting("--cgroup <path>", "trace only this cgroup and those below it"),
    setting("--pid <pid>", "trace only this process and its descendants", parseCount),
    setting("--attach <way>", "auto, kprobe or tracepoint", oneOf("auto", "kprobe", "tracepoint"), "auto"),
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

/** Comes before any file is made: without the privileges for probes, that is the trouble to report. */
export async function startTracing(options: TracingOptions): Promise<Tracing> {
  const [{ LiveCapture }, { Recorder }, { Streams }, { readStreamSettings }] = await Promise.all([
    import("../agent/capture/live/live-capture.ts"),
    import("../agent/streams/recorder.ts"),
    import("../agent/streams/streams.ts"),
    import("../agent/streams/settings.ts"),
  ]);
  const { netns, cgroup, pid, attach, host } = options;
  const early: Batch[] = [];
  let destination: Uplink | undefined;
  const onBatch = (batch: Batch): void => void (destination ? destination.send(batch) : early.push(batch));
  const recorder = new Recorder({ run: randomUUID(), host, version: VERSION, capture: false, onBatch });
  const capture = LiveCapture.start({
    scope: { netns, cgroup, pid },
    attach,
    recorder,
    streams: new Streams(recorder, await readStreamSettings(options)),
    onWarning: (line: string) => say(`warning: ${line}`),
  });
  return {
    sendTo(uplink) {
      destination = uplink;
      early.splice(0).forEach(onBatch);
    },
    stop: () => capture.stop(),
  };
}
