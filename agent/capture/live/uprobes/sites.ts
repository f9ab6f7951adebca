import type { ElfFile } from "./elf.ts";
import { findGoFunctions, type GoFunction, isGoProgram } from "./go-table.ts";

/** A place in a file, and the program to run there. */
export interface Site {
  readonly program: string;
  readonly offset: number;
  readonly onReturn?: boolean;
}

/** By the feature that needs them. */
export type Sites = Record<"goroutines" | "Go TLS" | "OpenSSL", Site[]>;

// runtime.runqput lies on the way of both, but a profile-guided build inlines it.
const SPAWN = "runtime.newproc1";
const WAKE = "runtime.ready";
const TLS_WRITE = "crypto/tls.(*Conn).Write";
const TLS_READ = "crypto/tls.(*Conn).Read";
const MOST_RETURNS = 32;

/** Reads before writes, so that a request is never seen without the reply's probes in place. */
const OPENSSL_PROGRAMS: Record<string, string> = {
  SSL_read: "on_ssl_read",
  SSL_read_ex: "on_ssl_read_ex",
  SSL_write: "on_ssl_write",
  SSL_write_ex: "on_ssl_write_ex",
};

/** Go's instructions, in hex. `stackCheck` captures the comparison and then the branch. */
const GO_CODE: Partial<Record<NodeJS.Architecture, { stackCheck: RegExp; return: string }>> = {
  x64: { stackCheck: /^(493b6610|4c8d6424..4d3b6610|4c8da424.{8}4d3b6610)(76..|0f86.{8})/, return: "c3" },
  arm64: { stackCheck: /^(900b40f9(?:.{8}){1,2}?)(.9....54)/, return: "c0035fd6" },
};

/** A breakpoint inside an instruction would crash the program, so only code that is recognised gets one. */
function goSites(elf: ElfFile): Pick<Sites, "goroutines" | "Go TLS"> {
  const instructions = GO_CODE[elf.architecture ?? "ia32"];
  const functions = findGoFunctions(elf, [SPAWN, WAKE, TLS_WRITE, TLS_READ]);
  const prologue = ({ offset, code }: GoFunction): { branch: number; body: number } => {
    const match = instructions?.stackCheck.exec(code.toString("hex", 0, 24));
    if (!match) throw new Error("its functions do not begin as Go's do");
    return { branch: offset + match[1].length / 2, body: offset + match[0].length / 2 };
  };
  const returns = ({ offset, code, frameEnds }: GoFunction, program: string): Site[] =>
    frameEnds
      .filter((at) => instructions && code.toString("hex", at, at + 4).startsWith(instructions.return))
      .slice(0, MOST_RETURNS)
      .map((at) => ({ program, offset: offset + at }));

  const [spawn, wake, write, read] = [SPAWN, WAKE, TLS_WRITE, TLS_READ].map((name) => functions.get(name));
  if (!spawn || !wake) throw new Error(`it lacks ${SPAWN} or ${WAKE}`);
  // The kernel emulates a branch; most other instructions cost a second trap.
  const goroutines = [{ program: "on_go_wake", offset: prologue(wake).branch }, ...returns(spawn, "on_go_spawn")];
  if (!write || !read) return { goroutines, "Go TLS": [] };
  const reads = returns(read, "on_go_tls_read");
  return { goroutines, "Go TLS": [...reads, { program: "on_go_tls_write", offset: prologue(write).body }] };
}

function openSslSites(elf: ElfFile): Site[] {
  const functions = elf.functions(Object.keys(OPENSSL_PROGRAMS));
  return Object.entries(OPENSSL_PROGRAMS).flatMap(([name, program]) => {
    const offset = functions.get(name);
    if (offset === undefined) return [];
    return [
      { program: "on_ssl_return", offset, onReturn: true },
      { program, offset },
    ];
  });
}

/** Throws if the file is malformed. */
export function findSites(elf: ElfFile): Sites {
  if (isGoProgram(elf)) return { ...goSites(elf), OpenSSL: [] };
  return { goroutines: [], "Go TLS": [], OpenSSL: openSslSites(elf) };
}
