import { realpathSync } from "node:fs";
import { resolve } from "node:path";
import { Misuse } from "../../../proto/misuse.ts";
import { ProbeLimit } from "./events.ts";
import { attempt } from "./proc.ts";
import { matches } from "./selection.ts";

const MAX_PATTERNS = 64;
/** What rotation appends to a name: `.1`, `-20250301`, `.2025-03-01_14`, `.old`. */
const ROTATED = /(?:[._-]\d[\d._-]{0,24}|\.old)$/;

/** Paths with commas between, made absolute. */
export function parseLogFiles(text: string): string[] {
  const given = text.split(",").map((path) => path.trim());
  if (given.includes("") || given.length > MAX_PATTERNS) {
    throw new Misuse(
      `a list of log files has 1 to ${MAX_PATTERNS} paths, none empty`,
      'write it like "/var/log/shop/*.log"',
    );
  }
  return given.map((path) => {
    const whole = resolve(path) + (path.endsWith("/") ? "/*" : "");
    if (Buffer.byteLength(whole) < ProbeLimit.LogPath) return whole;
    throw new Misuse(`the path of a log file is longer than ${ProbeLimit.LogPath - 1} bytes`, "use a shorter one");
  });
}

/** The kernel knows a file by its real path. Only as much of one as exists can be followed. */
function withLinksFollowed(pattern: string): string {
  for (let end = pattern.length; end > 0; end = pattern.lastIndexOf("/", end - 1)) {
    const real = attempt(() => realpathSync(pattern.slice(0, end)));
    if (real) return real + pattern.slice(end);
  }
  return pattern;
}

/** As `match_path` in native/bpf/logs.h. */
function prefixHash(prefix: string): number {
  return Buffer.from(prefix).reduce((hash, byte) => Math.imul(hash ^ byte, 0x01000193), 0x811c9dc5) >>> 0;
}

/** The files of `--log-file`. The kernel checks a path up to the first `*`, and the agent all of it. */
export class LogFiles {
  readonly prefixHashes: number[];
  private readonly patterns: string[][];

  constructor(list?: string) {
    const given = list ? parseLogFiles(list) : [];
    this.patterns = [...new Set([...given, ...given.map(withLinksFollowed)])].map((path) => path.split("*"));
    this.prefixHashes = this.patterns.map(([prefix]) => prefixHash(prefix));
  }

  includes(path: string): boolean {
    const names = [path, path.replace(ROTATED, "")];
    return this.patterns.some((pieces) => names.some((name) => matches(name, pieces)));
  }
}
