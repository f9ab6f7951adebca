import { existsSync } from "node:fs";
import { constants, release } from "node:os";
import { Failure } from "../../../proto/failure.ts";
import { type Addon, builtFile, loadAddon, type Probes, reasonOf } from "./addon.ts";
import { namespaceOf, readProc } from "./proc.ts";
import type { Scope } from "./scope.ts";

export type AttachMode = "auto" | "kprobe" | "tracepoint";
type Way = Exclude<AttachMode, "auto">;

const RING_BYTES = 16 * 1024 * 1024;
const WAKE_LEVEL = 512 * 1024;
const OPEN_CALLS = 65_536;
const LOG_TABLE_ENTRIES = 8192;
const INITIAL_PID_NAMESPACE = 0xeffffffc;

/** These return through a new syscall that container runtimes forbid. Linux 6.12.14 and 6.13.3 exempt it. */
const HARMFUL_URETPROBES = /^6\.(11\.\d+|12\.(\d|1[0-3])|13\.[0-2])(?!\d)/;
/** From Linux 6.10. Before that, such a link saw only one thread of its process. */
const SOUND_UPROBE_LINKS = /^(6\.\d\d|[7-9]\.|\d\d)/;

const CONTROL_PROGRAMS = ["tick", "read_clock", "follow", "set_policy"];
const TASK_PROGRAMS = ["on_exit", "on_exec", "on_fork"];
const SYSCALL_PROGRAMS: Record<Way, string[]> = {
  tracepoint: ["on_sys_exit", "on_sys_enter"],
  kprobe: ["on_kprobe", "on_kretprobe"],
};

/** Capture goes on without any of these. */
const FEATURES = {
  wakes: { programs: ["on_waking"], loss: "calls handed to a thread pool are linked by timing" },
  "CPU time": { programs: ["on_switch"], loss: "spans have none" },
  goroutines: { programs: ["on_go_spawn", "on_go_wake"], loss: "the calls of Go programs are linked by timing" },
  OpenSSL: {
    programs: ["on_ssl_read", "on_ssl_read_ex", "on_ssl_write", "on_ssl_write_ex", "on_ssl_return"],
    loss: "its TLS is not read in the clear",
  },
  "Go TLS": { programs: ["on_go_tls_write", "on_go_tls_read"], loss: "it is not read in the clear" },
} as const;
export type Feature = keyof typeof FEATURES;

/** The syscalls of native/bpf/calls.h. */
export const KPROBED = {
  entryAndReturn: [
    ...["write", "sendto", "writev", "sendmsg", "sendmmsg", "sendfile64", "splice"],
    ...["read", "recvfrom", "readv", "recvmsg", "recvmmsg", "connect", "accept", "accept4", "futex"],
  ],
  entry: ["listen", "shutdown", "close", "getsockopt", "clone", "ppoll", "pselect6", "epoll_pwait"],
  entryAndReturnWithLogs: ["pwrite64", "pwritev", "pwritev2"],
  /** Not on every kernel or architecture. */
  entryIfPresent: ["clone3", "poll", "select", "epoll_wait", "epoll_pwait2"],
};

export interface Attachment {
  readonly probes: Probes;
  readonly way: Way;
  readonly features: ReadonlySet<Feature>;
}

export const Capability = { DacReadSearch: 2n, SysPtrace: 19n, SysAdmin: 21n, Perfmon: 38n, Bpf: 39n } as const;

function lacksPrivileges(): Failure {
  return new Failure(
    "no permission to load eBPF probes",
    "run as root, or with CAP_BPF, CAP_PERFMON and CAP_SYS_PTRACE",
  );
}

export function hasCapability(capability: bigint): boolean {
  const mask = BigInt(`0x${/^CapEff:\s*(\w+)/m.exec(readProc("self", "status"))?.[1] ?? 0}`);
  return ((mask >> capability) & 1n) === 1n;
}

export function checkPrivileges(): void {
  const { SysAdmin, Bpf, Perfmon } = Capability;
  if (!hasCapability(SysAdmin) && ![Bpf, Perfmon].every(hasCapability)) throw lacksPrivileges();
}

export function checkBtf(): void {
  if (!existsSync("/sys/kernel/btf/vmlinux")) {
    throw new Failure(
      "the kernel has no BTF (/sys/kernel/btf/vmlinux)",
      "use Linux 5.10 or later built with CONFIG_DEBUG_INFO_BTF, or record with tcpdump and use `pathloom replay`",
    );
  }
}

/** Throws the Failure that keeps this process from capturing, if there is one that shows without trying. */
export function checkHost(): void {
  loadAddon();
  checkPrivileges();
  checkBtf();
}

function hasErrno(error: unknown, errno: number): boolean {
  return (error as { errno?: number }).errno === errno;
}

/** `shortcuts` are the faster ways of recent kernels. */
function load(
  addon: Addon,
  scope: Scope,
  ringBytes: number,
  way: Way,
  features: Iterable<Feature>,
  shortcuts: boolean,
): Probes {
  const pidNamespace = namespaceOf("self", "pid") ?? INITIAL_PID_NAMESPACE;
  const choosesFiles = (scope.logFiles?.prefixHashes.length ?? 0) > 0;
  const settings = Uint32Array.of(
    process.pid,
    pidNamespace === INITIAL_PID_NAMESPACE ? 0 : pidNamespace,
    scope.netNamespace ?? 0,
    Number(scope.cgroupDescriptor !== undefined),
    Number(scope.pid !== undefined),
    Number(scope.selection.unwantedPorts !== undefined),
    Number(shortcuts && addon.kernelHasFunction("bpf_rdonly_cast")),
    WAKE_LEVEL,
    ringBytes / 4,
    Number(scope.logFiles !== undefined),
    Number(choosesFiles),
  );
  const optional = [...features].flatMap((feature) => FEATURES[feature].programs);
  const programs = [...CONTROL_PROGRAMS, ...TASK_PROGRAMS, ...SYSCALL_PROGRAMS[way], ...optional];
  const sizes = {
    ring: ringBytes,
    drafts: addon.possibleCpus(),
    open_calls: way === "kprobe" ? OPEN_CALLS : 1,
    log_budgets: scope.logFiles ? LOG_TABLE_ENTRIES : 1,
    log_files: choosesFiles ? LOG_TABLE_ENTRIES : 1,
  };
  return new addon.Probes(
    builtFile("probes.bpf.o"),
    new Uint8Array(settings.buffer),
    programs,
    sizes,
    shortcuts && SOUND_UPROBE_LINKS.test(release()),
  );
}

/** Loads all that the kernel accepts. One refused program fails the whole object, so each is then tried alone. */
function loadMost(
  addon: Addon,
  scope: Scope,
  ringBytes: number,
  way: Way,
  disable: (feature: Feature, error: unknown) => void,
): Probes {
  const all = Object.keys(FEATURES) as Feature[];
  try {
    return load(addon, scope, ringBytes, way, all, true);
  } catch {
    load(addon, scope, ringBytes, way, [], false).close();
  }
  const accepted = all.filter((feature) => {
    try {
      load(addon, scope, ringBytes, way, [feature], false).close();
      return true;
    } catch (error) {
      disable(feature, error);
      return false;
    }
  });
  return load(addon, scope, ringBytes, way, accepted, false);
}

function attachKprobes(probes: Probes, logs: boolean): void {
  const prefix = process.arch === "arm64" ? "__arm64_sys_" : "__x64_sys_";
  const both = [...KPROBED.entryAndReturn, ...(logs ? KPROBED.entryAndReturnWithLogs : [])];
  for (const name of both) probes.attachKprobe("on_kretprobe", prefix + name, true);
  for (const name of [...both, ...KPROBED.entry, ...KPROBED.entryIfPresent]) {
    try {
      probes.attachKprobe("on_kprobe", prefix + name, false);
    } catch (error) {
      if (!KPROBED.entryIfPresent.includes(name)) throw error;
    }
  }
}

function attachBy(way: Way, scope: Scope, ringBytes: number, onWarning: (line: string) => void): Attachment {
  if (way === "kprobe" && !existsSync("/sys/bus/event_source/devices/kprobe")) {
    throw new Error("it was built without CONFIG_KPROBE_EVENTS");
  }
  const features = new Set(Object.keys(FEATURES) as Feature[]);
  const disable = (feature: Feature, error: unknown): void => {
    features.delete(feature);
    onWarning(`the kernel refused the probes for ${feature} (${reasonOf(error)}): ${FEATURES[feature].loss}`);
  };
  const probes = loadMost(loadAddon(), scope, ringBytes, way, disable);
  if (process.arch === "x64" && HARMFUL_URETPROBES.test(release())) {
    disable("OpenSSL", "on this version a uretprobe can kill a process under seccomp");
  }
  try {
    if (scope.cgroupDescriptor !== undefined) probes.store("scope_cgroup", 0, scope.cgroupDescriptor);
    for (const [index, word] of scope.selection.unwantedPorts?.entries() ?? [])
      probes.store("unwanted_ports", index, word);
    for (const hash of scope.logFiles?.prefixHashes ?? []) probes.store("log_prefixes", hash, 1);
    for (const program of TASK_PROGRAMS) probes.attachTracepoint(program);
    if (way === "kprobe") attachKprobes(probes, scope.logFiles !== undefined);
    else for (const program of SYSCALL_PROGRAMS.tracepoint) probes.attachTracepoint(program);
  } catch (error) {
    probes.close();
    throw error;
  }
  for (const feature of ["wakes", "CPU time"] as const) {
    try {
      if (features.has(feature)) probes.attachTracepoint(FEATURES[feature].programs[0]);
    } catch (error) {
      disable(feature, error);
    }
  }
  return { probes, way, features };
}

/** Tracepoints come first: a kprobe with its kretprobe costs a traced syscall more, and misses calls under way. */
export function attachProbes(
  mode: AttachMode,
  scope: Scope,
  onWarning: (line: string) => void,
  ringBytes = RING_BYTES,
): Attachment {
  const refusals: string[] = [];
  for (const way of mode === "auto" ? (["tracepoint", "kprobe"] as const) : [mode]) {
    try {
      return attachBy(way, scope, ringBytes, onWarning);
    } catch (error) {
      if (hasErrno(error, constants.errno.EPERM)) throw lacksPrivileges();
      refusals.push(`${way}s (${reasonOf(error)})`);
    }
  }
  const remedy = mode === "auto" ? "use Linux 5.10 or later (PATHLOOM_BPF_LOG=1 shows details)" : "use --attach auto";
  throw new Failure(`the kernel refused ${refusals.join(" and ")}`, remedy);
}
