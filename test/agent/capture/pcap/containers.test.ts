import { execFileSync } from "node:child_process";
import { rmSync } from "node:fs";
import { open } from "node:fs/promises";
import { tmpdir } from "node:os";
import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { replayCaptures } from "../../../../agent/capture/pcap/replay.ts";
import { Failure } from "../../../../proto/failure.ts";
import type { Batch } from "../../../../proto/records.ts";
import { ethernet, hex, join, pcap, pcapng, START, Talk } from "./build.ts";
import { exchangesOf, replay, replayFiles, withFiles } from "./replayed.ts";

const { packets } = new Talk().connect().get("/a").get("/b", 404).close();

function longTalk(requests: number): Talk {
  const talk = new Talk().connect();
  for (let index = 0; index < requests; index++) talk.get(`/${index}`);
  return talk;
}

describe("containers", () => {
  test.each([
    ["pcap", pcap(packets)],
    ["big-endian pcap", pcap(packets, { littleEndian: false })],
    ["nanosecond pcap", pcap(packets, { magic: 0xa1b23c4d })],
    ["modified pcap", pcap(packets, { magic: 0xa1b2cd34, littleEndian: false })],
    ["pcap files joined with cat", join(pcap(packets.slice(0, 4)), pcap(packets.slice(4), { magic: 0xa1b23c4d }))],
    ["pcapng", pcapng(packets)],
    ["pcapng in nanoseconds", pcapng(packets, { digits: 9 })],
    ["pcapng with an offset", pcapng(packets, { digits: 12, offset: START / 1e6, littleEndian: false })],
    [
      "unlike sections",
      join(pcapng(packets.slice(0, 4)), pcapng(packets.slice(4), { littleEndian: false, digits: 4 })),
    ],
    ["gzip", gzipSync(pcapng(packets))],
    ["gzip in two members", join(gzipSync(pcap(packets).subarray(0, 99)), gzipSync(pcap(packets).subarray(99)))],
    ["gzip padded with zeros", join(gzipSync(pcap(packets)), Buffer.alloc(40_000))],
  ])("%s", async (_, content) => {
    const { exchanges, warnings } = await replay(content);
    expect(exchanges).toMatchObject([
      { target: "/a", status: "200", start: START + 400, end: START + 1400, client: "10.0.0.1:40000" },
      { target: "/b", status: "404", start: START + 1500, end: START + 2500, server: "10.0.0.2:80" },
    ]);
    expect(warnings).toEqual([]);
  });

  test("a large file is passed on as it is read, and reading waits for each batch", async () => {
    const content = pcap(longTalk(10_000).packets);
    const events: (number | "begun" | "done")[] = [];
    const batches: Batch[] = [];
    await withFiles([content], (paths) =>
      replayCaptures(paths, {
        host: "h",
        version: "0",
        onProgress: (read, total) => events.push(read / total),
        async onBatch(batch) {
          batches.push(batch);
          events.push("begun");
          await new Promise((resolve) => setTimeout(resolve, 5));
          events.push("done");
        },
      }),
    );
    expect(exchangesOf(batches)).toHaveLength(10_000);
    expect(events.every((event, index) => event !== "begun" || events[index + 1] === "done")).toBe(true);
    expect(events.indexOf("done")).toBeLessThan(events.indexOf(1));
    expect(batches.at(-2)?.watermark).toBeGreaterThan(START);
    expect(batches.map(({ last }) => last).indexOf(true)).toBe(batches.length - 1);
    expect(batches.every(({ capture }) => capture)).toBe(true);
  });

  test("the same content gives the same batches, and other content another run", async () => {
    const [first, again] = [await replay(pcap(packets)), await replay(pcap(packets))];
    expect(again.batches).toEqual(first.batches);
    expect((await replay(pcap(packets.slice(0, -1)))).batches[0].run).not.toBe(first.batches[0].run);
  });

  test("a pipe that falls silent lets the watermark pass its packets", async () => {
    await withFiles([Buffer.alloc(0)], async ([path]) => {
      rmSync(path);
      execFileSync("mkfifo", [path]);
      const batches: Batch[] = [];
      const done = replayCaptures([path], { host: "h", version: "0", onBatch: (batch) => void batches.push(batch) });
      const pipe = await open(path, "w");
      await pipe.write(pcap(packets));
      await expect.poll(() => batches.at(-1)?.watermark, { timeout: 30_000 }).toBeGreaterThan(START + 3000);
      expect(exchangesOf(batches).map(({ status }) => status)).toEqual(["200", "404"]);
      await pipe.close();
      expect(await done).toEqual({ packets: packets.length, exchanges: 2 });
    });
  });
});

describe("bad files", () => {
  test.each([
    ["", /0\.pcap is empty; /],
    ["x", /is not a pcap or pcapng capture; /],
    ["GET / HTTP/1.1\r\n\r\n", /is not a pcap or pcapng capture; /],
    [gzipSync("some text"), /is not a pcap or pcapng capture; /],
    [hex("28b52ffd 0000"), /run zstd -dc/],
    [hex("1f8b ffffffff"), /is damaged \(bad gzip data\); /],
  ])("refuses %j", async (content, message) => {
    await expect(replay(join(content))).rejects.toThrow(message);
  });

  test("refuses a missing file and a directory, in one line", async () => {
    await expect(replayFiles("/no/such\nfile")).rejects.toThrow(/^\/no\/such\?file does not exist; check the path$/);
    await expect(replayFiles(tmpdir())).rejects.toThrow(/is a directory; /);
  });

  test("passes nothing on if any one of several files is no capture", async () => {
    const batches: Batch[] = [];
    const options = { host: "h", version: "0", onBatch: (batch: Batch) => void batches.push(batch) };
    const done = withFiles([pcap(longTalk(5000).packets), join("text")], (paths) => replayCaptures(paths, options));
    await expect(done).rejects.toThrow(/1\.pcap is not/);
    expect(batches).toEqual([]);
  });

  test.each([
    ["pcap", pcap(packets).subarray(0, -7), /cut short; kept the 9 whole packets/],
    ["pcapng", pcapng(packets).subarray(0, -7), /cut short; kept the 9 whole packets/],
    ["gzip", gzipSync(pcap(packets)).subarray(0, -4), /cut short; kept the 10 whole packets/],
    ["junk", join(pcap(packets), "not a packet at all"), /damaged \(a packet claims/],
  ])("keeps what precedes the damage: %s", async (_, content, warning) => {
    const { answers, warnings } = await replay(content);
    expect(answers).toEqual(["/a 200", "/b 404"]);
    expect(warnings).toEqual([expect.stringMatching(warning)]);
  });

  test("warns once of an unknown link type", async () => {
    const { exchanges, warnings } = await replay(pcap(packets, { linkType: 189 }));
    expect(exchanges).toEqual([]);
    expect(warnings).toEqual([expect.stringContaining("link type 189")]);
  });

  test("any damage gives a Failure or a finished run", async () => {
    const frames = packets.map(({ time, bytes }) => ({ time, bytes: ethernet(bytes) }));
    const files = fc.constantFrom(pcap(frames, { linkType: 1 }), pcapng(packets), gzipSync(pcap(packets)));
    const edits = fc.array(fc.tuple(fc.nat(), fc.nat(255)), { minLength: 1, maxLength: 12 });
    const property = fc.asyncProperty(files, edits, fc.nat(40), async (file, changes, cut) => {
      const content = Buffer.from(file.subarray(0, file.length - cut));
      for (const [at, value] of changes) content[at % content.length] = value;
      const result = await replay(content, file).catch((error) => error);
      if (result instanceof Error) expect(result).toBeInstanceOf(Failure);
      else expect(result.batches.at(-1).last).toBe(true);
    });
    await fc.assert(property, { seed: 1, numRuns: 400 });
  });
});
