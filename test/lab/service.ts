import { mkdirSync, readdirSync, renameSync, statSync } from "node:fs";
import { join } from "node:path";
import { type Command, run } from "../support/child.ts";
import { ROOT } from "../support/project.ts";

/** The environment of a service: see README.md. */
export type Settings = Record<string, string>;

/** Where one tier of an application stands. */
export interface Place {
  port: number;
  /** The next tier, as `host:port`. */
  upstream: string;
  /** For its files. */
  folder: string;
}

export interface Service {
  /** What must be installed. */
  programs: string[];
  settings: Settings;
  /** Builds or configures it if need be. */
  command(place: Place): Command | Promise<Command>;
}

const SOURCES = join(ROOT, "test/lab/services");
const BUILT = join(ROOT, ".cache/services");

function modified(path: string): number {
  return statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;
}

/** Builds a language's services into one file, unless that is newer than their sources. */
async function build(language: string, name: string, compile: (sources: string[], output: string) => Promise<unknown>) {
  const sources = readdirSync(join(SOURCES, language)).map((file) => join(SOURCES, language, file));
  const output = join(BUILT, name);
  if (sources.some((source) => modified(source) > modified(output))) {
    mkdirSync(BUILT, { recursive: true });
    const unfinished = `${output}.${process.pid}`;
    await compile(sources, unfinished);
    renameSync(unfinished, output);
  }
  return output;
}

export function node(script: string, settings: Settings = {}): Service {
  return { programs: [], settings, command: () => [process.execPath, join(SOURCES, "node", `${script}.mjs`)] };
}

export function python(script: string, settings: Settings = {}): Service {
  return {
    programs: script === "curl" ? ["python3", "curl"] : ["python3"],
    settings,
    command: () => ["python3", "-B", join(SOURCES, "python", `${script}.py`)],
  };
}

/** A program in `services/shop`. */
export function shop(script: string): Service {
  const interpreter = script.endsWith(".py") ? "python3" : process.execPath;
  return { programs: [interpreter], settings: {}, command: () => [interpreter, join(SOURCES, "shop", script)] };
}

export function gunicorn(...flags: string[]): Service {
  const common = ["--chdir", join(SOURCES, "python"), "--timeout", "600", "--keep-alive", "600"];
  return {
    programs: ["gunicorn"],
    settings: { PYTHONDONTWRITEBYTECODE: "1" },
    command: ({ port }) => ["gunicorn", "--bind", `0.0.0.0:${port}`, ...common, ...flags, "wsgi"],
  };
}

export function java(mainClass: string, settings: Settings = {}): Service {
  const compile = async (sources: string[], output: string): Promise<void> => {
    const classes = join(BUILT, "classes");
    await run(["javac", "-d", classes, ...sources]);
    await run(["jar", "--create", "--file", output, "-C", classes, "."]);
  };
  return {
    programs: ["java", "javac", "jar"],
    settings,
    command: async () => ["java", "-Xmx512m", "-cp", await build("java", "services.jar", compile), mainClass],
  };
}

/** Stripped, as Go programs are shipped. */
export function go(settings: Settings = {}): Service {
  const compile = (sources: string[], output: string): Promise<string> =>
    run(["go", "build", "-ldflags=-s -w", "-o", output, ...sources], { env: { GOCACHE: join(BUILT, "go-cache") } });
  return { programs: ["go"], settings, command: async () => [await build("go", "go-service", compile)] };
}
