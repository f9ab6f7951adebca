import { expect, test } from "vitest";
import { Clock } from "../../../../agent/capture/live/clock.ts";

const BOOT = 1_700_000_000_000_000;
const SECOND = 1_000_000;

function clockAfter(...offsets: number[]) {
  const clock = new Clock();
  const times = [0, ...offsets].map((offset, index) => {
    const sinceBoot = index * SECOND;
    clock.set({ sinceBoot, before: BOOT + sinceBoot + offset - 5, after: BOOT + sinceBoot + offset + 5 });
    return (clock.advance(sinceBoot) - BOOT) / SECOND;
  });
  return { clock, times };
}

test("jitter does not move it", () => {
  expect(clockAfter(900, -700).times).toEqual([0, 1, 2]);
});

test("it follows a clock that is set forward at once, and process identities stay", () => {
  const { clock, times } = clockAfter(60 * SECOND);
  expect(times).toEqual([0, 61]);
  expect(clock.startTime(7)).toBe(BOOT + 7);
});

test("it runs slow until it meets a clock that was set back", () => {
  expect(clockAfter(-SECOND, -SECOND, -SECOND).times).toEqual([0, 0.5, 1, 2]);
});

test("a reading that was interrupted is not believed", () => {
  const { clock } = clockAfter();
  clock.set({ sinceBoot: SECOND, before: BOOT + SECOND, after: BOOT + 2 * SECOND });
  expect(clock.advance(SECOND)).toBe(BOOT + SECOND);
});

test("events that enter the ring out of order do not turn it back", () => {
  const { clock } = clockAfter();
  expect([20, 18, 21].map((time) => clock.advance(time) - BOOT)).toEqual([20, 20, 21]);
});
