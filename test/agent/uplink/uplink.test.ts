import { readdirSync, rmSync, statSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { afterEach, beforeEach, describe, expect, test, vi } from "vitest";
import { MAX_MEMORY_BYTES, Spool } from "../../../agent/uplink/spool.ts";
import { Uplink } from "../../../agent/uplink/uplink.ts";
import { decodeBatch } from "../../../proto/batch-codec.ts";
import { type Dial, WINDOW } from "../../../proto/ingest.ts";
import type { Batch } from "../../../proto/records.ts";
import { folders, Traffic } from "../../collector/build.ts";

const folder = folders();

function contentsOf(spool: Spool): string[] {
  const numbers = Array.from({ length: spool.next - spool.first }, (_, index) => spool.first + index);
  return numbers.flatMap((number) => spool.read(number)?.toString() ?? []);
}

describe("a spool", () => {
  test("gives a trivial batch a file only once another follows it", () => {
    const place = folder();
    const spool = new Spool(place);
    const files = (): number => readdirSync(place).filter((name) => name.endsWith(".batch")).length;
    spool.push(Buffer.from("a"), true);
    spool.remove(0);
    spool.push(Buffer.from("b"), true);
    expect(files()).toBe(0);
    spool.push(Buffer.from("c"), true);
    expect(files()).toBe(2);
    expect(spool.close()).toBe(0);
    expect(contentsOf(new Spool(place))).toEqual(["b", "c"]);
  });

  test("hands what is unacknowledged to the next agent, in private files", () => {
    const place = join(folder(), "spool");
    const first = new Spool(place);
    for (const text of ["a", "b", "c"]) first.push(Buffer.from(text));
    first.remove(0);
    expect(() => new Spool(place)).toThrow(`in use by process ${process.pid}`);
    expect(first.close()).toBe(0);
    const modes = ["", ...readdirSync(place)].map((name) => statSync(join(place, name)).mode & 0o777);
    expect(modes).toEqual([0o700, 0o600, 0o600]);
    const second = new Spool(place);
    second.push(Buffer.from("d"));
    expect(contentsOf(second)).toEqual(["b", "c", "d"]);
  });

  test("is not held by a dead agent whose pid is in use again", () => {
    const place = folder();
    symlinkSync(`${process.pid}:1:an-earlier-boot`, join(place, "lock"));
    expect(() => new Spool(place).close()).not.toThrow();
  });

  test("gives up the oldest batches when it is full", () => {
    const place = folder();
    const spool = new Spool(place, 3 * 4096);
    for (const text of "abcde") spool.push(Buffer.from(text));
    spool.close();
    expect([contentsOf(spool), spool.dropped, readdirSync(place).length]).toEqual([["c", "d", "e"], 2, 3]);
  });

  test("falls back on bounded memory when its disk fails", () => {
    const place = folder();
    const spool = new Spool(place, 1e9);
    rmSync(place, { recursive: true });
    for (let count = 0; count < 40; count++) spool.push(Buffer.alloc(2 ** 20));
    expect(spool.problem).toContain("cannot write to the spool");
    expect([spool.bytes, spool.dropped, spool.close()]).toEqual([MAX_MEMORY_BYTES, 8, 32]);
  });
});

describe("an uplink", () => {
  beforeEach(() => void vi.useFakeTimers());
  afterEach(() => void vi.useRealTimers());

  function connect(spool = new Spool()) {
    const lines: { batches: Batch[]; answer(refusal?: string): void; cut(): void }[] = [];
    const dial: Dial = (onReceipt, onBreak) => {
      const batches: Batch[] = [];
      lines.push({ batches, answer: (refusal = "") => onReceipt({ refusal }), cut: () => onBreak(new Error("cut")) });
      return { send: ({ batch }) => batches.push(decodeBatch(batch)), close() {} };
    };
    const news: string[] = [];
    const sequencesOn = (line: number) => lines[line].batches.map(({ sequence }) => sequence);
    return {
      uplink: new Uplink(spool, dial, (line) => news.push(line)),
      lines,
      news,
      sequencesOn,
      traffic: new Traffic(),
    };
  }

  test("keeps within its window", () => {
    const { uplink, lines, traffic } = connect();
    for (let count = 0; count < 100; count++) uplink.send(traffic.next(1));
    expect(lines[0].batches).toHaveLength(WINDOW.batches);
    lines[0].answer();
    expect(lines[0].batches).toHaveLength(WINDOW.batches + 1);
  });

  test("sends again what a broken line left unanswered, but not what was refused", () => {
    const { uplink, lines, news, sequencesOn, traffic } = connect();
    for (let count = 0; count < 4; count++) uplink.send(traffic.next(1));
    lines[0].answer();
    lines[0].answer("a bad batch");
    lines[0].cut();
    lines[0].answer();
    vi.runOnlyPendingTimers();
    expect(sequencesOn(1)).toEqual([3, 4]);
    lines[1].answer();
    expect(news).toEqual(["the collector refused a bad batch", "cut", "delivering again"]);
  });

  test("backs off up to five seconds, and says so once", () => {
    const { uplink, lines, news, traffic } = connect();
    uplink.send(traffic.next(1));
    const waits = Array.from({ length: 12 }, (_, attempt) => {
      const began = Date.now();
      lines[attempt].cut();
      vi.runOnlyPendingTimers();
      return Date.now() - began;
    });
    expect(waits[0]).toBeLessThanOrEqual(100);
    expect(waits[11]).toBeGreaterThanOrEqual(2500);
    expect(Math.max(...waits)).toBeLessThanOrEqual(5000);
    expect(news).toEqual(["cut"]);
  });

  test("spools no idle batches during an outage, and leaves no hole in the sequence", () => {
    const { uplink, lines, sequencesOn, traffic } = connect();
    uplink.send(traffic.next(1));
    lines[0].cut();
    // The first of these holds the reply.
    for (let count = 0; count < 50; count++) uplink.send(traffic.next(0));
    uplink.send(traffic.next(1));
    vi.runOnlyPendingTimers();
    expect(sequencesOn(1)).toEqual([1, 2, 3]);
  });

  test("sends every other watermark of an idle host", () => {
    const { uplink, sequencesOn, traffic } = connect();
    for (let count = 0; count < 6; count++) {
      uplink.send(traffic.next(0));
      vi.advanceTimersByTime(200);
    }
    expect(sequencesOn(0)).toEqual([1, 2, 3]);
  });

  test("tells the collector what a full spool lost", () => {
    const { uplink, lines, sequencesOn, traffic } = connect(new Spool(undefined, 2 * 4096));
    uplink.send(traffic.next(1));
    lines[0].cut();
    for (let count = 0; count < 4; count++) uplink.send(traffic.next(1));
    vi.runOnlyPendingTimers();
    lines[1].answer();
    uplink.send(traffic.next(1));
    expect(sequencesOn(1)).toEqual([4, 5, 6]);
    expect(lines[1].batches[2].drops).toEqual({ "lost batches": 3 });
  });
});
