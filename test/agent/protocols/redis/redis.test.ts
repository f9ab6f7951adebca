import { describe, expect, it } from "vitest";
import { hashText } from "../../../../proto/hash.ts";
import { client, converse, server, uncopied } from "../harness.ts";
import { outline } from "../outline.ts";
import { checkProperties } from "../properties.ts";
import { array, ask, bulk, samples } from "./samples.ts";

const exchange = (index: number) => [ask(`GET k${index}`), server(`-${"ABCDE"[index]}ERR no\r\n`)];

/** As the kernel gives it: reads of 64 kB, each copied only in part. */
function inReads(text: string, tail: number) {
  return (text.match(/.{1,65536}/gs) ?? []).map((piece) => uncopied(server(piece), 1024, tail));
}

describe("Redis", () => {
  it.each([
    [
      "pipeline",
      [
        "AUTH [setup]",
        "SET user:{id}:cart",
        "GET missing",
        "LPOP a -> WRONGTYPE [error]",
        "CONFIG SET",
        "UNKNOWN -> ERR [error]",
        "LRANGE a",
        "EVAL lock:{id}",
        "EVAL",
        "XREAD jobs",
      ],
    ],
    ["inline", ["PING", "SET a", "GET a"]],
    ["transaction", ["MULTI", "INCR a", "EXEC -> ERR [error]"]],
    [
      "resp3",
      ["HELLO [setup]", "GET a", "SUBSCRIBE news", "GET b -> SYNTAX [error]", "MESSAGE news [oneWay] [pushed]"],
    ],
    ["subscriber", ["SUBSCRIBE news", "MESSAGE news [oneWay] [pushed]", "UNSUBSCRIBE", "GET a -> MOVED [error]"]],
    [
      "silenced",
      [
        "CLIENT REPLY [oneWay]",
        "PING [oneWay]",
        "CLIENT REPLY [oneWay]",
        "CLIENT REPLY",
        "CLIENT REPLY [oneWay]",
        "GET a [oneWay]",
        "GET b -> ERR [error]",
      ],
    ],
    ["long", ["MSET a"]],
  ] as const)("reads the %s session", (sample, expected) => {
    expect(outline(converse(samples[sample]))).toEqual(expected);
  });

  it("gives the key, and a token for each id in it", () => {
    expect(converse(samples.pipeline)[1]).toMatchObject({
      target: "user:81723:cart",
      tokens: [{ hash: hashText("81723"), within: 0 }],
      attributes: { "db.system.name": "redis", "db.operation.name": "SET" },
    });
  });

  it.each(["hello", "x".repeat(50_000)])("gives a message and its deliveries one token (%#)", (payload) => {
    const tokens = (words: string[], side = server) =>
      converse([uncopied(side(array(...words)), 1500)], { fromStart: false })[0].tokens;
    const published = tokens(["PUBLISH", "news", payload], client);
    expect(published).toEqual([{ hash: expect.any(Number), within: 60_000 }]);
    expect(tokens(["message", "news", payload])).toEqual(published);
    expect(tokens(["pmessage", "n*", "news", payload])).toEqual(published);
    expect(tokens(["message", "sport", payload])).not.toEqual(published);
    expect(tokens(["message", "news", `${payload}!`])).not.toEqual(published);
  });

  it.each([
    ["string", bulk("x".repeat(3 << 20)), 0],
    ["list", array(...Array(30_000).fill("x".repeat(100))), 0],
    ["list with tails", array(...Array(30_000).fill("x".repeat(100))), 64],
  ])("keeps the request of a 3 MB %s that was mostly left uncopied", (_, reply, tail) => {
    const reads = inReads(reply, tail);
    expect(converse([ask("GET large"), ...reads, ...exchange(1)])).toMatchObject([
      { name: "GET large", end: 1000 * (reads.length + 1), unanswered: false, damaged: false },
      { status: "BERR" },
    ]);
  });

  it("takes no line of a value for a command after a gap", () => {
    const text = "\nset secret free\n";
    const request = client(array("RPUSH", "a", ...Array(20).fill("x".repeat(200)), text));
    const seen = converse([uncopied(request, 100, text.length + 1), server(":21\r\n")]);
    expect(outline(seen)).toEqual(["RPUSH a"]);
  });

  it("answers every request of a pipeline whose replies were left uncopied", () => {
    const replies = uncopied(server(bulk("x".repeat(100)).repeat(50)), 1000, 64);
    const seen = converse([ask(...Array(50).fill("GET a")), replies, ...exchange(1)]);
    expect(outline(seen)).toEqual([...Array(50).fill("GET a"), "GET k1 -> BERR [error]"]);
  });

  checkProperties({ conversations: Object.values(samples), repeatable: { exchange } });
});
