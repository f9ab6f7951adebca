import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { accessSync, constants, readdirSync, readFileSync, statSync } from "node:fs";
import { constants as os } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { Failure } from "../proto/failure.ts";
import { say } from "./terminal.ts";

const GRACE_MS = 5000;

function isExecutable(file: string): boolean {
  try {
    accessSync(file, constants.X_OK);
    return statSync(file).isFile();
  } catch {
    return false;
  }
}

/** The fields of /proc/PID/stat from the third on; none if the process is gone. */
function statOf(pid: number): string[] {
  try {
    const stat = readFileSync(`/proc/${pid}/stat`, "latin1");
    return stat.slice(stat.lastIndexOf(")") + 2).split(" ");
  } catch {
    return [];
  }
}
const Stat = { Parent: 1, Group: 2, ForegroundGroup: 5, StartTime: 19 } as const;

function descendantsOf(root: number): { pid: number; startTime: string }[] {
  const all = readdirSync("/proc")
    .map(Number)
    .filter(Boolean)
    .map((pid) => ({ pid, stat: statOf(pid) }));
  const family = new Set([root]);
  for (const parent of family) {
    for (const { pid, stat } of all) if (Number(stat[Stat.Parent]) === parent) family.add(pid);
  }
  return all
    .filter(({ pid }) => pid !== root && family.has(pid))
    .map(({ pid, stat }) => ({ pid, startTime: stat[Stat.StartTime] }));
}

export function requireProgram(program: string): void {
  const places = program.includes("/")
    ? [program]
    : (process.env.PATH ?? "").split(":").map((folder) => join(folder, program));
  if (!places.some(isExecutable))
    throw new Failure(`"${program}" is not a program`, "check its name, or give its path");
}

/** The command of `run`. */
export class TracedCommand {
  /** As a shell would give it. */
  readonly exitCode: Promise<number>;
  private readonly child: ChildProcess;

  constructor([program, ...words]: readonly string[]) {
    this.child = spawn(program, words, { stdio: "inherit" });
    this.exitCode = once(this.child, "exit").then(
      ([code, signal]) => code ?? 128 + os.signals[signal as NodeJS.Signals],
      (error) => {
        say(`cannot start "${program}" (${error.code}); check that it runs by itself`);
        return 1;
      },
    );
  }

  /** Passes the signal on, and then ends whatever the command left running. */
  async stop(signal: NodeJS.Signals): Promise<void> {
    if (!this.child.pid || this.child.exitCode !== null || this.child.signalCode !== null) return;
    const descendants = descendantsOf(this.child.pid);
    // Ctrl-C reaches the whole foreground group, and many servers take a second one for "quit at once".
    const own = statOf(process.pid);
    const wait = (milliseconds: number): Promise<unknown> =>
      Promise.race([this.exitCode, sleep(milliseconds, undefined, { ref: false })]);
    if (signal === "SIGINT" && own[Stat.Group] === own[Stat.ForegroundGroup]) await wait(GRACE_MS);
    this.child.kill(signal);
    await wait(GRACE_MS);
    this.child.kill("SIGKILL");
    for (const { pid, startTime } of descendants) {
      try {
        if (statOf(pid)[Stat.StartTime] === startTime) process.kill(pid, "SIGTERM");
      } catch {
        // It ended by itself meanwhile.
      }
    }
  }
}
