import { existsSync, readFileSync } from "node:fs";
import { delimiter, join } from "node:path";

/** Something that a test cannot run without. */
export interface Requirement {
  /** Why it is not met here; undefined if it is. */
  readonly missing: string | undefined;
  /** CI may lack it too. */
  readonly optional?: boolean;
}

const CAP_NET_ADMIN = 12n;
const CAP_SYS_ADMIN = 21n;

function hasCapability(bit: bigint): boolean {
  if (process.platform !== "linux") return false;
  const mask = /^CapEff:\s*(\w+)/m.exec(readFileSync("/proc/self/status", "utf8"))?.[1] ?? "0";
  return ((BigInt(`0x${mask}`) >> bit) & 1n) === 1n;
}

function requirement(met: boolean, reason: string): Requirement {
  return { missing: met ? undefined : reason };
}

/** The first reason why these cannot all be met. */
export function firstMissing(requirements: readonly Requirement[]): Requirement | undefined {
  return requirements.find(({ missing }) => missing !== undefined);
}

/** Where a program is installed. Looks in sbin too, which a plain user's PATH lacks. */
export function findProgram(name: string): string | undefined {
  if (name.includes("/")) return existsSync(name) ? name : undefined;
  const folders = [...(process.env.PATH ?? "").split(delimiter), "/usr/sbin", "/sbin"];
  return folders.map((folder) => join(folder, name)).find((path) => existsSync(path));
}

/** Programs by name, or files by path. */
export function programs(...names: string[]): Requirement {
  const absent = names.filter((name) => findProgram(name) === undefined);
  return requirement(absent.length === 0, `${absent.join(", ")} not installed (run scripts/setup --tests)`);
}

export const root = requirement(hasCapability(CAP_SYS_ADMIN) && hasCapability(CAP_NET_ADMIN), "not running as root");

export const namespaces = firstMissing([root, programs("ip", "nsenter", "ss")]) ?? root;

/** Live capture, limited to a namespace. */
export const ebpf =
  firstMissing([namespaces]) ?? requirement(existsSync("/sys/kernel/btf/vmlinux"), "the kernel has no BTF");

/** Public test data, which is no part of the project. */
export const corpus: Requirement = {
  ...requirement(Boolean(process.env.PATHLOOM_CORPUS), "PATHLOOM_CORPUS is not set"),
  optional: true,
};

export function corpusPath(...parts: string[]): string {
  return join(process.env.PATHLOOM_CORPUS ?? "", ...parts);
}
