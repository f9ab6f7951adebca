import { closeSync, constants, fstatSync, openSync } from "node:fs";
import { reasonOf } from "../addon.ts";
import { attempt, readProc } from "../proc.ts";
import { ElfFile } from "./elf.ts";
import { isGoProgram } from "./go-table.ts";
import { findSites, type Sites } from "./sites.ts";

const FILE_LIMIT = 4096;
const LIBRARIES_PER_PROCESS = 4;
const LIBSSL_MAPPING = /^0*([0-9a-f]+)-0*([0-9a-f]+) r-x. .*? (\/.*\/libssl[^/\n]*\.so[^/\n]*)$/gm;
const NO_SITES: Sites = { goroutines: [], "Go TLS": [], OpenSSL: [] };

interface Findings {
  isGo?: boolean;
  sites?: Sites;
}

/** A program or library, held open so that what is probed is what was read. */
export interface Binary {
  /** The same for every process that maps the file. */
  readonly identity: string;
  readonly path: string;
  isGo(): boolean;
  sites(): Sites;
}

/** Finds the files that a process runs, in whatever mount namespace, and remembers what is in them. */
export class Binaries {
  private readonly findings = new Map<string, Findings>();

  constructor(private readonly onUnreadableGo: (pid: number, reason: string) => void) {}

  withProgram<Result>(pid: number, use: (binary: Binary) => Result): Result | undefined {
    return this.withFile(pid, [`/proc/${pid}/exe`], use);
  }

  withTlsLibraries(pid: number, use: (binary: Binary) => void): void {
    const mappings = [...readProc(pid, "maps").matchAll(LIBSSL_MAPPING)].slice(0, LIBRARIES_PER_PROCESS);
    for (const [, start, end, path] of mappings) {
      // The first way also reaches a library that an upgrade has replaced, but it needs CAP_SYS_ADMIN.
      this.withFile(pid, [`/proc/${pid}/map_files/${start}-${end}`, `/proc/${pid}/root${path}`], use);
    }
  }

  private withFile<Result>(pid: number, paths: string[], use: (binary: Binary) => Result): Result | undefined {
    for (const path of paths) {
      const descriptor = attempt(() => openSync(path, constants.O_RDONLY | constants.O_NONBLOCK | constants.O_NOCTTY));
      if (descriptor === undefined) continue;
      try {
        const stats = fstatSync(descriptor, { bigint: true });
        if (stats.isFile()) return use(this.describe(pid, descriptor, `${stats.dev}:${stats.ino}:${stats.ctimeNs}`));
      } finally {
        closeSync(descriptor);
      }
    }
    return undefined;
  }

  private describe(pid: number, descriptor: number, identity: string): Binary {
    if (this.findings.size >= FILE_LIMIT) this.findings.clear();
    const findings = this.findings.get(identity) ?? {};
    this.findings.set(identity, findings);
    const isGo = (): boolean => {
      findings.isGo ??= attempt(() => isGoProgram(new ElfFile(descriptor))) ?? false;
      return findings.isGo;
    };
    const sites = (): Sites => {
      try {
        findings.sites ??= findSites(new ElfFile(descriptor));
      } catch (error) {
        findings.sites = NO_SITES;
        if (isGo()) this.onUnreadableGo(pid, reasonOf(error));
      }
      return findings.sites;
    };
    return { identity, path: `/proc/self/fd/${descriptor}`, isGo, sites };
  }
}
