import { join } from "node:path";
import { expect, test } from "vitest";
import { RecordFlag, RecordKind } from "../../../../proto/records.ts";
import { describeNeeding, ebpf, programs } from "../../../support/needs.ts";
import { testFolder } from "../../../support/scratch.ts";
import { buildGo } from "./fixtures.ts";
import { program, python, type Recording, recordCommand } from "./harness.ts";

/** How many calls were followed by their thread waking the one that serves. */
function answersHandedBack(recording: Recording): number {
  const requester = recording.served[0].thread;
  const wakes = recording.of(RecordKind.Wake).filter(({ subject }) => subject === requester);
  const fronts = recording.served.filter(({ text }) => text === "/front").slice(-10);
  const calls = recording.calls.filter(({ text }) => text === "/call");
  return calls.filter(({ thread, reply }, index) =>
    wakes.some((wake) => wake.thread === thread && wake.time >= reply.time && wake.time <= fronts[index].reply.time),
  ).length;
}

describeNeeding("wake-ups between threads", [ebpf, programs("python3")], () => {
  test("a requester wakes a pool's worker, and the worker wakes it with the answer", async () => {
    const recording = await recordCommand(python("pool.py", "pooled"));
    const [{ thread: requester }] = recording.served;
    const [{ subject: worker }] = recording.of(RecordKind.Spawn);
    const handOvers = recording
      .of(RecordKind.Wake)
      .filter(({ thread, subject }) => thread === requester && subject === worker);
    // A thread that has yet to fall asleep is not woken, and a busy machine can delay that.
    expect(handOvers.length).toBeGreaterThanOrEqual(7);
    expect(answersHandedBack(recording)).toBeGreaterThanOrEqual(8);
  });

  test("passing the interpreter's lock around is no wake-up", async () => {
    // Each start of a thread wakes its parent once; the lock changes hands about a hundred times.
    const recording = await recordCommand(python("pool.py", "contend"));
    expect(recording.of(RecordKind.Spawn)).toHaveLength(2);
    expect(recording.of(RecordKind.Wake).length).toBeLessThan(8);
  });

  test("they go off where they explain no call, and come back when a call needs them", async () => {
    const recording = await recordCommand(python("pool.py", "chatter"));
    const [chatter, ...later] = recording.served;
    const wakes = recording.of(RecordKind.Wake);
    expect(wakes.filter(({ time }) => time < chatter.reply.time)).toHaveLength(4999);
    expect(wakes.at(-1)?.time).toBeGreaterThan(later[0].time);
  });
});

describeNeeding("goroutines", [ebpf, programs("go")], () => {
  test("in a stripped program that starts after the agent", async () => {
    const binary = await buildGo(program("relay.go"), join(testFolder(), "relay"));
    const recording = await recordCommand([binary]);
    const handler = recording.served.findLast(({ text }) => text === "/front");
    const call = recording.calls.findLast(({ text }) => text === "/call");
    const steps = recording.rows
      .filter(({ time, flags }) => flags === RecordFlag.Goroutine && handler && time >= handler.time)
      .map(({ kind, goroutine, subject }) => [kind, goroutine, subject]);
    const helper = steps[0][2];
    expect(new Set([0, handler?.goroutine, helper, call?.goroutine]).size).toBe(4);
    // The sleeps and the poller wake goroutines too, but cause nothing.
    expect(steps).toEqual([
      [RecordKind.Spawn, handler?.goroutine, helper],
      [RecordKind.Wake, helper, call?.goroutine],
      [RecordKind.Wake, call?.goroutine, handler?.goroutine],
    ]);
    expect(recording.warnings).toEqual([]);
  });
});
