import { readFileSync } from "node:fs";
import { join } from "node:path";
import { Child, type ChildOptions, type Command, type Outcome, run } from "./child.ts";
import type { Namespace } from "./namespace.ts";
import { ROOT } from "./project.ts";

const manifest: { bin: { pathloom: string } } = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));

/** The built executable, as users run it: build before testing. */
export function pathloomCommand(...args: string[]): Command {
  return [process.execPath, join(ROOT, manifest.bin.pathloom), ...args];
}

/** Runs a command to its end, whatever its exit code. */
export function pathloom(args: string[], options?: ChildOptions): Promise<Outcome> {
  return new Child(pathloomCommand(...args), options).exited;
}

/** The standard output of a command that must succeed. */
export function pathloomOutput(args: string[], options?: ChildOptions): Promise<string> {
  return run(pathloomCommand(...args), options);
}

/** Starts `run`, `agent` or `collector`, and waits until it is ready. `inside` gives it ports of its own. */
export async function startPathloom(args: string[], options?: ChildOptions & { inside?: Namespace }): Promise<Child> {
  const command = pathloomCommand(...args);
  const child = new Child(options?.inside?.enter(command) ?? command, options);
  try {
    await child.waitFor(/\bready\b/);
  } catch (error) {
    child.kill();
    throw error;
  }
  return child;
}

/** The address of the page of a `run` or `collector` that is ready. */
export function pageOf({ stderr }: Child): string {
  return /the page at ([^\s,]+)/.exec(stderr)?.[1] ?? "";
}

/** Before a command: it runs with no capabilities, but can still read root's files. */
export const WITHOUT_PRIVILEGES: Command = ["setpriv", "--bounding-set=-all", "--inh-caps=-all"];
