import { join } from "node:path";
import { run } from "../../../support/child.ts";
import { ROOT } from "../../../support/project.ts";

/** Stripped, as Go programs are shipped. */
export async function buildGo(source: string, output: string, ...flags: string[]): Promise<string> {
  const env = { GOCACHE: join(ROOT, ".cache/services/go-cache") };
  await run(["go", "build", "-ldflags=-s -w", ...flags, "-o", output, source], { env });
  return output;
}
