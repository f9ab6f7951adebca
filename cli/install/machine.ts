import { spawnSync } from "node:child_process";
import {
  existsSync,
  lstatSync,
  mkdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { dirname, join } from "node:path";
import { Failure } from "../../proto/failure.ts";
import { printable } from "../terminal.ts";

export const PRIVATE = 0o600;
export const PUBLIC = 0o644;

export interface MachineOptions {
  dryRun?: boolean;
  root?: string;
}

function present(path: string): boolean {
  return lstatSync(path, { throwIfNoEntry: false }) !== undefined;
}

/** The host, or an image of one under `root`. It prints each change, and in a dry run makes none. */
export class Machine {
  changes = 0;

  constructor(private readonly options: MachineOptions) {
    if (!this.runsServices) return;
    if (!existsSync("/run/systemd/system")) {
      throw new Failure(
        "systemd does not run here",
        "start `pathloom agent` or `pathloom collector` from your own supervisor, or use --root for an image",
      );
    }
    if (process.geteuid?.() !== 0) throw new Failure("only root can change services", "use sudo, or --dry-run");
  }

  get runsServices(): boolean {
    return !this.options.dryRun && !this.options.root;
  }

  locate(path: string): string {
    return join(this.options.root ?? "/", path);
  }

  has(path: string): boolean {
    return this.onFile(path, present);
  }

  /** The folder of a private file is private too. */
  write(path: string, content: string, mode: typeof PRIVATE | typeof PUBLIC): void {
    const same = (file: string): boolean =>
      existsSync(file) && (statSync(file).mode & 0o777) === mode && readFileSync(file, "utf8") === content;
    if (this.onFile(path, same)) return;
    this.change(`write ${this.locate(path)}`, path, (file) => {
      // Under a stricter mask, the collector's user could not read its settings.
      process.umask(0o022);
      mkdirSync(dirname(dirname(file)), { recursive: true });
      mkdirSync(dirname(file), { recursive: true, mode: mode === PRIVATE ? 0o700 : 0o755 });
      rmSync(`${file}.new`, { force: true });
      writeFileSync(`${file}.new`, content, { mode, flag: "wx", flush: true });
      renameSync(`${file}.new`, file);
    });
    if (this.options.dryRun && mode === PUBLIC) for (const line of content.split("\n")) this.tell(`    ${line}`);
  }

  link(path: string, target: string): void {
    if (this.has(path)) return;
    this.change(`link ${this.locate(path)}`, path, (file) => {
      mkdirSync(dirname(file), { recursive: true });
      symlinkSync(target, file);
    });
  }

  remove(path: string): void {
    if (this.has(path)) this.change(`remove ${this.locate(path)}`, path, (file) => rmSync(file, { recursive: true }));
  }

  /** Whether it succeeded. An image has no services, so there it does nothing. */
  systemctl(...args: string[]): boolean {
    if (this.options.root) return true;
    this.tell(`${this.options.dryRun ? "would " : ""}run systemctl ${args.join(" ")}`);
    return !this.runsServices || spawnSync("systemctl", args).status === 0;
  }

  /** What systemd says of a unit; empty where it cannot be asked. */
  property(unit: string, name: string): string {
    if (this.options.root) return "";
    return spawnSync("systemctl", ["show", "--value", "-p", name, unit], { encoding: "utf8" }).stdout?.trim() ?? "";
  }

  tell(line: string): void {
    process.stdout.write(`${printable(line).trimEnd()}\n`);
  }

  private change(what: string, path: string, act: (file: string) => void): void {
    this.changes++;
    this.tell(this.options.dryRun ? `would ${what}` : what);
    if (!this.options.dryRun) this.onFile(path, act);
  }

  private onFile<Result>(path: string, act: (file: string) => Result): Result {
    try {
      return act(this.locate(path));
    } catch (error) {
      const { code } = error as NodeJS.ErrnoException;
      throw new Failure(`cannot use ${this.locate(path)} (${code})`, "run as root, and check the disk and the path");
    }
  }
}
