import { lstatSync, readdirSync, statSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { Failure } from "../../proto/failure.ts";
import { CaptureFile } from "../capture/pcap/capture-file.ts";
import { Damage } from "../capture/pcap/format.ts";
import { gunzipIfNeeded } from "../capture/pcap/gunzip.ts";
import { MAX_LINE_BYTES, NotText, TextLines } from "./text-lines.ts";

const MAX_FILES = 10_000;
const MAX_DEPTH = 8;
/** What rotation and compression add to a name, and the extension. */
const SUFFIXES = /(?:\.(?:gz|log|txt|out|jsonl?|ndjson|export|old)|\.\d+|[-_.]\d{4}-?\d\d-?\d\d(?:[-_T.]?\d\d){0,3})+$/;

export type Warn = (line: string) => void;

/** A log that the user named, one in a folder that they named, or standard input. */
export class LogFile {
  readonly file: CaptureFile;
  /** `api` for `/var/log/api.log.2.gz`. */
  readonly stem: string;
  /** Of the file as it is stored. */
  bytesRead = 0;

  constructor(
    readonly path: string,
    /** It was found in a folder, so it may well be no log. */
    private readonly isOptional = false,
  ) {
    this.file = new CaptureFile(path, "pipe a log in, or name a file");
    this.stem = path === "-" ? "stdin" : basename(path).replace(SUFFIXES, "") || basename(path);
  }

  get name(): string {
    return this.file.name;
  }

  get canReadAgain(): boolean {
    return this.file.size !== undefined;
  }

  get folder(): string {
    return dirname(this.path);
  }

  /** Microseconds since the epoch. For a pipe, now. */
  get modified(): number {
    return Math.floor(this.path === "-" || !this.canReadAgain ? Date.now() : statSync(this.path).mtimeMs) * 1000;
  }

  /** Some lines at a time. A file that ends badly gives what precedes the fault. The signal ends a pipe. */
  async *lines(warn: Warn, signal?: AbortSignal): AsyncGenerator<string[]> {
    const stream = this.file.open();
    const stop = (): unknown => stream.destroy();
    if (!this.canReadAgain) signal?.addEventListener("abort", stop);
    const text = new TextLines();
    try {
      try {
        for await (const chunk of gunzipIfNeeded(this.counted(this.file.chunks(stream)))) yield text.add(chunk);
      } catch (error) {
        if (error instanceof Damage) warn(`${this.name} is ${error.message}; what precedes the fault was read`);
        else if (!signal?.aborted) throw error;
      }
      yield text.add(undefined);
      if (text.cut > 0)
        warn(`${this.name}: only the first ${MAX_LINE_BYTES} bytes of a line are read (${text.cut} cut)`);
    } catch (error) {
      if (!(error instanceof NotText)) throw error;
      if (!this.isOptional) throw new Failure(`${this.name} is ${error.message}`, error.remedy);
      warn(`passed over ${this.name}, which is ${error.message}`);
    } finally {
      signal?.removeEventListener("abort", stop);
      this.file.close(stream);
    }
  }

  private async *counted(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
    this.bytesRead = 0;
    for await (const chunk of chunks) {
      this.bytesRead += chunk.length;
      yield chunk;
    }
  }
}

function statsOf(path: string): ReturnType<typeof statSync> {
  try {
    return path === "-" ? undefined : statSync(path);
  } catch {
    // `LogFile` says why.
    return undefined;
  }
}

function* filesIn(folder: string, depth: number): Iterable<string> {
  let names: string[];
  try {
    names = readdirSync(folder).sort();
  } catch (error) {
    throw new Failure(`cannot list ${folder} (${(error as NodeJS.ErrnoException).code})`, "check its owner and mode");
  }
  for (const name of names.filter((one) => !one.startsWith("."))) {
    const path = join(folder, name);
    const stats = statsOf(path);
    if (stats?.isFile()) yield path;
    else if (stats?.isDirectory() && depth < MAX_DEPTH && !lstatSync(path).isSymbolicLink())
      yield* filesIn(path, depth + 1);
  }
}

/** A folder stands for the files in and below it. A file counts once, under however many names. */
export function logFilesOf(paths: readonly string[]): LogFile[] {
  const files = new Map<string, LogFile>();
  for (const named of paths) {
    const isFolder = statsOf(named)?.isDirectory() === true;
    for (const path of isFolder ? filesIn(named, 1) : [named]) {
      const stats = statsOf(path);
      const identity = stats?.ino ? `${stats.dev} ${stats.ino}` : path;
      if (!files.has(identity)) files.set(identity, new LogFile(path, isFolder));
      if (files.size > MAX_FILES) throw new Failure(`there are more than ${MAX_FILES} files`, "take fewer at a time");
    }
  }
  if (files.size === 0) throw new Failure(`there is no file in ${paths.join(", ")}`, "name a log");
  return [...files.values()];
}
