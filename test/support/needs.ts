import { describe, test } from "vitest";
import { firstMissing, type Requirement } from "./requirements.ts";

export { corpus, corpusPath, ebpf, namespaces, programs, type Requirement, root } from "./requirements.ts";

/**
 * `describe`, for tests that need something of the machine. Without it, `body` is not run and one test stands in
 * for it: skipped with the reason, or failed when CI=true, so that CI cannot pass by testing nothing.
 */
export function describeNeeding(name: string, requirements: readonly Requirement[], body: () => void): void {
  const unmet = firstMissing(requirements);
  if (unmet === undefined) {
    describe(name, body);
    return;
  }
  test(name, ({ skip }) => {
    if (process.env.CI === "true" && !unmet.optional) throw new Error(`CI must run this test, but: ${unmet.missing}`);
    process.stderr.write(`skipped "${name}": ${unmet.missing}\n`);
    skip(unmet.missing);
  });
}
