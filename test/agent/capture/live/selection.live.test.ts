import { execFileSync } from "node:child_process";
import { expect, test } from "vitest";
import type { SelectionOptions } from "../../../../agent/capture/live/selection.ts";
import { RecordFlag, RecordKind } from "../../../../proto/records.ts";
import type { Command } from "../../../support/child.ts";
import { describeNeeding, ebpf, programs } from "../../../support/needs.ts";
import { testHost } from "../../../support/scratch.ts";
import { waitUntil } from "../../../support/wait.ts";
import { python, type Recording, record } from "./harness.ts";

const shops = (rounds: number, ports: number[]) => python("shops.py", `${rounds}`, ...ports.map(String));
const targetsOf = (recording: Recording) => recording.exchanges.map(({ text }) => text).sort();

/** The ring is not read while a command runs, as if the agent were far behind. */
function recordUnread(selection: SelectionOptions, ...commands: Command[]): Promise<Recording> {
  const host = testHost();
  return record({ netns: host.path, ...selection }, async (recording) => {
    for (const [program, ...args] of commands.map((command) => host.enter(command))) {
      execFileSync(program, args);
      const ended = Date.now() * 1000;
      await waitUntil("the ring to be read", () => (recording.batches.at(-1)?.watermark ?? 0) > ended);
    }
  });
}

describeNeeding("choosing what to trace", [ebpf, programs("python3")], () => {
  test("only included ports are traced, at both ends", async () => {
    const recording = await recordUnread({ includePort: "81-83", excludePort: "82" }, shops(1, [80, 81, 82, 83]));
    expect(targetsOf(recording)).toEqual(["/81/0", "/81/0", "/83/0", "/83/0"]);
  });

  test("an excluded port's traffic never enters the ring", async () => {
    const recording = await recordUnread({ excludePort: "80" }, shops(6000, [80]), shops(1, [81]));
    expect(targetsOf(recording)).toEqual(["/81/0", "/81/0"]);
    expect(recording.drops).toEqual({});
  });

  test.each([
    [{ excludeService: "* shops.py" }, "/other"],
    [{ includeService: "* shops.py" }, "/80/0"],
  ])("%o leaves one of two programs", async (selection, target) => {
    const recording = await recordUnread(selection, shops(1, [80]), python("sockets.py", "repeat", "other", "1"));
    expect(targetsOf(recording)).toEqual([target, target]);
  });

  test("overload sheds whole connections, counts them, and loses nothing else", async () => {
    const ports = Array.from({ length: 20 }, (_, index) => 100 + index);
    const recording = await recordUnread({}, shops(300, ports), shops(1, [99]));
    expect(recording.drops).toEqual({ "connections shed": 2 * ports.length });

    const lastRounds = ports.map((port) => {
      const served = recording.served.filter(({ text }) => text.startsWith(`/${port}/`));
      expect(served.map(({ text }) => text)).toEqual(served.map((_, round) => `/${port}/${round}`));
      expect(served.slice(0, -1).every(({ reply }) => (reply.flags & RecordFlag.Damaged) === 0)).toBe(true);
      return served.length;
    });
    expect(Math.min(...lastRounds)).toBeGreaterThan(50);
    expect(new Set(lastRounds).size).toBeGreaterThan(1);
    expect(recording.of(RecordKind.Gap)[0].pid).toBe(recording.served[0].pid);
    expect(recording.served.at(-1)).toMatchObject({ text: "/99/0", reply: { text: "200" } });
  });
});
