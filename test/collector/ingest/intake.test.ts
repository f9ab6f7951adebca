import { copyFileSync, readdirSync, rmSync } from "node:fs";
import { dirname, join } from "node:path";
import { afterEach, describe, expect, test, vi } from "vitest";
import { Intake, type Limits } from "../../../collector/ingest/intake.ts";
import { PathWriter } from "../../../collector/ingest/path-writer.ts";
import { relink } from "../../../collector/ingest/relink.ts";
import { hostStatuses, MAX_RUNS, runAfter, runsToForget } from "../../../collector/ingest/runs.ts";
import { encodeBatch } from "../../../proto/batch-codec.ts";
import { SECOND } from "../../../proto/clock.ts";
import type { Batch } from "../../../proto/records.ts";
import { batch, calleeOf, EPOCH, faultsOf, folders, pathsIn, Traffic } from "../build.ts";

const folder = folders();
const newFile = () => join(folder(), "paths.db");

afterEach(() => {
  vi.restoreAllMocks();
  vi.useRealTimers();
});

function open(file: string, limits: Partial<Limits> = {}) {
  const problems: string[] = [];
  vi.setSystemTime(EPOCH / 1000);
  const intake = new Intake({ file, version: "1", limits }, (problem) => problems.push(problem));
  const send = (...batches: Batch[]) =>
    batches.flatMap((one) => {
      vi.setSystemTime(one.watermark / 1000);
      const receipts = intake.receive([{ batch: encodeBatch(one), sentAt: one.watermark, receivedAt: one.watermark }]);
      intake.tick(one.watermark);
      return receipts;
    });
  return { intake, send, problems };
}

function batchesOf(traffic: Traffic, count: number, requests = 5): Batch[] {
  return Array.from({ length: count }, () => traffic.next(requests));
}

/** The files as a crash at this moment would leave them. */
function crashCopy(file: string): string {
  const copy = folder();
  for (const name of readdirSync(dirname(file))) copyFileSync(join(dirname(file), name), join(copy, name));
  return join(copy, "paths.db");
}

describe("intake", () => {
  test("drops duplicates, also after a restart", () => {
    const file = newFile();
    const traffic = new Traffic();
    const batches = batchesOf(traffic, 4);
    const first = open(file);
    first.send(...batches, batches[1]);
    first.intake.close();
    const second = open(file);
    expect(second.send(batches[3], traffic.next(0, true))).toEqual([{ refusal: "" }, { refusal: "" }]);
    expect(second.intake.close().storage.duplicateBatches).toBe(1);
    expect(faultsOf(pathsIn(file), { alpha: 20 })).toEqual([]);
  });

  test("refuses a bad batch and takes those around it", () => {
    const file = newFile();
    const traffic = new Traffic();
    const { intake } = open(file);
    const bytes = [encodeBatch(traffic.next(2)), Buffer.from("nonsense"), encodeBatch(traffic.next(0, true))];
    const receipts = intake.receive(bytes.map((one) => ({ batch: one, sentAt: EPOCH, receivedAt: EPOCH })));
    expect(receipts.map(({ refusal }) => refusal)).toEqual(["", expect.stringContaining("not valid protobuf"), ""]);
    expect(intake.close().drops).toEqual({ "refused batches": 1 });
    expect(faultsOf(pathsIn(file), { alpha: 2 })).toEqual([]);
  });

  test("links around the kinds, flags and fields of a newer agent", () => {
    const file = newFile();
    const traffic = new Traffic();
    const one = traffic.next(2);
    for (const [name, column] of Object.entries(one.columns)) column.splice(1, 0, name === "kind" ? 200 : column[0]);
    one.columns.flags = one.columns.flags.map((flags) => flags | (1 << 20));
    const { intake, send, problems } = open(file);
    const unknownField = Buffer.of(0xf8, 0x07, 0x01);
    intake.receive([{ batch: Buffer.concat([encodeBatch(one), unknownField]), sentAt: EPOCH, receivedAt: EPOCH }]);
    send(traffic.next(0, true));
    intake.close();
    expect([...problems, ...faultsOf(pathsIn(file), { alpha: 2 })]).toEqual([]);
  });

  test("stores open requests when it stops, and finishes them when their agent goes on", () => {
    const file = newFile();
    const traffic = new Traffic();
    const first = open(file);
    first.send(...batchesOf(traffic, 30));
    first.intake.close();
    expect(pathsIn(file).filter(({ spans }) => spans[0].incomplete)).toHaveLength(5);
    const second = open(file);
    second.send(traffic.next(0, true));
    second.intake.close();
    expect(faultsOf(pathsIn(file), { alpha: 150 })).toEqual([]);
  });

  test("has every path of two hosts once after a crash at any batch", () => {
    const file = newFile();
    const traffic = new Traffic();
    const batches = [...batchesOf(traffic, 15), traffic.next(0, true)].flatMap((one) => [one, calleeOf(one)]);
    const { intake, send } = open(file);
    const crashes = batches.map((one) => send(one) && crashCopy(file));
    intake.close();
    crashes.forEach((copy, index) => {
      const restarted = open(copy);
      restarted.send(...batches.slice(index));
      restarted.intake.close();
      expect(faultsOf(pathsIn(copy), { alpha: 75 }, true), `after batch ${index}`).toEqual([]);
    });
  });

  test.each([0, 15])("joins a host whose batches are held up on the way, from batch %i on", (prompt) => {
    const file = newFile();
    const traffic = new Traffic();
    const batches = batchesOf(traffic, 70);
    const { intake, send } = open(file);
    for (const [index, one] of batches.entries()) send(calleeOf(one), ...(index < prompt ? [one] : []));
    const receivedAt = batches[69].watermark + SECOND / 5;
    for (const one of batches.slice(prompt)) {
      intake.receive([{ batch: encodeBatch(one), sentAt: one.watermark, receivedAt }]);
    }
    const last = traffic.next(0, true);
    send(last, calleeOf(last));
    intake.close();
    expect(faultsOf(pathsIn(file), { alpha: 350 }, true)).toEqual([]);
  });

  test("gets past a batch on which the linker fails, and keeps it for relink", () => {
    const file = newFile();
    const { intake, send, problems } = open(file);
    vi.spyOn(PathWriter.prototype, "add").mockImplementationOnce(() => {
      throw new TypeError("a fault");
    });
    const [alpha, beta] = [new Traffic("alpha"), new Traffic("beta")];
    send(alpha.next(1));
    vi.setSystemTime(EPOCH / 1000 + 3000);
    intake.tick(EPOCH);
    expect(problems).toEqual([expect.stringContaining("a fault"), ""]);
    send(beta.next(1), beta.next(0, true), alpha.next(0, true));
    expect(intake.close().drops).toMatchObject({ "batches the linker failed on": 1 });
    expect(faultsOf(pathsIn(file), { beta: 1 })).toEqual([]);
    relink(file, {}, () => {});
    expect(faultsOf(pathsIn(file), { alpha: 1, beta: 1 })).toEqual([]);
  });
});

describe("relink", () => {
  function recorded(limits: Partial<Limits> = {}): string {
    const file = newFile();
    const traffic = new Traffic();
    const { intake, send } = open(file, limits);
    send(...batchesOf(traffic, 100, 20), traffic.next(0, true));
    intake.close();
    return file;
  }

  test("gives the same paths from the same records", () => {
    const file = recorded();
    const before = pathsIn(file);
    expect(relink(file, {}, () => {})).toEqual({ batches: 101, records: 8000, pathsBefore: 2000, pathsAfter: 2000 });
    const outline = (paths: typeof before) => paths.map(({ id, spans }) => [id, ...spans.map((one) => one.target)]);
    expect(outline(pathsIn(file))).toEqual(outline(before));
  });

  test("keeps the paths whose records are gone", () => {
    const file = recorded({ maxJournalBytes: 250_000 });
    const { batches } = relink(file, {}, () => {});
    expect(batches).toBeGreaterThan(10);
    expect(batches).toBeLessThan(90);
    expect(faultsOf(pathsIn(file), { alpha: 2000 })).toEqual([]);
  });

  test("does not bring back what retention deleted", () => {
    const file = recorded({ maxBytes: 400_000 });
    const { pathsBefore, pathsAfter } = relink(file, {}, () => {});
    expect(pathsBefore).toBeLessThan(1600);
    expect(pathsAfter).toBe(pathsBefore);
  });

  test("changes nothing if it is cut short", () => {
    const file = recorded();
    const before = pathsIn(file);
    let crashed = "";
    const cutShort = (done: number) => {
      if (done < 80) return;
      crashed = crashCopy(file);
      throw new Error("cut short");
    };
    expect(() => relink(file, {}, cutShort)).toThrow("cut short");
    expect(pathsIn(file)).toEqual(before);
    expect(pathsIn(crashed)).toEqual(before);
  });

  test("says so if no records are retained", () => {
    const file = recorded();
    rmSync(`${file}-batches`);
    expect(() => relink(file, {}, () => {})).toThrow("no records");
    expect(pathsIn(file)).toHaveLength(2000);
  });
});

describe("hosts", () => {
  const arrived = (time: number) => ({ batch: new Uint8Array(), sentAt: time, receivedAt: time });
  const runOf = (fields: Partial<Batch>, second: number) => {
    const time = EPOCH + second * SECOND;
    return runAfter(undefined, batch({ watermark: time - 200_000, ...fields }), arrived(time));
  };

  test("have not lost the batches that went to another collector", () => {
    const back = runAfter(runOf({}, 0), batch({ sequence: 50 }), { ...arrived(EPOCH), moved: true });
    expect(back).toMatchObject({ sequence: 50, lostBatches: 0 });
  });

  test("show lag, lost batches, and the gap that a killed agent left", () => {
    const beta = runOf({ host: "beta", run: "b" }, 0);
    const runs = [
      runOf({ run: "stopped", last: true }, 0),
      runOf({ run: "killed" }, 10),
      runOf({ run: "present" }, 59),
      runAfter(beta, batch({ host: "beta", run: "b", sequence: 5 }), arrived(EPOCH + SECOND)),
    ];
    expect(hostStatuses(runs, EPOCH + 60 * SECOND)).toMatchObject([
      { run: "killed", state: "interrupted", gap: 49 * SECOND },
      { run: "present", state: "live", lag: 1.2 * SECOND },
      { host: "beta", state: "silent", lag: 60 * SECOND, drops: { "lost batches": 3 } },
    ]);
  });

  test("are forgotten by age and past their limit", () => {
    const runs = Array.from({ length: MAX_RUNS + 1 }, (_, second) => runOf({ run: String(second) }, second));
    expect(runsToForget(runs, 0)).toEqual(["0"]);
    expect(runsToForget(runs, EPOCH + 2 * SECOND)).toEqual(["1", "0"]);
  });
});
