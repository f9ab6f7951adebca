import { rmSync } from "node:fs";
import { onTestFinished } from "vitest";
import { Namespace } from "./namespace.ts";
import { temporaryFolder } from "./project.ts";

/** An empty folder that goes when the running test ends. */
export function testFolder(): string {
  const folder = temporaryFolder();
  onTestFinished(() => rmSync(folder, { recursive: true, force: true, maxRetries: 3 }));
  return folder;
}

/** A namespace that goes, with all that runs in it, when the running test ends. */
export function testHost(): Namespace {
  const host = new Namespace();
  onTestFinished(() => host.destroy());
  return host;
}
