import { readdirSync, readFileSync, readlinkSync, statSync } from "node:fs";

/** Reads of /proc. A process can end at any moment, so whatever cannot be read is simply absent. */

export function attempt<Value>(read: () => Value): Value | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}

export function readProc(pid: number | "self", file: string): string {
  return attempt(() => readFileSync(`/proc/${pid}/${file}`, "utf8")) ?? "";
}

export function readProcLink(pid: number, file: string): string {
  return attempt(() => readlinkSync(`/proc/${pid}/${file}`)) ?? "";
}

export function namespaceOf(pid: number | "self", kind: "net" | "pid"): number | undefined {
  return attempt(() => statSync(`/proc/${pid}/ns/${kind}`).ino);
}

export function statusNumber(pid: number, field: "Tgid" | "PPid"): number | undefined {
  const value = new RegExp(`^${field}:\\s*(\\d+)`, "m").exec(readProc(pid, "status"))?.[1];
  return value === undefined ? undefined : Number(value);
}

export function allPids(): number[] {
  return readdirSync("/proc").map(Number).filter(Number.isInteger);
}

export function holdsSocket(pid: number): boolean {
  const descriptors = attempt(() => readdirSync(`/proc/${pid}/fd`)) ?? [];
  return descriptors.some((name) => Number(name) > 2 && readProcLink(pid, `fd/${name}`).startsWith("socket:"));
}

/** Parents come before their children. */
export function withDescendants(root: number): number[] {
  const children = new Map<number | undefined, number[]>();
  for (const pid of allPids()) {
    const parent = statusNumber(pid, "PPid");
    const siblings = children.get(parent) ?? [];
    siblings.push(pid);
    children.set(parent, siblings);
  }
  const family = new Set([root]);
  for (const pid of family) for (const child of children.get(pid) ?? []) family.add(child);
  return [...family];
}
