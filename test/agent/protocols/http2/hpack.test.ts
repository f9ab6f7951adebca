import { readdirSync, readFileSync } from "node:fs";
import { describe, expect, it } from "vitest";
import { Hpack } from "../../../../agent/protocols/http2/hpack.ts";
import { corpus, corpusPath, describeNeeding } from "../../../support/needs.ts";
import { bytesOf } from "../harness.ts";
import { GET, literal, recent, stored } from "./build.ts";

function decode(table: Hpack, ...pieces: Parameters<typeof bytesOf>) {
  const bytes = bytesOf(...pieces);
  return table.decode(bytes, 0, bytes.length);
}

describe("HPACK", () => {
  it("knows the entries added since it joined, and no older ones", () => {
    const table = new Hpack(true);
    expect(decode(table, GET, recent(0), stored(62, "of an unknown name"), stored("a", "1"))).toEqual({
      fields: [
        [":method", "GET"],
        ["a", "1"],
      ],
      whole: false,
    });
    expect(decode(table, recent(0))).toEqual({ fields: [["a", "1"]], whole: true });
    expect(decode(table, recent(1), recent(2))).toEqual({ fields: [], whole: false });
  });

  it("evicts as the encoder does", () => {
    const table = new Hpack(false);
    decode(table, [0x3f, 70 - 31], stored("a", "1"), stored("b", "2"), stored("c", "3"));
    expect(decode(table, recent(0), recent(1), recent(2)).fields).toEqual([
      ["c", "3"],
      ["b", "2"],
    ]);
  });

  it.each([
    ["index 0", [0x80]],
    ["an endless integer", [0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0x01]],
    ["a string that is cut short", [0x41, 0x05, 0x61]],
    ["padding of zeros", [0x41, 0x81, 0x00]],
    ["the end-of-string symbol", [0x41, 0x84, 0xff, 0xff, 0xff, 0xff]],
  ])("trusts no entry after %s", (_, fault) => {
    const table = new Hpack(false);
    expect(decode(table, stored("a", "1"), fault)).toEqual({ fields: [["a", "1"]], whole: false });
    expect(decode(table, recent(0), literal("b", "2")).fields).toEqual([["b", "2"]]);
  });
});

describeNeeding("the public HPACK stories", [corpus], () => {
  const stories = readdirSync(corpusPath("hpack"), { recursive: true, encoding: "utf8" }).filter((file) =>
    file.endsWith(".json"),
  );

  it.each(stories)("%s decodes, and is never misread when joined late", (story) => {
    const { cases } = JSON.parse(readFileSync(corpusPath("hpack", story), "utf8"));
    const [table, lateTable] = [new Hpack(false), new Hpack(true)];
    for (const [index, { wire, headers }] of cases.entries()) {
      const expected = headers.flatMap((header: object) => Object.entries(header));
      expect(decode(table, Buffer.from(wire, "hex"))).toEqual({ fields: expected, whole: true });
      if (index >= cases.length / 2)
        expect(expected).toEqual(expect.arrayContaining(decode(lateTable, Buffer.from(wire, "hex")).fields));
    }
  });
});
