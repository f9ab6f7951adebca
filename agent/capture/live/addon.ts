import { existsSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { getSystemErrorName } from "node:util";
import { Failure } from "../../../proto/failure.ts";

/** The loaded BPF programs. A method that fails throws an error with an `errno`. Each `attach` returns a link. */
export interface Probes {
  attachTracepoint(program: string): number;
  attachKprobe(program: string, kernelFunction: string, onReturn: boolean): number;
  /** `pid` is -1 for every process. */
  attachUprobe(program: string, file: string, offset: number, pid: number, onReturn: boolean): number;
  /** Returns at once, and finishes on another thread. */
  detach(link: number): void;
  /** Runs a program that is attached to nothing, and returns its result. */
  run(program: string, first: number, second: number): number;
  store(map: string, key: number, value: number): void;
  /** Opens the ring. `onWake` is called when the probes want it read. */
  watch(map: string, onWake: () => void): void;
  /** Moves events into the buffer, each at a multiple of 8, until less than 64 KiB is left. Returns the bytes used. */
  drain(buffer: Uint8Array): number;
  close(): void;
}

export interface Addon {
  /** `uprobeLinks` attaches uprobes without perf events, whose removal is slow and blocks every other. */
  Probes: new (
    file: string,
    settings: Uint8Array,
    programs: string[],
    mapSizes: Record<string, number>,
    uprobeLinks: boolean,
  ) => Probes;
  possibleCpus(): number;
  kernelHasFunction(name: string): boolean;
}

const require = createRequire(import.meta.url);

function packageFolder(): string {
  return dirname(require.resolve("pathloom/package.json"));
}

export function builtFile(name: string): string {
  return join(packageFolder(), "native/build/Release", name);
}

function buildRemedy(): string {
  return `install clang, g++, make and libbpf-dev, and run \`npm run build:native\` in ${packageFolder()}`;
}

/** Loaded only for live capture, so that every other command works without it. */
export function loadAddon(): Addon {
  if (process.platform !== "linux") {
    throw new Failure("live capture needs Linux", "record with tcpdump and use `pathloom replay`");
  }
  if (!existsSync(builtFile("pathloom.node")) || !existsSync(builtFile("probes.bpf.o"))) {
    throw new Failure("the eBPF probes are not built", buildRemedy());
  }
  try {
    return require(builtFile("pathloom.node")) as Addon;
  } catch (error) {
    throw new Failure(`the native addon does not load (${reasonOf(error)})`, `install libelf, or ${buildRemedy()}`);
  }
}

export function reasonOf(error: unknown): string {
  return (error instanceof Error ? error.message : String(error)).split("\n")[0];
}

/** `ECONNREFUSED` for 111. */
export function errnoName(errno: number): string {
  return errno > 0 && errno < 4096 ? getSystemErrorName(-errno) : "UNKNOWN";
}
