import { expect, test } from "vitest";
import { record, requirementsOf, scoreRecorded } from "../lab/harness.ts";
import { SCENARIOS } from "../lab/scenarios.ts";
import { shortfalls } from "../lab/score.ts";
import { describeNeeding } from "../support/needs.ts";
import { testFolder } from "../support/scratch.ts";

// The same targets as `scripts/bench accuracy`, with fewer requests where each starts a process.
const REQUESTS: Record<string, number> = { "python-curl": 150, "python-forking": 300 };
const USUAL_REQUESTS = 3000;

for (const scenario of SCENARIOS.filter(({ target }) => target !== undefined)) {
  describeNeeding(scenario.name, requirementsOf(scenario), () => {
    test("meets its target from a cold start, with an honest confidence", async () => {
      const folder = testFolder();
      await record(scenario, { clients: 32, requests: REQUESTS[scenario.name] ?? USUAL_REQUESTS }, folder);
      const result = await scoreRecorded(scenario, folder);
      expect(shortfalls(result, scenario.target).join("; ")).toBe("");
      expect(result.links.right).toBeGreaterThan(0);
      expect(result.healthChecks.total > 0).toBe(scenario.name === "health-checks");
    });
  });
}
