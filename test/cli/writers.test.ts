import { readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { folders, pathsIn } from "../collector/build.ts";
import { startCollector } from "../collector/running.ts";
import { fixturePath, SHOP_FIXTURE } from "../fixtures/fixtures.ts";
import { pathloom, pathloomOutput } from "../support/pathloom.ts";
import { freePort } from "../support/wait.ts";

const folder = folders();
const CAPTURE = fixturePath(SHOP_FIXTURE.name);

function failure(cause: string) {
  return { code: 1, stdout: "", stderr: expect.stringMatching(new RegExp(`^pathloom: .*${cause}.*; .*\n$`)) };
}

test("a capture gives the same export replayed twice, relinked, or through a collector", async () => {
  const [db, collected] = [join(folder(), "a.db"), join(folder(), "b.db")];
  await pathloomOutput(["replay", CAPTURE, "--db", db]);
  const exported = await pathloomOutput(["export", "--db", db]);
  expect(pathsIn(db)).toHaveLength(SHOP_FIXTURE.requests);
  expect((await pathloom(["replay", CAPTURE, "--db", db])).stderr).toContain("earlier replay");
  await pathloomOutput(["relink", "--db", db]);
  expect(await pathloomOutput(["export", "--db", db])).toBe(exported);
  expect(await pathloomOutput(["status", "--db", db])).toMatch(/\(replay\) +ended.*\ncheckout .*% +timing/s);

  const { where } = await startCollector(collected);
  await pathloomOutput(["replay", CAPTURE, "--collector", where]);
  expect(await pathloomOutput(["export", "--collector", where])).toBe(exported);
});

test("a replay that cannot work says why, and leaves nothing behind", async () => {
  const cwd = folder();
  writeFileSync(join(cwd, "notes.txt"), "no packets here\n".repeat(9));
  expect(await pathloom(["replay", "notes.txt"], { cwd })).toEqual(failure("notes.txt"));
  expect(await pathloom(["replay", CAPTURE, "--db", "no/a.db"], { cwd })).toEqual(failure("does not exist"));
  const nobody = `127.0.0.1:${await freePort()}`;
  expect(await pathloom(["replay", CAPTURE, "--collector", nobody], { cwd })).toEqual(failure("cannot reach"));
  expect(readdirSync(cwd)).toEqual(["notes.txt"]);
});

test("a collector keeps its ports and its database to itself, and exits 0 on SIGINT", async () => {
  const [db, other] = [join(folder(), "a.db"), join(folder(), "b.db")];
  const { child, where, httpPort } = await startCollector(db);
  const second = (file: string, listen: string, http: string) =>
    pathloom(["collector", "--db", file, "--listen", listen, "--http", http]);
  expect(await second(other, where, "off")).toEqual(failure("is in use"));
  expect(await second(other, "off", `127.0.0.1:${httpPort}`)).toEqual(failure("is in use"));
  expect(await second(db, "off", "off")).toEqual(failure("another writer"));
  expect(await pathloom(["relink", "--db", db])).toEqual(failure("another writer"));
  expect(await pathloomOutput(["status", "--db", db])).toContain("No host has reported");
  expect((await child.stop("SIGINT")).code).toBe(0);
  expect(readdirSync(join(db, ".."))).toEqual(["a.db", "a.db-batches"]);
});
