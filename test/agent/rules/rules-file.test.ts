import { readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, describe, expect, it } from "vitest";
import { parseRules, readRules } from "../../../agent/rules/rules-file.ts";
import { Failure } from "../../../proto/failure.ts";
import { ROOT, temporaryFolder } from "../../support/project.ts";

const RULES = `# Für Aufträge
rules:
  - name: aufträge
    within: 30s
    messages:
      - match:
          port: 8080
        id:
          header: x-job
`;

const folder = temporaryFolder();
afterAll(() => rmSync(folder, { recursive: true }));

async function read(content: string | Buffer) {
  const file = join(folder, "rules.yaml");
  writeFileSync(file, content);
  return readRules(file).extractors;
}

describe("a rules file", () => {
  it.each([
    ["a byte-order mark", `\ufeff${RULES}`],
    ["decomposed accents", RULES.normalize("NFD")],
    ["CRLF", RULES.replaceAll("\n", "\r\n")],
    ["CR", RULES.replaceAll("\n", "\r")],
    ["UTF-16", Buffer.from(`\ufeff${RULES}`, "utf16le")],
    ["UTF-16 with no mark", Buffer.from(RULES, "utf16le")],
    ["big-endian UTF-16", Buffer.from(`\ufeff${RULES}`, "utf16le").swap16()],
  ])("reads the same with %s", async (_, content) => {
    const expected = await read(RULES);
    expect(expected).toMatchObject([{ within: 30_000, port: 8080, header: "x-job" }]);
    expect(await read(content)).toEqual(expected);
  });

  it.each([
    ["within: 30s", "within: 30", ':4: "within" must be a time'],
    ["within: 30s", "within: 2h", ':4: "within" must be a time'],
    ["    within: 30s\n", "", ':3: "within" is missing'],
    ["within:", "withn:", ':4: "withn" is not one of name, within, messages'],
    ["port: 8080", "port: 80800", ':7: "port" must be a whole number from 1 to 65535'],
    ["port: 8080", "protocol: gopher", ':7: "protocol" must be one of amqp, dns,'],
    ["header: x-job", "regex: '(?<=a)b'", ':9: "regex" must be in RE2 syntax'],
    ["header: x-job", "regex: '(a{900}){1}b{900}'", ':9: "regex" must be simpler'],
    ["header: x-job", "hash: sha1", ':8: "id" must have one of'],
    ["header: x-job", "header: a\n          json: b", ':8: "id" must have one of'],
    ["header: x-job", "bytes: {offset: 16000, length: 1000}", ':9: "bytes" must lie in'],
    ["header: x-job", "header: *nowhere", ":9: Unresolved alias"],
    ["port: ", "port:\u00a0", ":7: a no-break space"],
    ["          port", "\tport", ":7: Tabs are not allowed"],
    ["port: 8080", "port: 1\n          port: 2", ":8: Map keys must be unique"],
    [RULES, RULES + RULES.slice(RULES.indexOf("  - name")), ':10: "name" must differ'],
    [RULES, "", ":1: the file must be a mapping"],
    [RULES, "rules:\n  - order", ':2: each of "rules" must be a mapping'],
  ])("names the line of fault %#", async (from, to, message) => {
    const failure = await read(RULES.replace(from, to)).catch((error) => error);
    expect(failure).toBeInstanceOf(Failure);
    expect(failure.message).toContain(`rules.yaml${message}`);
    expect(failure.message).not.toContain("\n");
  });

  it("is refused if it is absent, huge or in a legacy encoding", async () => {
    expect(() => readRules(join(folder, "absent"))).toThrow(/cannot read .*ENOENT/);
    expect(() => readRules(folder)).toThrow(/cannot read .*EISDIR/);
    await expect(read("#".repeat(300_000))).rejects.toThrow("larger than 262144 bytes");
    await expect(read(Buffer.from(RULES, "latin1"))).rejects.toThrow("neither UTF-8 nor UTF-16");
  });

  it("is valid in every example of the manual", () => {
    const examples = [...readFileSync(join(ROOT, "docs/rules.md"), "utf8").matchAll(/```yaml\n(.*?)```/gs)];
    expect(examples.length).toBeGreaterThan(0);
    for (const [, text] of examples)
      expect(Object.values(parseRules(text, "example")).flat().length).toBeGreaterThan(0);
  });
});
