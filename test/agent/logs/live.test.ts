import { mkdirSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { LogFiles, parseLogFiles } from "../../../agent/capture/live/log-files.ts";
import { messageIn } from "../../../agent/logs/live/datagrams.ts";
import { LogSource } from "../../../agent/logs/live/log-source.ts";
import { hashText } from "../../../proto/hash.ts";
import { RecordFlag } from "../../../proto/records.ts";
import { testFolder } from "../../support/scratch.ts";

const NOW = Date.parse("2025-03-01T12:00:01Z") * 1000;

function source() {
  const holdings = { bytes: 0, dropped: 0, drop: () => void holdings.dropped++ };
  const log = new LogSource("stdout", [], holdings);
  const write = (text: string | Buffer, writer = 1) => log.read(log.cutter.add(writer, Buffer.from(text), false), NOW);
  const texts = (text: string | Buffer, writer = 1) => write(text, writer).map((entry) => entry.text);
  return { holdings, log, write, texts };
}

test("wherever the writes end, the same masked lines come out", () => {
  const bytes = Buffer.from("größe token=abc123 ✓\r\n\ncard 4111111111111111\n\x1b[36mpassword\x1b[0m=x\n");
  const check = (cuts: number[]): void => {
    const { texts, holdings } = source();
    const ends = [0, ...cuts.sort((a, b) => a - b), bytes.length];
    const lines = ends.slice(1).flatMap((end, at) => texts(bytes.subarray(ends[at], end)));
    expect([lines, holdings.bytes]).toEqual([["größe token=*** ✓", "card ***", "password=***"], 0]);
  };
  fc.assert(fc.property(fc.array(fc.nat(bytes.length)), check), { seed: 1 });
});

test("threads finish their own lines, unless a secret runs from one into another", () => {
  const { texts } = source();
  expect([texts("one", 1), texts("two", 2), texts("\n", 1), texts("\n", 2)].flat()).toEqual(["one", "two"]);
  expect([texts("password=", 1), texts("hunter2\n", 2)].flat()).toEqual(["password=***"]);
  expect([texts(`${"\n".repeat(4090)}flus`, 1), texts("hed\n", 2)].flat()).toEqual(["flushed"]);
});

test("the rest of a line whose start was lost is dropped and counted", () => {
  const { texts, log, holdings } = source();
  log.cutter.breakOff();
  expect([texts("hun"), texts("ter2\nnext\n"), holdings.dropped]).toEqual([[], ["next"], 1]);
});

test("unfinished lines take bounded memory", () => {
  const { texts, holdings } = source();
  for (let writer = 1; writer <= 100; writer++) texts("x".repeat(1000), 1);
  expect(holdings.bytes).toBeLessThan(17_000);
  holdings.bytes = 8 * 2 ** 20;
  expect([texts("pwd=", 2), texts("secret\n", 2), holdings.dropped]).toEqual([[], [], 1]);
});

test("a timestamp gives a line's age in any zone, and a write of several ages is a buffer's", () => {
  const [first, second] = source().write(
    "2025-03-01 17:45:00,250 INFO order 4711\n2025-03-01 17:45:00,999 WARN late\n",
  );
  expect(first).toMatchObject({ age: 750_000, level: "info", tokens: [{ hash: hashText("4711") }] });
  expect(second).toMatchObject({ age: 1000, within: 1000, flags: RecordFlag.Stamped | RecordFlag.Buffered });
});

test("a stack trace joins its line", () => {
  const text =
    'Mar 01, 2025 12:00:00 PM Shop main\nSEVERE: no\nTraceback (most recent call last):\n  File "a"\nshop.Declined: no';
  expect(source().write(`${text}\n`)).toMatchObject([{ text, level: "error" }]);
});

test("any datagram is read without fault, and the journal's relaying is not", () => {
  const read = (bytes: Uint8Array) => messageIn("/run/systemd/journal/socket", Buffer.from([77, 10, ...bytes]));
  fc.assert(
    fc.property(fc.uint8Array(), (bytes) => read(bytes)?.text === ""),
    { seed: 1 },
  );
  expect(messageIn("/run/systemd/journal/syslog", Buffer.from("<6>again"))).toBeUndefined();
});

test("chosen files include rotated ones, folders, and what links lead to", () => {
  const folder = testFolder();
  mkdirSync(join(folder, "real"));
  symlinkSync("real", join(folder, "link"));
  const files = new LogFiles(`/logs/a.log, /web/*.txt,/all/,${folder}/link/b.log`);
  const chosen = [
    "/logs/a.log",
    "/logs/a.log.1",
    "/logs/a.log-20250301",
    "/web/x/y.txt",
    "/all/x",
    `${folder}/real/b.log`,
  ];
  const others = ["/logs/a.log.key", "/logs/b.log", "/web/x.db", "/allowed"];
  expect([...chosen, ...others].filter((path) => files.includes(path))).toEqual(chosen);
  expect(() => parseLogFiles("a,,b")).toThrow("none empty");
  expect(() => parseLogFiles("a".repeat(300))).toThrow("longer than 255 bytes");
});
