import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { record, requirementsOf, scoreRecorded, scoreRelinked } from "../../lab/harness.ts";
import { node } from "../../lab/service.ts";
import { describeNeeding } from "../../support/needs.ts";
import { testFolder } from "../../support/scratch.ts";

const RULES = `
rules:
  - name: job
    within: 30s
    messages:
      - { match: { operation: GET /order/*, message: reply }, id: { json: job.id } }
      - { match: { operation: GET /work/* }, id: { header: x-job } }`;
const JOBS = { name: "jobs", target: 100, tiers: [node("jobs")] };
const LOAD = { clients: 8, requests: 100 };

describeNeeding("jobs that pass through a folder", requirementsOf(JOBS), () => {
  test("join their requests by a user's rule, and again after relink", async () => {
    const [folder, rules] = [testFolder(), join(testFolder(), "rules.yaml")];
    writeFileSync(rules, RULES);
    await record({ ...JOBS, flags: ["--rules", rules] }, LOAD, folder);
    const all = { right: LOAD.requests, total: LOAD.requests };
    for (const { paths, linksByRule } of [await scoreRecorded(JOBS, folder), await scoreRelinked(JOBS, folder)]) {
      expect({ paths, linksByRule }).toEqual({ paths: all, linksByRule: { token: all } });
    }
  });
});
