import { realpathSync } from "node:fs";
import { basename, resolve } from "node:path";
import type { Process } from "../../../proto/records.ts";
import type { Recorder } from "../../streams/recorder.ts";
import type { Probes } from "./addon.ts";
import type { Clock } from "./clock.ts";
import { type EventCursor, EventFlag, Policy, ProbeLimit } from "./events.ts";
import { groupName } from "./group-name.ts";
import { attempt, holdsSocket, readProc, readProcLink } from "./proc.ts";
import { programName, scriptOf } from "./program-name.ts";
import { type Uprobes, Urgency } from "./uprobes/uprobes.ts";
import { WakeNeed } from "./wake-need.ts";

const PROCESS_LIMIT = 32_768;
const NAME_LENGTH = 100;
/** Microseconds. */
const INSPECTION_INTERVAL = 5_000_000;

export interface TracedProcess {
  identity: Process;
  /** Its unit or container. */
  group?: string;
  /** It has used a socket, or descends from a process that had. Until then, what it starts belongs to no request. */
  active: boolean;
  listens: boolean;
  hasAccepted: boolean;
  hasConnected: boolean;
  /** Another Pathloom process: tracing it would trace our own records. */
  ignored: boolean;
  /** Its contexts are goroutines. */
  isGo: boolean;
  wakes: WakeNeed;
  /** It has uprobes on a TLS library. */
  readsTls: boolean;
  /** When TLS on the wire last made us look at its libraries. */
  inspectedAt: number;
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
    private readonly uprobes: Uprobes,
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
    if (event.flags & EventFlag.Replaced) this.uprobes.release(pid);
    traced.isGo = this.uprobes.runsGo(pid);
    traced.wakes = this.wakeNeed(pid, traced.isGo);
    traced.readsTls = false;
    traced.inspectedAt = 0;
    traced.listens = false;
    traced.hasConnected = false;
    traced.ignored = isPathloom(commandLine, folder);
    traced.group = group;
    if (traced.ignored) this.probes.run("set_policy", pid, Policy.Ignore);
    else if (traced.isGo) this.probes.run("set_policy", pid, Policy.NoWakes);
    if (traced.ignored) this.uprobes.release(pid);
    return traced;
  }

  /** The child keeps its parent's name until it calls exec, whatever title it takes. */
  fork(parent: TracedProcess, event: EventCursor): TracedProcess {
    const startTime = this.clock.startTime(event.startTime);
    const child = this.add({ pid: event.subject, startTime, service: parent.identity.service });
    child.active = parent.active;
    child.group = parent.group;
    child.readsTls = parent.readsTls && this.uprobes.coverEveryProcess;
    // A server's workers. Where they come and go with each request, it is enough to look at those that speak TLS.
    if (parent.listens && !parent.hasAccepted) this.inspect(child, Urgency.InCase);
    return child;
  }

  /** Probes the servers that are already running, ahead of their next request. */
  adopt(pids: number[]): void {
    this.uprobes.unhurried(() => {
      for (const pid of pids.filter(holdsSocket)) {
        this.uprobes.watchGoroutines(pid);
        this.uprobes.watchTls(pid, Urgency.InCase);
      }
    });
  }

  listen(traced: TracedProcess): void {
    if (traced.isGo && !traced.listens) this.uprobes.watchGoroutines(traced.identity.pid);
    if (!traced.listens) this.inspect(traced, Urgency.InCase);
    traced.listens = true;
  }

  connect(traced: TracedProcess): void {
    if (!traced.hasConnected) this.inspect(traced, Urgency.InCase);
    traced.hasConnected = true;
  }

  /** Looks for TLS libraries, which a process can load at any time. */
  inspect(traced: TracedProcess, urgency: Urgency): void {
    const now = this.clock.latest;
    if (traced.readsTls || now - traced.inspectedAt < INSPECTION_INTERVAL) return;
    if (urgency === Urgency.Needed) traced.inspectedAt = now;
    traced.readsTls = this.uprobes.watchTls(traced.identity.pid, urgency);
  }

  remove(pid: number): void {
    this.uprobes.release(pid);
    this.byPid.delete(pid);
  }

  private wakeNeed(pid: number, isGo: boolean): WakeNeed {
    const { uprobes } = this;
    if (isGo)
      return new WakeNeed((enabled) => (enabled ? uprobes.watchGoroutines(pid) : uprobes.unwatchGoroutines(pid)));
    return new WakeNeed((enabled) => this.probes.run("set_policy", pid, enabled ? 0 : Policy.NoWakes));
  }

  private add(identity: Process): TracedProcess {
    if (this.byPid.size >= PROCESS_LIMIT) {
      // Only lost exits get here, as the kernel's own table has the same limit.
      for (const pid of this.byPid.keys()) if (readProc(pid, "comm") === "") this.byPid.delete(pid);
    }
    const traced = {
      identity,
      active: false,
      ignored: false,
      isGo: false,
      wakes: this.wakeNeed(identity.pid, false),
      readsTls: false,
      inspectedAt: 0,
      listens: false,
      hasAccepted: false,
      hasConnected: false,
    };
    if (this.byPid.size < PROCESS_LIMIT) this.byPid.set(identity.pid, traced);
    else this.recorder.drop("process limit", 1);
    return traced;
  }
}
