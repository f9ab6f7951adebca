/** What processes cost, as the kernel counts it. Times are seconds. */
import { readdirSync, readFileSync } from "node:fs";
import { availableParallelism } from "node:os";
import { Child, type Command } from "../support/child.ts";

const TICKS_PER_SECOND = 100;
const POLL_MS = 20;
const LAST_CORE = availableParallelism() - 1;

export interface Usage {
  wall: number;
  cpu: number;
  peakBytes: number;
}

function readProc(path: string): string {
  try {
    return readFileSync(`/proc/${path}`, "utf8");
  } catch {
    // The process or thread has ended.
    return "";
  }
}

function threadsOf(pid: number): string[] {
  try {
    return readdirSync(`/proc/${pid}/task`).map((thread) => `${pid}/task/${thread}`);
  } catch {
    return [];
  }
}

/** Of the threads that these processes have now, the probes' time in them included. */
export function cpuOf(...pids: number[]): number {
  const threads = pids.flatMap(threadsOf);
  return threads.reduce((sum, thread) => sum + (Number.parseInt(readProc(`${thread}/schedstat`), 10) || 0), 0) / 1e9;
}

/** The most that it has had resident; 0 once it has ended. */
export function peakBytesOf(pid: number): number {
  return 1024 * Number(/^VmHWM:\s*(\d+)/m.exec(readProc(`${pid}/status`))?.[1] ?? 0);
}

/** The sum of a field of /proc/PID/stat, counted from the state, and of the one after it. */
function userAndSystem(pid: number | "self", field: number): number {
  const [user, system] = readProc(`${pid}/stat`).split(") ")[1].split(" ").slice(field);
  return (Number(user) + Number(system)) / TICKS_PER_SECOND;
}

/** Coarser than `cpuOf`, but with the threads that have ended. */
export function processCpuOf(pids: readonly number[]): number {
  return pids.reduce((sum, pid) => sum + userAndSystem(pid, 11), 0);
}

function cpuOfEndedChildren(): number {
  return userAndSystem("self", 13);
}

/** From now until the child ends. No other child may end meanwhile. */
export async function usageOf(child: Child): Promise<Usage> {
  const before = { wall: performance.now(), cpu: cpuOfEndedChildren() + cpuOf(child.pid) };
  let peakBytes = 0;
  const timer = setInterval(() => {
    peakBytes = Math.max(peakBytes, peakBytesOf(child.pid));
  }, POLL_MS);
  await child.exited;
  clearInterval(timer);
  return { wall: (performance.now() - before.wall) / 1000, cpu: cpuOfEndedChildren() - before.cpu, peakBytes };
}

/** Runs a command that must succeed. */
export async function measured(command: Command): Promise<Usage & { stdout: string }> {
  const child = new Child(command);
  const usage = await usageOf(child);
  const { code, stdout, stderr } = await child.exited;
  if (code !== 0) throw new Error(`${command.join(" ")} exited with ${code ?? "a signal"}: ${stderr}`);
  return { ...usage, stdout };
}

/** What is measured has the last core to itself, and its load runs on the first. */
export function pinned(role: "measured" | "load", command: Command): Command {
  return ["taskset", "--cpu-list", String(role === "measured" ? LAST_CORE : 0), ...command];
}

/** With a folder, Node writes a CPU profile of each thread there. */
export function profiled(folder: string | undefined, [node, ...rest]: Command): Command {
  return [node, ...(folder === undefined ? [] : ["--cpu-prof", "--cpu-prof-dir", folder]), ...rest];
}
