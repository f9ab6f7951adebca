import type { Recorder } from "../../../streams/recorder.ts";
import { reasonOf } from "../addon.ts";
import type { Attachment } from "../attach.ts";
import { readProcLink } from "../proc.ts";
import { Binaries, type Binary } from "./binaries.ts";
import type { Sites } from "./sites.ts";

type UprobeFeature = keyof Sites;

/** A process that may never speak TLS gets probes only while there are plenty to spare. */
export const Urgency = { InCase: 0, Needed: 1 } as const;
export type Urgency = (typeof Urgency)[keyof typeof Urgency];

/** Each takes two descriptors. */
const LINK_LIMIT = 2048;
/** Attaching stalls the agent, so a storm of short-lived processes gets only so many attachments. */
const BURST = 64;
const REFILL_PER_SWEEP = 10;
const WARNING_LIMIT = 10;
const EVERY_PROCESS = -1;
/** Ten minutes. */
const SWEEPS_UNUSED = 120;

function keyOf(feature: UprobeFeature, binary: Binary): string {
  return `${feature} ${binary.identity};`;
}

function hasEnded(pid: number): boolean {
  return pid !== EVERY_PROCESS && readProcLink(pid, "exe") === "";
}

/**
 * Keeps uprobes on the processes that need them. A uprobe traps whoever runs its instruction, so within a scope each
 * is tied to one process. On the whole host, TLS libraries are probed once for all, which short-lived clients need.
 */
export class Uprobes {
  /** Links by pid, and then by feature and file. */
  private readonly attached = new Map<number, Map<string, number[]>>();
  private readonly binaries = new Binaries((pid, reason) => {
    this.warn(`process ${pid} is a Go program, but ${reason}: its calls are linked by timing and its TLS is not read`);
  });
  /** Who runs each file that is probed for every process. Upgrades and new images would otherwise pile up. */
  private readonly sharedFiles = new Map<string, { users: Set<number>; sweepsUnused: number }>();
  private linkCount = 0;
  private allowance = BURST;
  private warnings = 0;

  constructor(
    private readonly attachment: Attachment,
    private readonly wholeHost: boolean,
    private readonly recorder: Recorder,
    private readonly onWarning: (line: string) => void,
  ) {}

  /** Whether it is a Go program that keeps its goroutine where the probes look. */
  runsGo(pid: number): boolean {
    return this.binaries.withProgram(pid, (binary) => binary.isGo() && binary.sites().goroutines.length > 0) ?? false;
  }

  watchGoroutines(pid: number): void {
    this.binaries.withProgram(pid, (binary) => binary.isGo() && this.attach("goroutines", binary, pid));
  }

  /** Returns whether any of the process's TLS is now read in the clear. */
  watchTls(pid: number, urgency: Urgency): boolean {
    const isScarce = this.allowance < BURST / 2 || this.linkCount > LINK_LIMIT / 2;
    if (urgency === Urgency.InCase && isScarce) return false;
    const target = this.wholeHost ? EVERY_PROCESS : pid;
    let watched = false;
    const watch = (binary: Binary): void => {
      const feature = binary.isGo() ? "Go TLS" : "OpenSSL";
      if (!this.attach(feature, binary, target)) return;
      watched = true;
      if (!this.wholeHost) return;
      const key = keyOf(feature, binary);
      this.sharedFiles.set(key, {
        users: (this.sharedFiles.get(key)?.users ?? new Set<number>()).add(pid),
        sweepsUnused: 0,
      });
    };
    this.binaries.withProgram(pid, watch);
    this.binaries.withTlsLibraries(pid, watch);
    return watched;
  }

  /** Detaches a process's probes: all, or those whose key starts so, as with a feature's name. */
  release(pid: number, prefix = ""): void {
    const groups = this.attached.get(pid);
    for (const [key, links] of groups ?? []) {
      if (!key.startsWith(prefix)) continue;
      this.detach(links);
      groups?.delete(key);
    }
    if (groups?.size === 0) this.attached.delete(pid);
  }

  /** A process that never used a socket ends without an event. */
  sweep(): void {
    this.allowance = Math.min(BURST, this.allowance + REFILL_PER_SWEEP);
    for (const pid of this.attached.keys()) if (hasEnded(pid)) this.release(pid);
    for (const [key, file] of this.sharedFiles) {
      for (const pid of file.users) if (hasEnded(pid)) file.users.delete(pid);
      if (file.users.size > 0 || ++file.sweepsUnused < SWEEPS_UNUSED) continue;
      this.release(EVERY_PROCESS, key);
      this.sharedFiles.delete(key);
    }
  }

  /** Probes the servers that are already running, however many, ahead of their next request. */
  adopt(pids: number[]): void {
    this.allowance = Number.POSITIVE_INFINITY;
    for (const pid of pids) {
      this.watchGoroutines(pid);
      this.watchTls(pid, Urgency.InCase);
    }
    this.allowance = BURST;
  }

  private attach(feature: UprobeFeature, binary: Binary, pid: number): boolean {
    const key = keyOf(feature, binary);
    const groups = this.attached.get(pid) ?? new Map<string, number[]>();
    const existing = groups.get(key);
    if (existing) return existing.length > 0;
    const sites = this.attachment.features.has(feature) ? binary.sites()[feature] : [];
    if (sites.length === 0) return false;
    if (this.allowance < 1 || this.linkCount + sites.length > LINK_LIMIT) {
      this.recorder.drop("uprobe limit", 1);
      return false;
    }

    this.allowance--;
    const links: number[] = [];
    this.attached.set(pid, groups.set(key, links));
    try {
      for (const { program, offset, onReturn = false } of sites) {
        links.push(this.attachment.probes.attachUprobe(program, binary.path, offset, pid, onReturn));
        this.linkCount++;
      }
    } catch (error) {
      this.detach(links.splice(0));
      if (!hasEnded(pid))
        this.warn(`the uprobes for ${feature} did not attach (${reasonOf(error)}); capture goes on without`);
    }
    return links.length > 0;
  }

  private detach(links: number[]): void {
    for (const link of links) this.attachment.probes.detach(link);
    this.linkCount -= links.length;
  }

  private warn(line: string): void {
    if (this.warnings++ < WARNING_LIMIT) this.onWarning(line);
  }
}
