import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterEach, expect, test, vi } from "vitest";
import { createProgram } from "../../cli/program.ts";
import { chosenCollector } from "../../cli/source.ts";
import { folders } from "../collector/build.ts";

const folder = folders();
afterEach(() => void vi.unstubAllEnvs());

/** Parses the command line without running the command. */
async function parse(line: string, config: string | Buffer, environment: Record<string, string> = {}) {
  const file = join(folder(), "config.yaml");
  writeFileSync(file, config);
  for (const [name, value] of Object.entries({ PATHLOOM_CONFIG: file, ...environment })) vi.stubEnv(name, value);
  const words = line.split(" ");
  const program = await createProgram(words[0]);
  const [command] = program.commands;
  command.action(() => {});
  await program.parseAsync(words, { from: "user" });
  return command;
}

test("a flag comes before the environment, which comes before the file", async () => {
  const config = "db: file.db\nhost: file\nmax-age: 1s\ninsecure: true\nkeep-header: [a, b]\nspool: /for/the/agent\n";
  const environment = { PATHLOOM_DB: "env.db", PATHLOOM_HOST: "env", PATHLOOM_INSECURE: "false" };
  expect((await parse("run --db flag.db", config, environment)).opts()).toMatchObject({
    db: "flag.db",
    host: "env",
    insecure: false,
    maxAge: 1e6,
    keepHeader: "a,b",
    maxSize: 1e10,
  });
});

test("of a database and a collector, the one set with more precedence is asked", async () => {
  const config = "collector: a.example:1\n";
  expect(chosenCollector(await parse("paths", config))).toEqual([{ host: "a.example", port: 1 }]);
  expect(chosenCollector(await parse("paths", config, { PATHLOOM_DB: "a.db" }))).toBeUndefined();
  expect(chosenCollector(await parse("paths --collector b:2", config))).toEqual([{ host: "b", port: 2 }]);
});

const TEXT = "# Settings\nhost: zürich\ndb: 007\n";
test.each([
  ["a byte-order mark", `\ufeff${TEXT}`],
  ["CRLF", TEXT.replaceAll("\n", "\r\n")],
  ["UTF-16LE", Buffer.from(`\ufeff${TEXT}`, "utf16le")],
  ["UTF-16BE", Buffer.from(`\ufeff${TEXT}`, "utf16le").swap16()],
  ["UTF-16 without a mark", Buffer.from(TEXT, "utf16le")],
])("the file reads the same with %s", async (_, config) => {
  expect((await parse("run", config)).opts()).toMatchObject({ host: "zürich", db: "007" });
});

test.each([
  ["db: a\ncolector: b:1\n", 'config.yaml:2: unknown key "colector"; did you mean "collector"?'],
  ["maxAge: 1d\n", 'did you mean "max-age"?'],
  ["\nmax-age: soon\n", 'config.yaml:2: max-age: "soon" is not a duration'],
  ["db: a\ndb: b\n", "config.yaml:2: Map keys must be unique"],
  ["db:\n  file: a\n", '"db" has no plain value'],
  ["cgroup:\n", '"cgroup" has no plain value'],
  ["db: a\nhost:\u00a0b\n", "config.yaml:2: a no-break space"],
  ["- db\n", "is not a list of settings"],
  [Buffer.from("host: zürich", "latin1"), "neither UTF-8 nor UTF-16"],
  ["#".repeat(70_000), "is larger than"],
])("a faulty file is refused: %#", async (config, message) => {
  await expect(parse("run", config)).rejects.toThrow(message);
});

test("a faulty variable is named", async () => {
  await expect(parse("run", "", { PATHLOOM_MAX_SIZE: "big" })).rejects.toThrow(
    'PATHLOOM_MAX_SIZE: "big" is not a size',
  );
});
