import { execFileSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { RecordFlag, RecordKind } from "../../../../proto/records.ts";
import { describeNeeding, ebpf, programs } from "../../../support/needs.ts";
import { testFolder, testHost } from "../../../support/scratch.ts";
import { waitUntil } from "../../../support/wait.ts";
import { python, type Recording, record, recordCommand, wireView } from "./harness.ts";

const WAYS = ["/write", "/writev", "/sendmsg", "/sendmmsg", "/peek", "/bytewise"];

function trace(name: string): Promise<Recording> {
  return recordCommand(python("sockets.py", name));
}

/** Both ends saw these exchanges, whole and with the same keys. */
function expectBothEnds({ calls, served, drops }: Recording, targets: string[]) {
  expect(calls.map(({ text }) => text)).toEqual(targets);
  expect(wireView(served)).toEqual(wireView(calls));
  expect(wireView(calls).filter((view) => !view.endsWith("flaws 0"))).toEqual([]);
  expect(drops).toEqual({});
}

describeNeeding("live sockets", [ebpf, programs("python3")], () => {
  test.each([
    ["ipv4", { transport: "tcp", clientAddress: "127.0.0.1", serverAddress: "127.0.0.1" }],
    ["ipv6", { transport: "tcp", clientAddress: "::1", serverAddress: "::1" }],
    ["unix", { transport: "unix", serverAddress: "@shop" }],
  ])("every way to send and receive, over %s", async (name, connection) => {
    const recording = await trace(name);
    expectBothEnds(recording, WAYS);
    const [[call], [served]] = [recording.calls, recording.served];
    expect(call.connection).toMatchObject(connection);
    expect(served.connection).toEqual({ ...call.connection, id: served.connection.id });
    expect(new Set(recording.calls.map(({ key }) => key)).size).toBe(WAYS.length);
    expect(call.service).toBe("python sockets.py");
    expect(Math.abs(call.time / 1000 - Date.now())).toBeLessThan(120_000);
  });

  test("long bodies by sendfile, by splice, in chunks and in short writes", async () => {
    const recording = await trace("bodies");
    expectBothEnds(recording, ["/sendfile", "/splice", "/chunked", "/short", "/after"]);
    expect(recording.calls.map(({ reply }) => Math.round(reply.replyBytes / 1e5))).toEqual([30, 30, 30, 30, 0]);
  });

  test("a write from a page that is not yet in memory", async () => {
    expectBothEnds(await trace("untouched_page"), ["/mapped"]);
  });

  test("a read that takes the FIN with the data", async () => {
    expectBothEnds(await trace("with_fin"), ["/fin"]);
  });

  test("300 messages in one syscall", async () => {
    expectBothEnds(
      await trace("pipeline"),
      Array.from({ length: 300 }, (_, number) => `/${number}`),
    );
  });

  test("datagrams, on connected and unconnected sockets", async () => {
    const recording = await trace("datagrams");
    expectBothEnds(recording, ["loose", "first", "second", "loose", "first", "second"]);
    const servers = recording.calls.map(({ connection }) => `${connection.serverAddress} ${connection.serverPort}`);
    expect(new Set(servers)).toEqual(new Set(["127.0.0.1 5300", "::1 5300"]));
  });

  test("failed connects, blocking or not, but not an unused connection", async () => {
    const { exchanges } = await trace("refused");
    expect(exchanges.map(({ connection, reply }) => [connection.serverPort, reply.text, reply.flags])).toEqual([
      [1, "ECONNREFUSED", RecordFlag.Error],
      [2, "ECONNREFUSED", RecordFlag.Error],
    ]);
  });

  test("a child answers on a socket that its parent has closed, and its exit closes it", async () => {
    const recording = await trace("forking");
    expectBothEnds(recording, ["/forked"]);
    const [{ pid, reply, connection }] = recording.served;
    const [spawn] = recording.of(RecordKind.Spawn);
    expect(spawn).toMatchObject({ pid, subject: reply.pid, flags: RecordFlag.Process });
    expect(spawn.time).toBeLessThanOrEqual(reply.time);
    const closes = recording.of(RecordKind.Close).filter((close) => close.connection.id === connection.id);
    expect(closes.map((close) => close.pid)).toEqual([reply.pid]);
    expect(recording.of(RecordKind.Exit).map((exit) => exit.pid)).toEqual([reply.pid, pid]);
  });

  test("connections older than the agent, even with a read under way", async () => {
    const host = testHost();
    const flag = join(testFolder(), "begin");
    const child = host.start(python("sockets.py", "older", flag));
    await child.waitFor(/waiting/);
    const recording = await record({ netns: host.path }, () => {
      writeFileSync(flag, "");
      return child.exited;
    });
    expectBothEnds(recording, ["/idle", "/idle", "/blocked"]);
  });

  test("a full ring is counted and marked as a gap, and capture goes on", async () => {
    const host = testHost();
    const recording = await record({ netns: host.path }, async (started) => {
      // Synchronous, so that nothing reads the ring meanwhile. A TCP connection would be shed before it filled.
      const [command, ...args] = host.enter(python("sockets.py", "repeat", "flood", "40000", "unix"));
      execFileSync(command, args);
      await waitUntil("the drops", () => started.drops?.["ring full"]);
      await host.run(python("sockets.py", "repeat", "later", "1"));
    });
    const lost = 4 * 40_000 - recording.rows.filter(({ kind }) => kind <= RecordKind.Reply).length + 4;
    expect(recording.drops?.["ring full"]).toBeGreaterThanOrEqual(lost);
    expect(recording.drops?.["ring full"]).toBeLessThan(lost + 20);
    expect(recording.of(RecordKind.Gap).length).toBeGreaterThan(0);
    expect(recording.served.at(-1)).toMatchObject({ text: "/later", reply: { text: "200" } });
  });

  test("the watermark advances on an idle host, and no record comes before it", async () => {
    const host = testHost();
    const { batches } = await record({ netns: host.path }, async (started) => {
      await waitUntil("three idle batches", () => started.batches.length >= 3);
      await host.run(python("sockets.py", "repeat", "busy", "5000"));
    });
    expect(batches[2].watermark).toBeGreaterThan(batches[0].watermark);
    const early = batches
      .slice(1)
      .flatMap(({ columns }, before) => columns.time.filter((time) => time < batches[before].watermark));
    expect(early).toEqual([]);
    expect(batches.map(({ last }) => last).indexOf(true)).toBe(batches.length - 1);
  });
});
