/** What a running process holds, in its own memory and in the kernel's. */
import { readdirSync, readFileSync } from "node:fs";
import { attempt } from "../../agent/capture/live/proc.ts";
import { run } from "../support/child.ts";

const HASH_MAP_TYPES = ["1", "9"];

export function residentBytes(pid: number): number {
  return 1024 * Number(/^VmRSS:\s*(\d+)/m.exec(readFileSync(`/proc/${pid}/status`, "utf8"))?.[1]);
}

/** Maps are allocated whole, so a leak shows in their entries and not in their bytes. */
export async function bpfMaps(pid: number): Promise<{ bytes: number; entries: number }> {
  const maps = new Map<string, { bytes: number; isHash: boolean }>();
  for (const descriptor of readdirSync(`/proc/${pid}/fdinfo`)) {
    const info = attempt(() => readFileSync(`/proc/${pid}/fdinfo/${descriptor}`, "utf8")) ?? "";
    const [, type, bytes, id] = /^map_type:\s*(\d+).*^memlock:\s*(\d+).*^map_id:\s*(\d+)/ms.exec(info) ?? [];
    if (id) maps.set(id, { bytes: Number(bytes), isHash: HASH_MAP_TYPES.includes(type) });
  }
  if (maps.size === 0) throw new Error(`process ${pid} holds no BPF map`);
  const total = { bytes: 0, entries: 0 };
  for (const [id, { bytes, isHash }] of maps) {
    total.bytes += bytes;
    if (isHash) total.entries += JSON.parse(await run(["bpftool", "--json", "map", "dump", "id", id])).length;
  }
  return total;
}
