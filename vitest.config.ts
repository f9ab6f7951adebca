import { defineConfig } from "vitest/config";

const GUEST = "test/guest/**/*.test.ts";
const PROBES = "test/**/*.live.test.ts";
const END_TO_END = "test/live/**/*.test.ts";

const within = (ms: number) => ({ testTimeout: ms, hookTimeout: ms });
// They start in the order of their projects' names, so the guests, which take longest, start first.
const together = { maxWorkers: "100%", sequence: { groupOrder: 0 } };
// These judge accuracy and delays under a load of their own, so they get the machine to themselves.
const alone = { fileParallelism: false, sequence: { groupOrder: 1 } };

export default defineConfig({
  test: {
    projects: [
      { test: { name: "guest", include: [GUEST], ...together, ...within(180_000) } },
      { test: { name: "probes", include: [PROBES], ...together, ...within(180_000) } },
      {
        test: {
          name: "quick",
          include: ["test/**/*.test.ts"],
          exclude: [GUEST, PROBES, END_TO_END],
          ...together,
          ...within(60_000),
        },
      },
      { test: { name: "live", include: [END_TO_END], ...alone, ...within(180_000) } },
    ],
  },
});
