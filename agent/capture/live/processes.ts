import { realpathSync } from "node:fs";
import { basename, resolve } from "node:path";
import type { Process } from "../../../proto/records.ts";
import type { Recorder } from "../../streams/recorder.ts";
import type { Clock } from "./clock.ts";
import { type EventCursor, EventFlag, Policy, ProbeLimit } from "./events.ts";
import { groupName } from "./group-name.ts";
import { attempt, readProc, readProcLink } from "./proc.ts";
import { programName, scriptOf } from "./program-name.ts";
import type { Selection } from "./selection.ts";
import { Watch, type WatchTools } from "./watch.ts";

const PROCESS_LIMIT = 32_768;
const NAME_LENGTH = 100;

/** A call of exec changes it in place, since the process keeps its sockets. */
export interface TracedProcess {
  identity: Process;
  watch: Watch;
  /** Its unit or container. */
  group: string | undefined;
  /** Something of its group that was already on the network started it, as a handler starts curl. */
  isHelper: boolean;
  /** It has used a socket, or descends from a process that had. Until then, what it starts belongs to no request. */
  active: boolean;
  /** It is a helper that runs a program of its own. */
  isTool: boolean;
  /** Its present program has used a socket; one that a client connected to. */
  usesSockets: boolean;
  serves: boolean;
  /** An unwanted service, or another Pathloom process, whose traffic is our own records. */
  ignored: boolean;
}

function commandLineOf(event: EventCursor): string[] {
  const isCut = event.subject === ProbeLimit.Arguments || event.subject === 0;
  // The last argument of a cut command line may be half of one.
  const text = isCut ? readProc(event.pid, "cmdline") || event.commandLine.replace(/[^\0]*$/, "") : event.commandLine;
  return text.split("\0").filter((argument) => argument !== "");
}

function isPathloom(commandLine: string[], folder: () => string): boolean {
  const script = scriptOf(commandLine);
  if (basename(script ?? commandLine[0] ?? "") === "pathloom") return true;
  const own = attempt(() => realpathSync(process.argv[1]));
  if (script === undefined || own === undefined || basename(script) !== basename(own)) return false;
  return attempt(() => realpathSync(resolve(folder(), script))) === own;
}

/** The processes that the probes have announced, by pid. */
export class Processes {
  private readonly byPid = new Map<number, TracedProcess>();

  constructor(
    private readonly tools: WatchTools,
    private readonly clock: Clock,
    private readonly recorder: Recorder,
    private readonly selection: Selection,
  ) {}

  get(pid: number): TracedProcess | undefined {
    return this.byPid.get(pid);
  }

  /** A process was seen for the first time, or has called exec. */
  announce(event: EventCursor): TracedProcess {
    const { pid } = event;
    const startTime = this.clock.startTime(event.startTime);
    const known = this.byPid.get(pid);
    const former = known?.identity.startTime === startTime ? known : undefined;
    const replaced = (event.flags & EventFlag.Replaced) !== 0;
    if (former && !replaced) return former;

    const commandLine = commandLineOf(event);
    const folder = (): string => readProcLink(pid, "cwd");
    const group = groupName(pid);
    const isHelper = former?.isHelper === true && former.group === group;
    const name = (isHelper ? undefined : group) ?? programName(commandLine, event.command, folder);
    const service = name.slice(0, NAME_LENGTH).replace(/\p{C}/gu, "?");
    const watch = new Watch(this.tools, pid, service);
    const ignored = !this.selection.wantsService(service) || isPathloom(commandLine, folder);
    const traced = {
      identity: { pid, startTime, service },
      watch,
      group,
      isHelper,
      isTool: isHelper,
      usesSockets: false,
      serves: false,
      active: !!former?.active,
      ignored,
    };

    if (replaced || ignored || known) this.tools.uprobes.release(pid);
    if (ignored) this.tools.probes.run("set_policy", pid, Policy.Ignore);
    else watch.started();
    return former ? Object.assign(former, traced) : this.add(traced);
  }

  /** The child keeps its parent's name until it calls exec, whatever title it takes. */
  fork(parent: TracedProcess, event: EventCursor): void {
    const identity = { ...parent.identity, pid: event.subject, startTime: this.clock.startTime(event.startTime) };
    const watch = new Watch(this.tools, identity.pid, identity.service);
    const isHelper = parent.isHelper || parent.watch.hasAccepted || parent.watch.hasConnected;
    this.add({ ...parent, identity, watch, isHelper, usesSockets: false, serves: false });
    watch.forkedFrom(parent.watch);
  }

  remove(traced: TracedProcess): void {
    traced.watch.ended();
    this.byPid.delete(traced.identity.pid);
  }

  private add(traced: TracedProcess): TracedProcess {
    if (this.byPid.size >= PROCESS_LIMIT) {
      // Only lost exits get here, as the kernel's own table has the same limit.
      for (const [pid, other] of this.byPid) if (readProc(pid, "comm") === "") this.remove(other);
    }
    if (this.byPid.size < PROCESS_LIMIT) this.byPid.set(traced.identity.pid, traced);
    else this.recorder.drop("process limit", 1);
    return traced;
  }
}
