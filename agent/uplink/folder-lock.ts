import { readFileSync, readlinkSync, rmSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { Failure } from "../../proto/failure.ts";

/** Names a living process in a way that no later one shares, whatever its pid. */
function identityOf(pid: number): string | undefined {
  try {
    const stat = readFileSync(`/proc/${pid}/stat`, "latin1");
    const fields = stat.slice(stat.lastIndexOf(")") + 2).split(" ");
    const boot = readFileSync("/proc/sys/kernel/random/boot_id", "latin1").trim();
    return fields[0] === "Z" ? undefined : `${pid}:${fields[19]}:${boot}`;
  } catch {
    return undefined;
  }
}

/** Keeps other agents out of the folder until the returned function is called or this process dies. */
export function lockFolder(folder: string): () => void {
  // A link is made whole or not at all, and needs no block of a full disk.
  const lock = join(folder, "lock");
  const own = identityOf(process.pid) ?? String(process.pid);
  try {
    symlinkSync(own, lock);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== "EEXIST") throw error;
    const holder = readlinkSync(lock);
    const pid = Number.parseInt(holder, 10);
    if (identityOf(pid) === holder) {
      throw new Failure(`the spool ${folder} is in use by process ${pid}`, "stop it, or choose another with --spool");
    }
    rmSync(lock);
    symlinkSync(own, lock);
  }
  return () => rmSync(lock, { force: true });
}
