import { rmSync } from "node:fs";
import { afterAll, beforeAll, expect, it } from "vitest";
import { databaseIn, exportedSpans, trace } from "../../lab/harness.ts";
import { DATABASE_PROGRAMS, startDatabases, useDatabases } from "../../lab/servers/workloads.ts";
import { Namespace } from "../../support/namespace.ts";
import { describeNeeding, ebpf, programs } from "../../support/needs.ts";
import type { ExportedSpan } from "../../support/otlp.ts";
import { temporaryFolder } from "../../support/project.ts";

/** What drivers say for themselves, which changes with their versions. */
const CHATTER = /^(?:HELLO|AUTH|CLIENT|ismaster|hello|endSessions)\b/;
const ORDER = "SELECT note FROM orders WHERE id = ?";
const MONGODB = ["find orders", "insert orders -> 11000", "unheardOf -> 59"];

const EXPECTED = {
  postgresql: [
    "LOGIN [setup]",
    "INSERT INTO orders VALUES (?)",
    ORDER,
    ORDER,
    "SELECT ?::integer -> 22P02",
    "SELECT note FROM orders, generate_series(?, ?)",
    "UPDATE orders SET note = ? WHERE id = ?",
    "SELECT * FROM missing -> 42P01",
    "LOGIN [setup]",
    "COPY orders FROM STDIN",
  ],
  mysql: [
    "LOGIN -> 1045 [setup]",
    "LOGIN [setup]",
    "INSERT INTO orders VALUES (?)",
    `PREPARE ${ORDER} AND note <> ?`,
    `${ORDER} AND note <> ?`,
    `${ORDER} AND note <> ?`,
    "SELECT ?; SELECT ? FROM missing -> 1146",
    "SELECT note FROM orders, seq_1_to_?",
    "LOAD DATA LOCAL INFILE ? INTO TABLE orders",
    "INSERT INTO orders VALUES (?) -> 1062",
    "QUIT",
    "LOGIN [setup]",
    "SELECT * FROM orders WHERE note <> ?",
    "QUIT",
  ],
  redis: [
    "SET user:{id}",
    "GET user:{id}",
    "LPOP user:{id} -> WRONGTYPE",
    "MULTI",
    "INCR visits",
    "EXEC",
    "SET large",
    "GET large",
    "RPUSH list",
    "LRANGE list",
    "INCR large -> ERR",
    "SUBSCRIBE news",
    "PUBLISH news",
    "HGETALL cart:{id}",
  ],
  memcached: [
    "set user:{id} -> OK",
    "get user:{id} -> HIT",
    "get absent -> MISS",
    "add a",
    "get a -> HIT",
    "incr a -> CLIENT_ERROR",
    "mg absent -> EN",
    "mn -> MN",
    "quit",
    "gets a -> HIT",
  ],
  mongodb: [...MONGODB, ...MONGODB],
};

function outline({ name, attributes }: ExportedSpan): string {
  const status = attributes["db.response.status_code"];
  const flags = ["setup", "incomplete"].map((flag) => (attributes[`pathloom.${flag}`] ? ` [${flag}]` : ""));
  return `${name}${status ? ` -> ${status}` : ""}${flags.join("")}`;
}

describeNeeding("real databases, traced live", [ebpf, programs(...DATABASE_PROGRAMS)], () => {
  let folder: string;
  let host: Namespace;
  let spans: ExportedSpan[];

  beforeAll(async () => {
    folder = temporaryFolder();
    host = new Namespace();
    await startDatabases(host, folder);
    await trace(host, folder, () => useDatabases(host));
    spans = (await exportedSpans(databaseIn(folder))).sort((a, b) => a.start - b.start);
  }, 180_000);

  afterAll(() => {
    host.destroy();
    rmSync(folder, { recursive: true });
  });

  const callsOf = (protocol: string) =>
    spans.filter(
      ({ kind, name, attributes }) =>
        kind === "client" &&
        attributes["pathloom.protocol"] === protocol &&
        !CHATTER.test(name) &&
        !name.startsWith("MESSAGE"),
    );

  // Calls that share a write start at the same time, so their order is not compared.
  it.each(Object.entries(EXPECTED))("sees each call to %s at both ends", (protocol, expected) => {
    const calls = callsOf(protocol);
    const served = calls.flatMap(({ children }) => children.filter(({ kind }) => kind === "server"));
    expect(calls.map(outline).sort()).toEqual(expected.toSorted());
    expect(served.map(outline).sort()).toEqual(expected.toSorted());
  });

  it("puts the delivery of a Redis message in the path that published it", () => {
    const [published] = callsOf("redis").filter(({ name }) => name === "PUBLISH news");
    const deliveries = spans.filter(({ name }) => name === "MESSAGE news");
    expect(deliveries.map(({ traceId }) => traceId)).toEqual([published.traceId, published.traceId]);
  });
});
