import {
  closeSync,
  constants,
  fstatSync,
  openSync,
  readdirSync,
  readFileSync,
  readlinkSync,
  statfsSync,
} from "node:fs";
import { join } from "node:path";
import { Failure } from "../../../proto/failure.ts";
import { LogFiles } from "./log-files.ts";
import { allPids, attempt, namespaceOf, statusNumber, withDescendants } from "./proc.ts";
import { Selection, type SelectionOptions } from "./selection.ts";

/** A process is traced if it meets every limit given. The agent's own never is. */
export interface ScopeOptions extends SelectionOptions {
  /** A file that names a network namespace. */
  netns?: string;
  /** A folder of cgroup v2, with those below it. */
  cgroup?: string;
  /** With its descendants. The agent's own pid gives just the programs that it starts. */
  pid?: number;
  /** Record what they write to standard output, standard error and the journal. */
  logs?: boolean;
  /** And to these files, as for `LogFiles`. */
  logFile?: string;
}

const NAMESPACE_FILESYSTEM = 0x6e736673;
const CGROUP2_FILESYSTEM = 0x63677270;

function openOn(filesystem: number, path: string): number | undefined {
  if (attempt(() => statfsSync(path).type) !== filesystem) return undefined;
  return attempt(() => openSync(path, constants.O_RDONLY));
}

function openNamespace(path: string): number {
  const descriptor = openOn(NAMESPACE_FILESYSTEM, path);
  if (descriptor !== undefined) {
    // A descriptor opened through a bind mount does not tell its kind of namespace.
    if (!/^(?!net:)\w+:\[/.test(readlinkSync(`/proc/self/fd/${descriptor}`))) return descriptor;
    closeSync(descriptor);
  }
  throw new Failure(`${path} is not a network namespace`, "give /run/netns/NAME or /proc/PID/ns/net");
}

function openCgroup(path: string): number {
  const descriptor = openOn(CGROUP2_FILESYSTEM, join(path, "/"));
  if (descriptor !== undefined) return descriptor;
  throw new Failure(
    `${path} is not a cgroup v2 folder`,
    "give a folder under the mount that `findmnt -t cgroup2` shows",
  );
}

function membersOf(cgroup: string): number[] {
  const own = attempt(() => readFileSync(join(cgroup, "cgroup.procs"), "utf8").match(/\d+/g)) ?? [];
  const entries = attempt(() => readdirSync(cgroup, { withFileTypes: true })) ?? [];
  const below = entries.filter((entry) => entry.isDirectory()).flatMap(({ name }) => membersOf(join(cgroup, name)));
  return [...own.map(Number), ...below];
}

/** A checked scope. It holds its namespace open, or the kernel could give the same number to a stranger's. */
export class Scope {
  readonly pid: number | undefined;
  readonly netNamespace: number | undefined;
  readonly cgroupDescriptor: number | undefined;
  readonly selection: Selection;
  /** Set if logs are recorded. */
  readonly logFiles: LogFiles | undefined;
  private readonly descriptors: number[] = [];

  constructor(private readonly options: ScopeOptions) {
    const { netns, cgroup, pid } = options;
    this.selection = new Selection(options);
    this.logFiles = options.logs ? new LogFiles(options.logFile) : undefined;
    this.pid = pid === undefined ? undefined : statusNumber(pid, "Tgid");
    if (pid !== undefined && this.pid === undefined) {
      throw new Failure(`there is no process ${pid}`, "give the pid of a running process");
    }
    try {
      if (netns !== undefined) this.netNamespace = fstatSync(this.hold(openNamespace(netns))).ino;
      if (cgroup !== undefined) this.cgroupDescriptor = this.hold(openCgroup(cgroup));
    } catch (error) {
      this.close();
      throw error;
    }
  }

  get isWholeHost(): boolean {
    return this.pid === undefined && this.descriptors.length === 0;
  }

  /** The processes that are in scope now. */
  members(): number[] {
    const { cgroup } = this.options;
    const inCgroup = cgroup === undefined ? undefined : new Set(membersOf(cgroup));
    return (this.pid === undefined ? allPids() : withDescendants(this.pid)).filter(
      (pid) =>
        pid !== process.pid &&
        (inCgroup?.has(pid) ?? true) &&
        (this.netNamespace === undefined || namespaceOf(pid, "net") === this.netNamespace),
    );
  }

  close(): void {
    for (const descriptor of this.descriptors.splice(0)) closeSync(descriptor);
  }

  private hold(descriptor: number): number {
    this.descriptors.push(descriptor);
    return descriptor;
  }
}
