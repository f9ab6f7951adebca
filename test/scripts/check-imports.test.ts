import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { Child } from "../support/child.ts";
import { ROOT } from "../support/project.ts";
import { testFolder } from "../support/scratch.ts";

function check(file: string, source: string) {
  const tree = testFolder();
  mkdirSync(dirname(join(tree, file)), { recursive: true });
  writeFileSync(join(tree, file), source);
  return new Child([process.execPath, join(ROOT, "scripts/check-imports.mjs"), tree]).exited;
}

test.each([
  ["agent/a/b.ts", 'import type {\n  Path,\n} from "../../collector/path.ts";', "agent may not import collector"],
  ["proto/a.ts", 'export * from "../agent/a.ts";', "proto may not import agent"],
  ["collector/a.ts", 'const late = await import("../cli/main.ts");', "collector may not import cli"],
  ["cli/a.ts", 'import "../test/support/child.ts";', "cli may not import test"],
  ["collector/api/a.ts", 'import Database from "better-sqlite3";', "only collector/store holds SQL"],
  ["collector/link/a.ts", 'import { readFileSync } from "node:fs";', "does no I/O"],
])("refuses %s: %s", async (file, source, reason) => {
  expect(await check(file, source)).toMatchObject({ code: 1, stderr: expect.stringContaining(reason) });
});

test("allows what the layout allows", async () => {
  const source = 'import "../../proto/a.ts";\nimport "../b.ts";\nimport "node:fs";';
  expect(await check("agent/a/b.ts", source)).toMatchObject({ code: 0, stderr: "" });
});
