import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import { disturb, FLEET_NEEDS, Fleet } from "../lab/fleet.ts";
import { percent } from "../lab/score.ts";
import { describeNeeding } from "../support/needs.ts";
import { testFolder } from "../support/scratch.ts";

describeNeeding("six hosts, three collectors and two shards", FLEET_NEEDS, () => {
  test("keep every span once and the paths whole, though a collector and ClickHouse are killed under load", async () => {
    await Fleet.run(testFolder(), async (fleet) => {
      const trouble = sleep(5000).then(() => disturb(fleet, { collector: 1000, clickhouse: 3000 }));
      await fleet.watch(fleet.underLoad(trouble), 20_000);
      const { whole, same, lostSpans, doubledSpans } = await fleet.outcome();
      expect({ lostSpans, doubledSpans }).toEqual({ lostSpans: 0, doubledSpans: 0 });
      expect(percent(whole)).toBeGreaterThanOrEqual(99);
      expect(percent(same)).toBeGreaterThanOrEqual(99);
      expect(fleet.agents.filter(({ stderr }) => stderr.includes("moved to the collector"))).toHaveLength(2);
    });
  });
});
