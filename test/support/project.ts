import { existsSync, mkdtempSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";

function findRoot(folder: string): string {
  return existsSync(join(folder, "package.json")) ? folder : findRoot(dirname(folder));
}

/** The top of the working tree, whether this file runs from source or compiled. */
export const ROOT = findRoot(dirname(fileURLToPath(import.meta.url)));

/** A new empty folder, which the caller removes. */
export function temporaryFolder(): string {
  return mkdtempSync(join(tmpdir(), "pathloom-test-"));
}
