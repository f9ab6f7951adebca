import { expect, test } from "vitest";
import { corpus, describeNeeding } from "../support/needs.ts";
import { testFolder } from "../support/scratch.ts";
import { shortfalls } from "./score.ts";
import { scoreTimingSet, TIMING_SETS } from "./timing-corpus.ts";

describeNeeding("timing alone", [corpus], () => {
  test.for(TIMING_SETS)(
    "gives $target% of the whole paths of $name",
    { timeout: 300_000 },
    async ({ name, target }) => {
      expect(shortfalls(await scoreTimingSet(name, testFolder()), target)).toEqual([]);
    },
  );
});
