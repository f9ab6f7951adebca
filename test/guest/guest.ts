import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { Child, run } from "../support/child.ts";
import { ROOT } from "../support/project.ts";
import { programs, type Requirement } from "../support/requirements.ts";

export const GUEST_NEEDS: Requirement[] = [
  programs("qemu-system-x86_64", "busybox", "cpio", "depmod", "apt-get"),
  { missing: process.arch === "x64" ? undefined : "the guest runs this host's programs, which must be x86-64" },
];

/** Where the folder appears in the guest. SQLite cannot work there: keep databases in /run. */
export const SHARED = "/shared";

/** PATHLOOM_GUEST_KERNEL names a folder that `prepare` has filled from another kernel's package. */
const KERNEL = process.env.PATHLOOM_GUEST_KERNEL ?? join(ROOT, ".cache/guest");
const TIMEOUT_MS = 10 * 60_000;

/**
 * Boots Debian's kernel, with no network, on a throwaway copy of this host's files, and runs a bash script as PID 1.
 * It may `exec` an init system. Resolves with the console's text once the guest has powered off.
 */
export async function bootGuest(folder: string, script: string): Promise<string> {
  if (!process.env.PATHLOOM_GUEST_KERNEL) await run([join(ROOT, "test/guest/prepare"), KERNEL]);
  const path = `${dirname(process.execPath)}:/usr/sbin:/usr/bin:/sbin:/bin`;
  writeFileSync(join(folder, "boot"), `export PATH='${path}' HOME=/root\n${script}\n`);
  const share = (tag: string, source: string, more: string): string[] => [
    "-virtfs",
    `local,mount_tag=${tag},path=${source.replaceAll(",", ",,")},security_model=none,multidevs=remap${more}`,
  ];
  const { code, stdout, stderr } = await new Child(
    [
      ...["qemu-system-x86_64", "-nographic", "-no-reboot", "-nic", "none", "-m", "2048", "-smp", "2"],
      ...["-kernel", join(KERNEL, "vmlinuz"), "-initrd", join(KERNEL, "initramfs")],
      ...["-append", "console=ttyS0 quiet panic=-1 mitigations=off"],
      ...share("host", "/", ",readonly=on"),
      ...share("shared", folder, ""),
    ],
    { timeoutMs: TIMEOUT_MS },
  ).exited;
  if (code !== 0) throw new Error(`the guest ended with ${code ?? "a signal"}: ${stderr}${stdout}`);
  return stdout;
}

/** Runs a bash script in a guest, in the shared folder. Returns its output, and throws if any of its commands fails. */
export async function runInGuest(folder: string, script: string): Promise<string> {
  writeFileSync(join(folder, "script"), script);
  const boot = `cd ${SHARED}; bash -eu script >output 2>&1 && touch succeeded; sync; busybox poweroff -f`;
  const screen = await bootGuest(folder, boot);
  const output = existsSync(join(folder, "output")) ? readFileSync(join(folder, "output"), "utf8") : "";
  if (!existsSync(join(folder, "succeeded"))) throw new Error(`the guest's script failed: ${output}${screen}`);
  return output;
}
