import { expect, test } from "vitest";
import { ALWAYS, capturesAt, checkPlan, isOutsideWindows } from "../../proto/capture-plan.ts";
import { SECOND } from "../../proto/clock.ts";

const windows = (window: number, period: number) => ({ ...ALWAYS, window: window * SECOND, period: period * SECOND });

test("agents capture from 5 s before a window to 5 s after, and only paths that start in it are kept", () => {
  const plan = windows(10, 60);
  const seconds = [54, 55, 59, 60, 69, 70, 74, 75];
  expect(seconds.filter((second) => capturesAt(plan, second * SECOND))).toEqual([55, 59, 60, 69, 70, 74]);
  expect(seconds.filter((second) => !isOutsideWindows(plan, second * SECOND))).toEqual([60, 69]);
  expect(isOutsideWindows({ ...plan, since: 58 * SECOND }, 57 * SECOND)).toBe(false);
});

test.each([windows(10, 0), windows(0, 60), windows(10, 20), windows(1, 8 * 86_400), { ...windows(1, 60), off: true }])(
  "%o is refused",
  (plan) => expect(() => checkPlan(plan)).toThrow(/--window 30s --every 10m/),
);
