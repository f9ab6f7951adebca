import { execFileSync } from "node:child_process";
import { existsSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import Sqlite from "better-sqlite3";
import { describe, expect, test } from "vitest";
import { openArchive } from "../../../collector/ingest/archive.ts";
import { RULES } from "../../../collector/path.ts";
import { openForReading, openForWriting } from "../../../collector/store/database.ts";
import { SqliteReader } from "../../../collector/store/sqlite-reader.ts";
import { SqliteStore } from "../../../collector/store/sqlite-store.ts";
import { now } from "../../../proto/clock.ts";
import { describeNeeding, programs } from "../../support/needs.ts";
import { EPOCH, folders, operation, path, span } from "../build.ts";

const folder = folders();
const newFile = () => join(folder(), "paths.db");
const DAY = 86_400_000_000;

function query(file: string, sql: string): unknown[] {
  const database = new Sqlite(file);
  const rows = database.prepare(sql).raw().all();
  database.close();
  return rows;
}

/** A request that makes two calls to a traced service, with numbers of the usual size. */
function usualPath(number: number) {
  const start = EPOCH + number * 1000;
  const spans = [span({ start, key: 3e9 + number, target: `/orders/${1e6 + number}` })];
  for (const step of [1, 2]) {
    const exchange = {
      key: 2e9 + number,
      target: `/stock/${step * 1e6 + number}`,
      operation: operation("GET /stock/{id}"),
    };
    spans.push(span({ ...exchange, kind: "call", parent: 0, start: start + 1234 * step, confidence: 0.999 }));
    spans.push(
      span({ ...exchange, service: "stock", rule: "tcp", parent: spans.length - 1, start: start + 1299 * step }),
    );
  }
  return path(...spans);
}

describe("a file", () => {
  test("is private, in WAL mode, and leaves no side files", () => {
    const file = newFile();
    const archive = openArchive(file);
    const modes = readdirSync(join(file, "..")).map((name) => statSync(join(file, "..", name)).mode & 0o777);
    expect(new Set(modes)).toEqual(new Set([0o600]));
    archive.close();
    SqliteReader.open(file).close();
    expect(readdirSync(join(file, ".."))).toEqual(["paths.db", "paths.db-batches"]);
    expect(query(file, "PRAGMA journal_mode")).toEqual([["wal"]]);
  });

  test.each([
    ["text", (file: string) => writeFileSync(file, "some notes\n".repeat(100)), "not a Pathloom database"],
    [
      "another program's",
      (file: string) => new Sqlite(file).exec("CREATE TABLE t (a)").close(),
      "not a Pathloom database",
    ],
    [
      "newer",
      (file: string) => {
        SqliteStore.open(file).close();
        new Sqlite(file).exec("PRAGMA user_version = 99").close();
      },
      "upgrade Pathloom",
    ],
  ])("that is %s is refused and left as it was", (_, make, message) => {
    const file = newFile();
    make(file);
    const before = readFileSync(file);
    expect(() => openArchive(file)).toThrow(message);
    expect(() => SqliteReader.open(file)).toThrow(message);
    expect(readFileSync(file).equals(before)).toBe(true);
    expect(existsSync(`${file}-batches`)).toBe(false);
  });

  test("is migrated wholly or not at all", () => {
    const file = newFile();
    const format = (...migrations: string[]) => ({ name: "test", applicationId: 7, migrations });
    const first = "CREATE TABLE t (a); INSERT INTO t VALUES (1)";
    const second = "ALTER TABLE t ADD b DEFAULT 2";
    openForWriting(file, format(first)).close();
    expect(() => openForReading(file, format(first, second))).toThrow("older Pathloom");
    expect(() => openForWriting(file, format(first, second, "NONSENSE"))).toThrow();
    expect(query(file, "SELECT * FROM t")).toEqual([[1]]);
    openForWriting(file, format(first, second)).close();
    expect(query(file, "SELECT * FROM t")).toEqual([[1, 2]]);
  });

  test("has one writer at a time, and any number of readers", () => {
    const file = newFile();
    openArchive(file).close();
    const archive = openArchive(file);
    expect(() => openArchive(file)).toThrow(`${file} is in use by another writer`);
    SqliteReader.open(file).close();
    archive.close();
    openArchive(file).close();
  });

  test("that was deleted takes its journal's batches along", () => {
    const file = newFile();
    const first = openArchive(file);
    first.journal.append([{ batch: Buffer.of(1), sentAt: 0, receivedAt: 0 }], [{ run: "a" }]);
    first.close();
    rmSync(file);
    const { journal, close } = openArchive(file);
    expect([[...journal.entries()], journal.runs()]).toEqual([[], []]);
    close();
  });

  test("takes less than 100 bytes a span", () => {
    const file = newFile();
    const store = SqliteStore.open(file);
    store.append(
      Array.from({ length: 10_000 }, (_, number) => usualPath(number)),
      [],
    );
    store.close();
    expect(statSync(file).size / 50_000).toBeLessThan(100);
  });
});

describeNeeding("the views, in the sqlite3 shell,", [programs("sqlite3")], () => {
  test("show every path and span", () => {
    const file = newFile();
    const one = usualPath(7);
    Object.assign(one.spans[3], { error: true, confidence: 0.75 });
    const rules = path(span(), ...RULES.map((rule) => span({ parent: 0, rule })));
    const store = SqliteStore.open(file);
    store.append([one, rules], []);
    const [{ pattern }] = store.find(one.id, 1);
    store.close();
    const shell = (sql: string) => JSON.parse(execFileSync("sqlite3", ["-json", file, sql], { encoding: "utf8" }));
    expect(shell("SELECT * FROM paths WHERE error")).toEqual([
      {
        ...{ id: one.id, start_us: EPOCH + 7000, duration_us: 1000, host: "alpha", service: "web", pattern },
        ...{ operation: "GET /orders/{id}", target: "/orders/1000007", status: "200", spans: 5, error: 1 },
      },
    ]);
    expect(shell(`SELECT * FROM spans WHERE path_id = '${one.id}'`)).toMatchObject(
      one.spans.map((each, index) => ({
        ...{ span: index, parent: index ? each.parent : null, kind: each.kind, service: each.service, pid: 4242 },
        ...{ operation: each.operation.name, target: each.target, status: "200", error: Number(each.error) },
        ...{
          start_us: each.start,
          duration_us: 1000,
          rule: each.rule ?? null,
          confidence: index ? each.confidence : null,
        },
        ...{ request_bytes: 90, reply_bytes: 1200, client_address: "10.0.0.1", client_port: 50_000, server_port: 80 },
      })),
    );
    const named = shell(`SELECT rule FROM spans WHERE path_id = '${rules.id}' AND span > 0`);
    expect(named).toEqual(RULES.map((rule) => ({ rule })));
  });
});

describe("retention", () => {
  const forever = { maxAge: 1e6 * DAY, maxRollupAge: 1e6 * DAY, maxBytes: 1e12 };
  const ROLLUPS = "SELECT service, kind, sum(spans), sum(errors), sum(total_us) FROM rollups GROUP BY 1, 2";

  test("counts age from when a path was stored, and keeps rollups longer", () => {
    const file = newFile();
    const store = SqliteStore.open(file);
    store.append([usualPath(1), usualPath(2), usualPath(3)], []);
    store.append([usualPath(2)], [usualPath(3).id]);
    const rollups = [
      ["stock", "request", 4, 0, 4000],
      ["web", "call", 4, 0, 4000],
      ["web", "request", 2, 0, 2000],
    ];
    expect(store.expire({ ...forever, maxAge: DAY, maxRollupAge: DAY }, now())).toBe(0);
    expect(store.expire({ ...forever, maxAge: DAY }, now() + 2 * DAY)).toBe(2);
    expect(query(file, ROLLUPS)).toEqual(rollups);
    expect(query(file, "SELECT DISTINCT histogram FROM rollups WHERE spans = 2")).toEqual([["[[40,2]]"]]);
    store.expire({ ...forever, maxRollupAge: DAY }, now());
    for (const table of ["packed_paths", "zones", "sites", "patterns", "steps", "step_minutes"]) {
      expect(query(file, `SELECT * FROM ${table}`)).toEqual([]);
    }
    store.append([usualPath(1)], []);
    expect(store.overlapping(0, 2 * EPOCH)).toEqual([usualPath(1)]);
    store.close();
  });

  test("brings the file within its size by deleting the oldest paths", () => {
    const file = newFile();
    const store = SqliteStore.open(file);
    store.append(
      Array.from({ length: 10_000 }, (_, number) => usualPath(number)),
      [],
    );
    while (store.expire({ ...forever, maxBytes: 1e6 }, now()) > 0);
    const left = store.overlapping(0, 2 * EPOCH);
    store.close();
    expect(statSync(file).size).toBeLessThanOrEqual(1e6);
    expect(left.length).toBeGreaterThan(1500);
    expect(left).toEqual(left.map((_, index) => usualPath(10_000 - left.length + index)));
    expect(query(file, "SELECT sum(spans) FROM rollups")).toEqual([[50_000]]);
  });

  test("trims the journal by age only where it is linked, and by size anywhere", () => {
    const { journal, close } = openArchive(":memory:");
    for (let time = 1; time <= 200; time++)
      journal.append([{ batch: Buffer.alloc(20_000), sentAt: 0, receivedAt: time }], []);
    journal.trim(50, 100, 1e9);
    expect(journal.first).toBe(50);
    journal.trim(150, 100, 1e9);
    expect(journal.first).toBe(100);
    journal.trim(0, 100, 1e6);
    expect(journal.bytes()).toBeLessThanOrEqual(1e6);
    expect(journal.first).toBeLessThan(180);
    close();
  });
});
