import { defineConfig } from "vitest/config";

// These load probes, servers or a guest, and would disturb each other: they run one at a time, after the rest.
const HEAVY = ["test/live/**/*.test.ts", "test/guest/**/*.test.ts", "test/**/*.live.test.ts"];

export default defineConfig({
  test: {
    projects: [
      {
        test: {
          name: "quick",
          include: ["test/**/*.test.ts"],
          exclude: HEAVY,
          maxWorkers: "100%",
          testTimeout: 60_000,
          hookTimeout: 60_000,
          sequence: { groupOrder: 0 },
        },
      },
      {
        test: {
          name: "live",
          include: HEAVY,
          testTimeout: 180_000,
          hookTimeout: 180_000,
          fileParallelism: false,
          sequence: { groupOrder: 1 },
        },
      },
    ],
  },
});
