import { expect, test } from "vitest";
import { WakeNeed } from "../../../../agent/capture/live/wake-need.ts";

/** Each step is a thread's number and what it does: reads a request, makes a call or answers. */
function changesAfter(steps: string, rounds = 6000): boolean[] {
  const changes: boolean[] = [];
  const need = new WakeNeed((enabled) => changes.push(enabled));
  for (let round = 0; round < rounds; round++) {
    for (const [thread, action] of steps.split(" ")) need.moved(Number(thread), action !== "c", action !== "r", round);
    need.woke(round);
  }
  return changes;
}

test.each([
  ["a server that makes no calls", "1r 2r 1a 2a"],
  ["a client", "1c 2c"],
  ["one thread that does everything", "1r 1a 1c"],
  ["threads that call for their own requests", "1r 2r 1c 2c 1a 2a"],
])("%s has its wake-ups turned off, but not at first", (_, steps) => {
  expect(changesAfter(steps, 1000)).toEqual([]);
  expect(changesAfter(steps)).toEqual([false]);
});

test.each([
  ["a pool that makes the calls", "1r 2c 1a"],
  ["a thread that calls after it has answered", "1r 2r 1a 1c 2a"],
])("%s keeps them", (_, steps) => {
  expect(changesAfter(steps)).toEqual([]);
});
