import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { accessSync, constants, readdirSync, readFileSync, statSync } from "node:fs";
import { constants as os } from "node:os";
import { join } from "node:path";
import type { Writable } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import { Failure } from "../proto/failure.ts";

/** Waits for a line on descriptor 3 and then becomes the command. If we die first, the command never runs. */
const GATE = 'read -r _ <&3 && exec 3<&- && exec "$@"';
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

/** The command of `run`, held back until the probes watch its process. */
export class TracedCommand {
  readonly pid: number;
  private readonly child: ChildProcess;
  private readonly exitCode: Promise<number>;

  constructor(words: readonly string[]) {
    const [program] = words;
    const places = program.includes("/")
      ? [program]
      : (process.env.PATH ?? "").split(":").map((folder) => join(folder, program));
    if (!places.some(isExecutable))
      throw new Failure(`"${program}" is not a program`, "check its name, or give its path");
    this.child = spawn("/bin/sh", ["-c", GATE, "pathloom", ...words], {
      stdio: ["inherit", "inherit", "inherit", "pipe"],
    });
    // Without a pid the scope would be the whole host.
    if (!this.child.pid)
      throw new Failure(`cannot start "${program}"`, "check that /bin/sh exists and that memory is free");
    this.pid = this.child.pid;
    this.exitCode = once(this.child, "exit").then(
      ([code, signal]) => code ?? 128 + os.signals[signal as NodeJS.Signals],
    );
  }

  /** Lets it run, and resolves to its exit code as a shell would give it. */
  release(): Promise<number> {
    (this.child.stdio[3] as Writable).on("error", () => {}).end("\n");
    return this.exitCode;
  }

  /** Passes the signal on, and then ends whatever the command left running. */
  async stop(signal: NodeJS.Signals): Promise<void> {
    if (this.child.exitCode !== null || this.child.signalCode !== null) return;
    const descendants = descendantsOf(this.pid);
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
