import { join } from "node:path";
import Database from "better-sqlite3";
import { beforeAll, expect, test } from "vitest";
import { SqliteStore } from "../../collector/store/sqlite-store.ts";
import { EPOCH, folders, path, span } from "../collector/build.ts";
import { readSpans } from "../support/otlp.ts";
import { pathloomOutput, startPathloom } from "../support/pathloom.ts";

const db = join(folders()(), "paths.db");
const ask = (...args: string[]) => pathloomOutput([...args, "--db", db]);
const text = "coupon X9-4711 \x1b[2Jrefused\n\tat Shop";
const line = { time: EPOCH + 500, text, level: "error", source: "/var/log/shop.log", confidence: 0.6 };
const logged = path(span({ kind: "call" }), span({ parent: 0, rule: "tcp", logs: [line], logsLeftOut: 2 }));

beforeAll(() => {
  const store = SqliteStore.open(db);
  store.append([logged, path(span({ start: EPOCH + 1 }))], []);
  store.close();
});

test("show prints a span's lines as plain text", async () => {
  expect((await ask("show", logged.id)).split("\n").slice(-4)).toEqual([
    "     500 µs │ coupon X9-4711 \\u001b[2Jrefused (60%)",
    "            │     at Shop",
    "            │ and 2 more lines",
    "",
  ]);
});

test("find, export and SQL see them", async () => {
  expect(JSON.parse(await ask("find", "X9-4711", "--json")).paths).toMatchObject([{ id: logged.id }]);
  expect(readSpans(await ask("export")).flatMap(({ events }) => events)).toEqual([
    { message: text, level: "error", "log.file.path": line.source, "pathloom.log.confidence": 0.6 },
  ]);
  const database = new Database(db, { readonly: true });
  const rows = database
    .prepare("SELECT path_id, span, time_us AS time, text, level, source, confidence FROM logs")
    .all();
  database.close();
  expect(rows).toEqual([{ path_id: logged.id, span: 1, ...line }]);
});

test("a collector gives the same JSON as its database", async () => {
  const collector = await startPathloom(["collector", "--db", db, "--listen", "127.0.0.1:0", "--http", "off"]);
  try {
    const [address] = /127\.0\.0\.1:\d+/.exec(collector.stderr) ?? [""];
    const remote = JSON.parse(await pathloomOutput(["show", logged.id, "--json", "--collector", address]));
    expect(remote.spans).toEqual(logged.spans);
  } finally {
    await collector.stop();
  }
});
