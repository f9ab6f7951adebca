import { realpathSync } from "node:fs";
import { basename, resolve } from "node:path";
import type { Process } from "../../../proto/records.ts";
import type { Recorder } from "../../streams/recorder.ts";
import type { Probes } from "./addon.ts";
import type { Clock } from "./clock.ts";
import { type EventCursor, EventFlag, Policy, ProbeLimit } from "./events.ts";
import { groupName } from "./group-name.ts";
import { attempt, readProc, readProcLink } from "./proc.ts";
import { programName, scriptOf } from "./program-name.ts";
import { WakeNeed } from "./wake-need.ts";

const PROCESS_LIMIT = 32_768;
const NAME_LENGTH = 100;

export interface TracedProcess {
  identity: Process;
  /** Its unit or container. */
  group?: string;
  /** It has used a socket, or descends from a process that had. Until then, what it starts belongs to no request. */
  active: boolean;
  /** Another Pathloom process: tracing it would trace our own records. */
  ignored: boolean;
  /** Its contexts are goroutines. */
  isGo: boolean;
  wakes: WakeNeed;
}

function splitCommandLine(text: string): string[] {
  return text.replace(/\0+$/, "").split("\0");
}

function isPathloom(commandLine: string[], folder: () => string): boolean {
  const script = scriptOf(commandLine);
  if (basename(script ?? commandLine[0]) === "pathloom") return true;
  const own = attempt(() => realpathSync(process.argv[1]));
  if (script === undefined || own === undefined || basename(script) !== basename(own)) return false;
  return attempt(() => realpathSync(resolve(folder(), script))) === own;
}

/** The processes that the probes have announced, by pid. */
export class Processes {
  private readonly byPid = new Map<number, TracedProcess>();

  constructor(
    private readonly probes: Probes,
    private readonly clock: Clock,
    private readonly recorder: Recorder,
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
    if (former && !(event.flags & EventFlag.Replaced)) return former;

    const isCut = event.subject === ProbeLimit.Arguments || event.subject === 0;
    // The last argument of a cut command line may be half of one.
    const whole = isCut ? readProc(pid, "cmdline") || event.commandLine.replace(/[^\0]*$/, "") : event.commandLine;
    const commandLine = splitCommandLine(whole);
    const folder = (): string => readProcLink(pid, "cwd");
    const program = programName(commandLine, event.command, folder);
    // A program that a service runs, such as curl, goes by its own name and not by the unit's.
    const group = groupName(pid);
    const isHelper = former?.active && former.group === group;
    const name = isHelper ? program : (group ?? program);

    const traced = former ?? this.add({ pid, startTime, service: "" });
    traced.identity = { pid, startTime, service: name.replace(/\p{C}/gu, "?").slice(0, NAME_LENGTH) };
    traced.isGo = false;
    traced.wakes = this.wakeNeed(pid);
    traced.ignored = isPathloom(commandLine, folder);
    traced.group = group;
    if (traced.ignored) this.probes.run("set_policy", pid, Policy.Ignore);
    return traced;
  }

  /** The child keeps its parent's name until it calls exec, whatever title it takes. */
  fork(parent: TracedProcess, event: EventCursor): TracedProcess {
    const startTime = this.clock.startTime(event.startTime);
    const child = this.add({ pid: event.subject, startTime, service: parent.identity.service });
    child.active = parent.active;
    child.group = parent.group;
    return child;
  }

  remove(pid: number): void {
    this.byPid.delete(pid);
  }

  private wakeNeed(pid: number): WakeNeed {
    return new WakeNeed((enabled) => this.probes.run("set_policy", pid, enabled ? 0 : Policy.NoWakes));
  }

  private add(identity: Process): TracedProcess {
    if (this.byPid.size >= PROCESS_LIMIT) {
      // Only lost exits get here, as the kernel's own table has the same limit.
      for (const pid of this.byPid.keys()) if (readProc(pid, "comm") === "") this.byPid.delete(pid);
    }
    const traced = { identity, active: false, ignored: false, isGo: false, wakes: this.wakeNeed(identity.pid) };
    if (this.byPid.size < PROCESS_LIMIT) this.byPid.set(identity.pid, traced);
    else this.recorder.drop("process limit", 1);
    return traced;
  }
}
