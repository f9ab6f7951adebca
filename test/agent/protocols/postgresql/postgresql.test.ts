import { describe, expect, it } from "vitest";
import { hashText } from "../../../../proto/hash.ts";
import { client, converse, lost, server, uncopied, Wire } from "../harness.ts";
import { outline } from "../outline.ts";
import { checkProperties } from "../properties.ts";
import {
  bind,
  bound,
  complete,
  execute,
  failure,
  login,
  message,
  parse,
  parsed,
  query,
  ready,
  row,
  samples,
  sync,
  tlsRequest,
} from "./samples.ts";

const exchange = (index: number) => [
  client(parse(`SELECT * FROM t${index}`), bind(), execute, sync),
  server(parsed, bound, row("value"), failure(`2350${index}`), ready),
];

describe("PostgreSQL", () => {
  it("takes negotiation and login as setup", () => {
    const seen = converse(samples.login);
    expect(outline(seen)).toEqual(["NEGOTIATE ENCRYPTION [setup]", "LOGIN [setup]", "SELECT ? FROM t"]);
    expect(seen.map(({ target }) => target)).toEqual(["", "shop", "t"]);
    expect(outline(converse(samples.refused))).toEqual(["LOGIN -> 28P01 [setup] [error]"]);
  });

  it("lets go of a connection that turns to TLS", () => {
    const seen = converse([tlsRequest, server("S"), client("\x16\x03\x01\0\x02hi"), server("\x16\x03\x03\0\x02ho")]);
    expect(seen.map(({ protocol }) => protocol === "postgresql")).toEqual([true, false]);
  });

  it("shows the SQL of a prepared statement, and hashes its parameters in either format", () => {
    const seen = converse(samples.prepared);
    const name = "SELECT * FROM orders WHERE id = ?";
    expect(outline(seen)).toEqual([`PREPARE ${name} [setup]`, name, `${name} -> 40001 [error]`]);
    expect(seen[1].attributes).toEqual({
      "db.system.name": "postgresql",
      "db.query.text": name,
      "db.operation.name": "SELECT",
      "db.collection.name": "orders",
    });
    for (const { tokens } of seen.slice(1)) expect(tokens).toEqual([{ hash: hashText("81723"), within: 0 }]);
  });

  it("sees every message of a shared segment, and those that an error made the server skip", () => {
    expect(outline(converse(samples.pipelined))).toEqual([
      "BEGIN",
      "DELETE FROM a -> 23503 [error]",
      "COMMIT -> SKIPPED [error]",
      "END",
    ]);
  });

  it("keeps COPY in one exchange, and a notification apart", () => {
    expect(converse(samples.copy)).toMatchObject([
      { name: "COPY t FROM STDIN", start: 1000, end: 4000, unanswered: false },
      { name: "NOTIFICATION", target: "jobs", pushed: true, oneWay: true },
    ]);
  });

  it("joins midway, at a reply or at a statement that it never saw prepared", () => {
    const steps = [server(bound, complete, ready), client(bind("s9"), execute, sync), server(bound, complete, ready)];
    const swapped = steps.map(({ side, bytes }) => (side ? client(bytes) : server(bytes)));
    expect(outline(converse(swapped, { fromStart: false, rolesKnown: false }))).toEqual(["EXECUTE"]);
  });

  it("joins midway at the first byte of a request that has no familiar SQL", () => {
    const closing = client(message("C", "Ss1\0"), parse("CHECKPOINT"), bind(), execute, sync);
    for (const request of [closing, client(query("CHECKPOINT"))]) {
      const seen = converse([request, server(complete, ready)], { fromStart: false });
      expect(seen).toMatchObject([{ name: "CHECKPOINT", key: 1000 }]);
    }
  });

  it.each([0, 64])("ends a large result at its last byte, with %i bytes of each tail", (tail) => {
    const rows = Array.from({ length: 2000 }, () => row("value"));
    const wire = new Wire().send(client(query("TABLE a")), uncopied(server(...rows), 100, tail));
    wire.send(uncopied(server(...rows, complete, ready), 100, tail), ...exchange(1));
    expect(wire.close()).toMatchObject([{ end: 3000, unanswered: false, error: false }, { status: "23501" }]);
  });

  it.each([0, 64])("keeps a statement whose parameter was left uncopied, with %i bytes of tail", (tail) => {
    const large = client(parse("INSERT INTO t VALUES ($1)"), bind("", "x".repeat(100_000)), execute, sync);
    expect(
      outline(converse([uncopied(large, 200, tail), server(parsed, bound, complete, ready), ...exchange(1)])),
    ).toEqual(["INSERT INTO t VALUES (?)", "SELECT * FROM t1 -> 23501 [error]"]);
  });

  it("does not give a lost reply's successor to its request", () => {
    const [request, reply] = exchange(1);
    expect(converse([...login, request, lost(reply), ...exchange(2)]).slice(1)).toMatchObject([
      { status: "", damaged: true },
      { status: "23502" },
    ]);
  });

  checkProperties({ conversations: Object.values(samples), repeatable: { opening: login, exchange } });
});
