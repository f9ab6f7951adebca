import { expect, test } from "vitest";
import { FAULT_PROGRAMS } from "../lab/faults.ts";
import { askCompare, askWhy, leadsWithTheLoop, N_PLUS_ONE, namesFirst, recordShop } from "../lab/findings.ts";
import { describeNeeding } from "../support/needs.ts";
import { ebpf } from "../support/requirements.ts";
import { testFolder } from "../support/scratch.ts";

describeNeeding("in the faulty shop", [ebpf, FAULT_PROGRAMS], () => {
  // Longer and more frequent than in `scripts/bench why`, so that a short run on a busy host is enough.
  const delay = { milliseconds: 300, share: 0.2 };

  test("why names the two delayed services, and compare finds the N+1 query", async () => {
    const before = await recordShop(testFolder(), { delay: { ...delay, at: ["catalog", "orders"] } }, 3);
    expect(namesFirst(await askWhy(before), ["catalog", "orders"])).toBe(true);
    expect(leadsWithTheLoop(await askCompare(before, await recordShop(testFolder(), N_PLUS_ONE, 2)))).toBe(true);
  });
});
