import { expect, test } from "vitest";
import { corpus, describeNeeding } from "../support/needs.ts";
import { testFolder } from "../support/scratch.ts";
import { shortfalls } from "./score.ts";
import { scoreTimingSet, TIMING_SETS } from "./timing-corpus.ts";

describeNeeding("timing alone", [corpus], () => {
  test.for(TIMING_SETS.map(({ name, target, floor }) => ({ name, least: floor ?? target })))(
    "gives at least $least% of the whole paths of $name",
    { timeout: 300_000 },
    async ({ name, least }) => {
      expect(shortfalls(await scoreTimingSet(name, testFolder()), least)).toEqual([]);
    },
  );
});
