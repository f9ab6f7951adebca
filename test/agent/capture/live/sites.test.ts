import { closeSync, copyFileSync, openSync, readFileSync, rmSync, writeFileSync, writeSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { afterAll, beforeAll, expect, test } from "vitest";
import { ElfFile } from "../../../../agent/capture/live/uprobes/elf.ts";
import { findSites } from "../../../../agent/capture/live/uprobes/sites.ts";
import { describeNeeding, programs } from "../../../support/needs.ts";
import { temporaryFolder } from "../../../support/project.ts";
import { buildGo } from "./fixtures.ts";
import { program } from "./harness.ts";

function inspect<Result>(path: string, look: (elf: ElfFile, descriptor: number) => Result): Result {
  const descriptor = openSync(path, "r+");
  try {
    return look(new ElfFile(descriptor), descriptor);
  } finally {
    closeSync(descriptor);
  }
}

describeNeeding("probe sites in a Go program", [programs("go")], () => {
  const folder = temporaryFolder();
  const [original, copy] = ["original", "copy"].map((name) => join(folder, name));
  beforeAll(() => buildGo(program("https.go"), original), 300_000);
  afterAll(() => rmSync(folder, { recursive: true }));

  function withTableChanged(at: number, bytes: Uint8Array) {
    copyFileSync(original, copy);
    return inspect(copy, (elf, descriptor) => {
      writeSync(descriptor, bytes, 0, bytes.length, (elf.section(".gopclntab")?.offset ?? 0) + at);
      return findSites(elf);
    });
  }

  test("are the start and the waking of a goroutine, the TLS write, and several returns of the TLS read", () => {
    const sites = inspect(original, findSites);
    expect(new Set(sites.goroutines.map((site) => site.program))).toEqual(new Set(["on_go_wake", "on_go_spawn"]));
    expect(sites["Go TLS"].filter((site) => site.program === "on_go_tls_write")).toHaveLength(1);
    expect(sites["Go TLS"].length).toBeGreaterThan(3);
    expect(sites["Go TLS"].some((site) => site.onReturn)).toBe(false);
  });

  test("are the same under the later table's magic number, and without a base address in its header", () => {
    expect(withTableChanged(0, Buffer.of(0xf1))).toEqual(inspect(original, findSites));
    expect(withTableChanged(24, Buffer.alloc(8))).toEqual(inspect(original, findSites));
  });

  test("are refused if the table is too old, or points into the middle of a function", () => {
    expect(() => withTableChanged(0, Buffer.of(0xfa))).toThrow("Go 1.18 or later");
    expect(() => withTableChanged(24, Buffer.of(7))).toThrow("do not begin as Go's do");
  });

  test("are right or refused, whatever the damage to the table's header", () => {
    const right = inspect(original, findSites).goroutines;
    const property = fc.property(fc.nat(71), fc.uint8Array({ minLength: 1, maxLength: 2 }), (at, bytes) => {
      let found = right;
      try {
        found = withTableChanged(at, bytes).goroutines;
      } catch (error) {
        expect(error).toBeInstanceOf(Error);
      }
      expect(right).toEqual(expect.arrayContaining(found));
    });
    fc.assert(property, { seed: 1, numRuns: 40 });
  });

  test("are refused in a file that is cut short", () => {
    writeFileSync(copy, readFileSync(original).subarray(0, 3_000_000));
    expect(() => inspect(copy, findSites)).toThrow("cut short");
  });
});
