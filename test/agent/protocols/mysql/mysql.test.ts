import { describe, expect, it } from "vitest";
import { hashText } from "../../../../proto/hash.ts";
import { client, converse, server, uncopied } from "../harness.ts";
import { outline } from "../outline.ts";
import { checkProperties } from "../properties.ts";
import { answer, ask, column, eof, failure, login, ok, packets, samples, tlsRequest } from "./samples.ts";

const ORDER = "SELECT a FROM orders WHERE id = ?";
const exchange = (index: number) => [
  ask(`\x03SELECT a FROM t${index}`),
  answer("\x01", column, eof(), "\x05value", failure(1300 + index)),
];

describe("MySQL", () => {
  it.each([
    [
      "classic",
      [
        "LOGIN [setup]",
        "SELECT a FROM t WHERE b = ?",
        "CALL p() -> 1644 [error]",
        `PREPARE ${ORDER}`,
        ORDER,
        ORDER,
        "FETCH",
        "CLOSE STATEMENT [oneWay]",
        "QUIT [oneWay]",
      ],
    ],
    ["modern", ["LOGIN [setup]", "SELECT a FROM t", `PREPARE ${ORDER}`, "DO ?"]],
    ["pipelined", [`PREPARE ${ORDER}`, `${ORDER} -> 1213 [error]`]],
    ["refused", ["LOGIN -> 1045 [setup] [error]"]],
    ["busy", ["LOGIN -> 1040 [setup] [oneWay] [pushed] [error]"]],
    ["upload", ["LOAD DATA LOCAL INFILE ? INTO TABLE t"]],
    ["compressed", ["LOGIN [setup]", "SELECT a FROM t WHERE b = ? -> 1317 [error]", "PING"]],
  ] as const)("reads the %s session", (sample, expected) => {
    expect(outline(converse(samples[sample]))).toEqual(expected);
  });

  it.each(["classic", "modern"] as const)("reads the %s session alike without its login", (sample) => {
    const joined = converse(samples[sample].slice(3), { fromStart: false });
    expect(outline(joined)).toEqual(outline(converse(samples[sample]).slice(1)));
  });

  it("joins midway at a short command", () => {
    const steps = [client(packets(0, "\x19\x07\0\0\0"), packets(0, "\x03DO 1")), answer(ok())];
    expect(outline(converse(steps, { fromStart: false }))).toEqual(["CLOSE STATEMENT [oneWay]", "DO ?"]);
    expect(outline(converse([ask("\x02shop"), answer(ok())], { fromStart: false }))).toEqual(["USE"]);
  });

  it("names the database, and hashes parameters also when their types are not sent again", () => {
    const seen = converse(samples.classic);
    expect(seen[0].target).toBe("shop");
    for (const { tokens } of seen.slice(4, 6)) expect(tokens).toEqual([{ hash: hashText("81723"), within: 0 }]);
  });

  it("lets go of a connection that turns to TLS", () => {
    const seen = converse([...tlsRequest, client("\x16\x03\x01\0\x02hi"), server("\x16\x03\x03\0\x02ho")]);
    expect(seen.map(({ protocol }) => protocol === "mysql")).toEqual([true, false]);
  });

  it.each([0, 64])("ends a large result at its last byte, with %i bytes of its tail", (tail) => {
    const large = answer("\x01", column, eof(), ...Array(3000).fill("\x05value"), eof());
    expect(converse([ask("\x03TABLE a"), uncopied(large, 100, tail), ...exchange(1)])).toMatchObject([
      { end: 2000, unanswered: false, replyBytes: large.bytes.length },
      { status: "1301" },
    ]);
  });

  it("takes the packets of a 16 MB statement as one request", () => {
    const first = Buffer.alloc(0xff_ffff, "x");
    first.write("\x03INSERT INTO t VALUES ('");
    const seen = converse([client(packets(0, first, "')")), server(packets(2, ok())), ...exchange(1)]);
    expect(outline(seen)).toEqual(["INSERT INTO t VALUES (?) …", "SELECT a FROM t1 -> 1301 [error]"]);
  });

  checkProperties({ conversations: Object.values(samples), repeatable: { opening: login(), exchange } });
});
