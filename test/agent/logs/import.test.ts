import { createHash } from "node:crypto";
import { mkdirSync, utimesSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { importLogs } from "../../../agent/logs/import.ts";
import { encodeBatch } from "../../../proto/batch-codec.ts";
import { Failure } from "../../../proto/failure.ts";
import type { Batch } from "../../../proto/records.ts";
import { pathsOfLogs, textsIn } from "../../support/log-paths.ts";
import { testFolder } from "../../support/scratch.ts";

const LOG = `2024-03-15 14:05:09 INFO request 1 begins at café
2024-03-15 14:05:10 INFO request 2 begins
2024-03-15 14:05:11 ERROR request 1 failed
java.lang.IllegalStateException: no stock
\tat shop.Cart.add(Cart.java:12)
2024-03-15 14:05:12 INFO request 2 ends
`;

function write(content: string | Buffer, name = "shop.log", folder = testFolder()): string {
  const file = join(folder, name);
  mkdirSync(dirname(file), { recursive: true });
  writeFileSync(file, content);
  utimesSync(file, new Date("2024-06-01"), new Date("2024-06-01"));
  return file;
}

async function resultOf(...files: string[]) {
  const { paths } = await pathsOfLogs(files);
  return paths.map((path) => ({ id: path.id, start: path.spans[0].start, texts: textsIn(path) }));
}

async function startsOf(text: string, settings = {}) {
  const { paths, warnings } = await pathsOfLogs([write(text)], settings);
  return {
    starts: paths.map(({ spans }) => new Date(spans[0].start / 1000).toISOString().slice(0, 16)),
    warnings: warnings.join("\n"),
  };
}

describe("reading", () => {
  test("lines group by id, and a stack trace stays with its line", async () => {
    expect((await resultOf(write(LOG))).map(({ texts }) => texts)).toEqual([
      [
        "request 1 begins at café",
        "request 1 failed\njava.lang.IllegalStateException: no stock\n\tat shop.Cart.add(Cart.java:12)",
      ],
      ["request 2 begins", "request 2 ends"],
    ]);
  });

  test.each<[string, string | Buffer]>([
    ["a BOM", `\ufeff${LOG}`],
    ["UTF-16", Buffer.from(`\ufeff${LOG}`, "utf16le")],
    ["big-endian UTF-16 without a BOM", Buffer.from(LOG, "utf16le").swap16()],
    ["Latin-1", Buffer.from(LOG, "latin1")],
    ["CRLF", LOG.replaceAll("\n", "\r\n")],
    ["CR", LOG.replaceAll("\n", "\r")],
    ["blank lines", LOG.replaceAll("\n", "\n\n")],
    ["a banner", `Shop 2.1\n========\n${LOG}`],
    ["zeros from a truncation", Buffer.concat([Buffer.alloc(9000), Buffer.from(LOG)])],
    ["no last line end", LOG.trimEnd()],
    ["a no-break space", LOG.replace("INFO ", "INFO\u00a0")],
    ["gzip", gzipSync(LOG)],
    ["day first", LOG.replaceAll("2024-03-15", "15.03.2024")],
    ["month first", LOG.replaceAll("2024-03-15", "3/15/2024")],
    ["a month's name", LOG.replaceAll("2024-03-15", "Mar 15, 2024")],
  ])("%s gives the same paths", async (_, content) => {
    expect(await resultOf(write(content))).toEqual(await resultOf(write(LOG)));
  });

  test("a rotated set in a folder is one log, and what is no text there is passed over", async () => {
    const folder = testFolder();
    const cut = LOG.indexOf("2024-03-15 14:05:11");
    write(gzipSync(LOG.slice(0, cut)), "shop.log.1.gz", folder);
    write(LOG.slice(cut), "shop.log", folder);
    write(Buffer.from(Array.from({ length: 500 }, (_, at) => at % 7)), "wtmp", folder);
    expect(await resultOf(folder)).toEqual(await resultOf(write(LOG)));
    expect((await pathsOfLogs([folder])).warnings).toEqual([expect.stringMatching(/passed over .*wtmp/)]);
  });

  test("a request crosses hosts, which are named by their folders", async () => {
    const folder = testFolder();
    write(
      "2024-03-15 14:05:09 INFO request 1 begins\n2024-03-15 14:05:12 INFO request 1 ends\n",
      "web1/front.log",
      folder,
    );
    write(
      "2024-03-15 14:05:10 INFO request 1 is order 8\n2024-03-15 14:05:11 INFO saved order 8\n",
      "db1/back.log",
      folder,
    );
    const [{ spans }, ...others] = (await pathsOfLogs([folder])).paths;
    expect(others).toEqual([]);
    expect(
      spans
        .filter(({ kind }) => kind === "request")
        .map(({ host, service, start, end }) => [host, service, end - start]),
    ).toEqual([
      ["web1", "front", 3e6],
      ["db1", "back", 1e6],
    ]);
  });

  test("the journal's export format, with a message of several lines", async () => {
    const entry = (time: number, message: string): string =>
      `__CURSOR=s=1\n__REALTIME_TIMESTAMP=${time}\n_HOSTNAME=web1\nSYSLOG_IDENTIFIER=cart\n${message}\n\n`;
    const text =
      entry(1710511509000000, "MESSAGE=job 4 begins") +
      entry(1710511510000000, "MESSAGE\n\x13\0\0\0\0\0\0\0job 4 failed\n  here");
    const [path] = (await pathsOfLogs([write(text)])).paths;
    expect(textsIn(path)).toEqual(["job 4 begins", "job 4 failed\n  here"]);
    expect(path.spans[0]).toMatchObject({
      host: "web1",
      service: "cart",
      start: 1710511509000000,
      end: 1710511510000000,
    });
  });

  test("a truncated gzip file gives what precedes the cut", async () => {
    const lines = Array.from({ length: 2000 }, (_, at) => `2024-03-15 14:05:09 INFO request ${at} done\n`);
    const whole = gzipSync(lines.join(""));
    const { paths, warnings } = await pathsOfLogs([write(whole.subarray(0, whole.length >> 1))]);
    expect(paths.length).toBeGreaterThan(500);
    expect(warnings).toEqual([expect.stringContaining("cut short")]);
  });

  test("a giant line is cut, and the next is read", async () => {
    const { paths, warnings } = await pathsOfLogs([write(`2024-03-15 14:05:08 INFO job 3 ${"x".repeat(2e6)}\n${LOG}`)]);
    expect(paths.map((path) => textsIn(path)[0].length)).toEqual([8192, 24, 16]);
    expect(warnings).toEqual([expect.stringContaining("1 cut")]);
  });

  test("secrets are masked, also by the user's rules", async () => {
    const file = write("2024-03-15 14:05:09 INFO request 1 password=hunter2 shoe=44\n");
    expect(textsIn((await pathsOfLogs([file], { secrets: [{ key: "shoe" }] })).paths[0])).toEqual([
      "request 1 password=*** shoe=***",
    ]);
  });

  test("a workflow that is too large is cut into incomplete paths, and loses no line", async () => {
    const { paths } = await pathsOfLogs([write("2024-03-15 14:05:09 INFO job 3 waits\n".repeat(9000))]);
    expect(paths.map(({ spans }) => spans[0].incomplete)).toEqual([true, true, true]);
    expect(new Set(paths.map(({ id }) => id)).size).toBe(3);
    expect(paths.flatMap(textsIn)).toHaveLength(9000);
  });

  test("an interrupted import has sent only what the next one begins with", async () => {
    const lines = Array.from(
      { length: 40_000 },
      (_, at) => `${new Date(1.7e12 + at).toISOString()} cache ${at % 2 ? "warm" : `job ${at} done`}\n`,
    );
    const file = write(lines.join(""));
    const batchesOf = async (stopAfter: number): Promise<string[]> => {
      const [stop, sent] = [new AbortController(), [] as string[]];
      const onBatch = (batch: Batch): void => {
        if (sent.push(createHash("sha256").update(encodeBatch(batch)).digest("hex")) === stopAfter) stop.abort();
      };
      await importLogs([file], { secrets: [], warn() {}, version: "test", signal: stop.signal, onBatch });
      return sent;
    };
    const [part, whole] = [await batchesOf(1), await batchesOf(0)];
    expect(part.length).toBeLessThan(whole.length);
    expect(part).toEqual(whole.slice(0, part.length));
  }, 60_000);

  test("any text gives acceptable batches or a clear refusal", async () => {
    const folder = testFolder();
    const piece = fc.oneof(
      fc.constantFrom(
        "\n2024-03-15 14:05:09 ",
        "\n99/99/99 1:1:1 ",
        "\n9999-12-31 00:00:00 ",
        '\n{"msg":',
        "\nMar 5 1:02:03 h p[1]: ",
      ),
      fc.constantFrom(
        "job_1 ",
        "job_1_2 ",
        "task_1_2_3 ",
        "request 1 ",
        "user 2 ",
        "__proto__=1 ",
        "constructor 5 ",
        "to a:80 ",
        "begin ",
        "end ",
        "[",
        "}",
      ),
      fc.string({ unit: "binary", maxLength: 6 }),
    );
    const property = fc.asyncProperty(fc.array(piece, { maxLength: 80, size: "max" }), async (pieces) => {
      await pathsOfLogs([write(pieces.join(""), "any.log", folder)]).catch((error) => {
        expect(error).toBeInstanceOf(Failure);
        expect(error.message).toMatch(/is not text|have no lines/);
      });
    });
    await fc.assert(property, { seed: 9, numRuns: 100 });
  });
});

describe("what a timestamp leaves out", () => {
  const line = (stamp: string, id = 1): string => `${stamp} INFO request ${id} done\n`;

  test("day and month: a later date decides, else a warning names the flag", async () => {
    const zone = { timezone: "UTC" };
    expect(await startsOf(line("01/02/2024 10:00:00") + line("13/02/2024 10:00:00", 2), zone)).toEqual({
      starts: ["2024-02-01T10:00", "2024-02-13T10:00"],
      warnings: "",
    });
    expect(await startsOf(line("01/02/2024 10:00:00"), zone)).toEqual({
      starts: ["2024-01-02T10:00"],
      warnings: expect.stringContaining("--date-order"),
    });
    expect(await startsOf(line("01/02/2024 10:00:00"), { ...zone, dateOrder: "dmy" })).toEqual({
      starts: ["2024-02-01T10:00"],
      warnings: "",
    });
  });

  test("the zone, with its summer time", async () => {
    const text = line("2024-01-15 10:00:00") + line("2024-05-15 10:00:00", 2);
    expect((await startsOf(text)).warnings).toContain("--timezone");
    expect(await startsOf(text, { timezone: "Europe/Berlin" })).toEqual({
      starts: ["2024-01-15T09:00", "2024-05-15T08:00"],
      warnings: "",
    });
  });

  test("the year comes from the file's age, and turns", async () => {
    const text = line("Dec 31 23:59:00") + line("Jan  1 00:01:00", 2);
    expect(await startsOf(text, { timezone: "UTC" })).toEqual({
      starts: ["2023-12-31T23:59", "2024-01-01T00:01"],
      warnings: expect.stringContaining("--year"),
    });
    expect((await startsOf(text, { timezone: "UTC", year: 2001 })).starts[1]).toBe("2002-01-01T00:01");
  });
});
