/** What live capture needs of this host. Nothing here loads a probe or reads traffic. */
import { existsSync, readFileSync } from "node:fs";
import { release } from "node:os";
import { gunzipSync } from "node:zlib";
import { loadAddon } from "../../agent/capture/live/addon.ts";
import { Capability, checkBtf, checkPrivileges, hasCapability } from "../../agent/capture/live/attach.ts";
import { attempt } from "../../agent/capture/live/proc.ts";
import { type Finding, failed, failedWith, ok, warning } from "./finding.ts";

const OTHERWISE = "or record with tcpdump and use `pathloom replay`";

function passing(check: string, detail: string, test: () => unknown): Finding {
  try {
    test();
    return ok(check, detail);
  } catch (error) {
    return failedWith(check, error);
  }
}

export function kernelFinding(platform: string, version: string, architecture: string): Finding {
  const [major, minor] = version.split(".").map((part) => Number.parseInt(part, 10));
  const detail = `${platform} ${version} on ${architecture}`;
  const fits = platform === "linux" && ["x64", "arm64"].includes(architecture);
  if (fits && (major > 5 || (major === 5 && minor >= 10))) return ok("kernel", detail);
  return failed("kernel", detail, `use Linux 5.10 or later on x86-64 or arm64, ${OTHERWISE}`);
}

function privilegeFinding(): Finding {
  const lockdown = attempt(() => readFileSync("/sys/kernel/security/lockdown", "utf8"));
  if (lockdown?.includes("[confidentiality]")) {
    return failed("privileges", "the kernel's lockdown forbids reading its memory", "boot with lockdown=integrity");
  }
  const finding = passing("privileges", "may load probes and inspect processes", checkPrivileges);
  const lacking = Object.entries({
    CAP_SYS_ADMIN: Capability.SysAdmin,
    CAP_SYS_PTRACE: Capability.SysPtrace,
    CAP_DAC_READ_SEARCH: Capability.DacReadSearch,
  }).filter(([, bit]) => !hasCapability(bit));
  if (finding.state !== "ok" || lacking.length === 0) return finding;
  const names = lacking.map(([name]) => name).join(", ");
  return warning("privileges", `without ${names}, TLS may stay opaque and Go be linked by timing`, "run as root");
}

function kernelConfig(): string | undefined {
  return (
    attempt(() => readFileSync(`/boot/config-${release()}`, "utf8")) ??
    attempt(() => gunzipSync(readFileSync("/proc/config.gz")).toString())
  );
}

/** `config` is the kernel's, where it can be read, and `offers` tells its kinds of probe. */
export function attachFindings(config: string | undefined, offers: (kind: string) => boolean): Finding[] {
  if (config !== undefined && !/^CONFIG_BPF_EVENTS=y$/m.test(config)) {
    return [
      failed("attach", "the kernel cannot attach eBPF to events", `build it with CONFIG_BPF_EVENTS, ${OTHERWISE}`),
    ];
  }
  const tracepoints = config === undefined ? "tracepoints (presumed: no kernel config to read)" : "tracepoints";
  return [
    ok("attach", offers("kprobe") ? `${tracepoints} and kprobes` : `${tracepoints}; no kprobes`),
    offers("uprobe")
      ? ok("uprobes", "TLS can be read in the clear, and goroutines followed")
      : warning("uprobes", "TLS stays opaque, and Go is linked by timing", "use a kernel with CONFIG_UPROBE_EVENTS"),
  ];
}

export function hostFindings(): Finding[] {
  const kernel = kernelFinding(process.platform, release(), process.arch);
  if (process.platform !== "linux") return [kernel];
  return [
    kernel,
    passing("btf", "the kernel describes its types", checkBtf),
    passing("addon", "the probes are built and their loader works", loadAddon),
    privilegeFinding(),
    ...attachFindings(kernelConfig(), (kind) => existsSync(`/sys/bus/event_source/devices/${kind}`)),
  ];
}
