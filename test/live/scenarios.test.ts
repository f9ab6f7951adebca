import { expect, test } from "vitest";
import { record, requirementsOf, scoreRecorded } from "../lab/harness.ts";
import { SCENARIOS } from "../lab/scenarios.ts";
import { shortfalls } from "../lab/score.ts";
import { describeNeeding } from "../support/needs.ts";
import { testFolder } from "../support/scratch.ts";

// The same targets as `scripts/bench accuracy`, on fewer requests; fewer still where each starts a process.
const REQUESTS: Record<string, number> = { "python-curl": 150, "python-forking": 300 };
const USUAL_REQUESTS = 1000;
/** These lose a few paths while they learn, so their targets hold only for the benchmark's full count. */
const LEARNERS = /pool|async$|timer|health|grpc/;
const FULL_REQUESTS = 3000;

for (const scenario of SCENARIOS.filter(({ target }) => target !== undefined)) {
  describeNeeding(scenario.name, requirementsOf(scenario), () => {
    test("meets its target from a cold start, with an honest confidence", async () => {
      const folder = testFolder();
      const requests = REQUESTS[scenario.name] ?? (LEARNERS.test(scenario.name) ? FULL_REQUESTS : USUAL_REQUESTS);
      await record(scenario, { clients: 32, requests }, folder);
      const result = await scoreRecorded(scenario, folder);
      expect(shortfalls(result, scenario.target).join("; ")).toBe("");
      expect(result.links.right).toBeGreaterThan(0);
      expect(result.healthChecks.total > 0).toBe(scenario.name === "health-checks");
    });
  });
}
