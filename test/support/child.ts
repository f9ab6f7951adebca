import { type ChildProcess, spawn } from "node:child_process";
import { atEnd } from "./at-end.ts";
import { findProgram } from "./requirements.ts";
import { waitUntil } from "./wait.ts";

export type Command = readonly string[];

export interface ChildOptions {
  cwd?: string;
  /** Added to this process's environment. */
  env?: Record<string, string>;
  input?: string | Buffer;
  /** It is killed after this long, so that nothing outlives a test that hangs. */
  timeoutMs?: number;
}

export interface Outcome {
  /** Null if a signal ended it. */
  code: number | null;
  stdout: string;
  stderr: string;
}

/** Tests have a limit. A benchmark sets its own length, and its children end with it. */
const LIFETIME_MS = process.env.VITEST ? 15 * 60_000 : 2 ** 31 - 1;
const STOP_GRACE_MS = 120_000;
const MAX_OUTPUT_CHARACTERS = 400_000_000;

const alive = new Set<Child>();
atEnd(() => {
  for (const child of alive) child.kill();
});

/** A program that a test started, in a process group of its own. */
export class Child {
  stdout = "";
  stderr = "";
  readonly exited: Promise<Outcome>;
  readonly #command: Command;
  readonly #process: ChildProcess;

  constructor(command: Command, { cwd, env, input, timeoutMs = LIFETIME_MS }: ChildOptions = {}) {
    const [program, ...args] = command;
    this.#command = command;
    this.#process = spawn(findProgram(program) ?? program, args, {
      cwd,
      env: { ...process.env, ...env },
      detached: true,
    });
    alive.add(this);
    for (const stream of ["stdout", "stderr"] as const) {
      this.#process[stream]?.setEncoding("utf8").on("data", (text: string) => {
        if (this[stream].length < MAX_OUTPUT_CHARACTERS) this[stream] += text;
      });
    }
    // A program may exit without reading its input.
    this.#process.stdin?.on("error", () => {}).end(input);
    this.#process.once("error", (error) => {
      this.stderr += error.message;
    });
    const timer = setTimeout(() => this.kill(), timeoutMs).unref();
    this.exited = new Promise((resolve) => {
      this.#process.once("close", (code) => {
        clearTimeout(timer);
        alive.delete(this);
        resolve({ code, stdout: this.stdout, stderr: this.stderr });
      });
    });
  }

  get pid(): number {
    return this.#process.pid ?? Number.NaN;
  }

  get running(): boolean {
    return alive.has(this);
  }

  /** Throws, with what the program said, if it has exited. */
  assertRunning(): void {
    if (!this.running) throw new Error(`${this.#command.join(" ")} exited early: ${this.stderr}`);
  }

  /** Waits until either output matches. */
  async waitFor(pattern: RegExp, timeoutMs?: number): Promise<void> {
    const matches = (): boolean => {
      if (pattern.test(this.stderr) || pattern.test(this.stdout)) return true;
      this.assertRunning();
      return false;
    };
    await waitUntil(`${pattern} from ${this.#command.join(" ")}`, matches, timeoutMs);
  }

  /** Signals the program alone, and kills its group if it lingers. */
  async stop(signal: NodeJS.Signals = "SIGTERM"): Promise<Outcome> {
    this.#process.kill(signal);
    const timer = setTimeout(() => this.kill(), STOP_GRACE_MS);
    return this.exited.finally(() => clearTimeout(timer));
  }

  /** Ends its whole process group at once. */
  kill(): void {
    if (this.running) killIfAlive(-this.pid);
  }
}

export function killIfAlive(pid: number): void {
  if (Number.isNaN(pid)) return;
  try {
    process.kill(pid, "SIGKILL");
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== "ESRCH") throw error;
  }
}

/** Runs a program to its end and returns its standard output. Throws unless it exits 0. */
export async function run(command: Command, options?: ChildOptions): Promise<string> {
  const { code, stdout, stderr } = await new Child(command, options).exited;
  if (code !== 0) throw new Error(`${command.join(" ")} exited with ${code ?? "a signal"}: ${stderr}`);
  return stdout;
}
