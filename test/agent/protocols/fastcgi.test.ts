import { describe, expect, it } from "vitest";
import { hashText } from "../../../proto/hash.ts";
import { bytesOf, client, converse, server, uncopied, Wire } from "./harness.ts";
import { checkProperties } from "./properties.ts";

function record(type: number, id: number, ...content: Parameters<typeof bytesOf>): Buffer {
  const bytes = bytesOf(...content);
  const padding = -bytes.length & 7;
  return bytesOf([1, type, 0, id, bytes.length >> 8, bytes.length & 255, padding, 0], bytes, Buffer.alloc(padding));
}

const sized = ({ length }: string) => (length < 128 ? [length] : [0x80, 0, length >> 8, length & 255]);

function ask(id: number, uri: string, more: Record<string, string> = {}) {
  const variables = Object.entries({ SCRIPT_NAME: "/index.php", REQUEST_METHOD: "POST", REQUEST_URI: uri, ...more });
  const params = bytesOf(...variables.flatMap(([name, value]) => [sized(name), sized(value), name, value]));
  const pieces = [params.subarray(0, 20), params.subarray(20), ""].map((piece) => record(4, id, piece));
  return client(record(1, id, [0, 1, 1, 0, 0, 0, 0, 0]), ...pieces, record(5, id, "body"), record(5, id));
}

const end = (id: number, refusal = 0) => record(3, id, [0, 0, 0, 0, refusal, 0, 0, 0]);
const answer = (id: number, head: string, body = "") => server(record(6, id, head, "\r\n\r\n", body), end(id));

const plain = [
  ask(1, "/users/42?tab=MARKER", { HTTP_COOKIE: "MARKER".repeat(40), HTTP_HOST: "shop", HTTP_X_REQUEST_ID: "r1" }),
  server(
    record(7, 1, "a warning"),
    record(6, 1, "Content-Type: text/html\r\n\r\nhel"),
    record(6, 1, "lo"),
    record(6, 1),
    end(1),
  ),
];
const multiplexed = [
  ask(1, "/a"),
  ask(2, "/b"),
  ask(3, "/c"),
  server(end(3, 2)),
  answer(2, "Status: 500 Oops"),
  answer(1, "Location: /x"),
];

describe("FastCGI", () => {
  it("summarises a request as HTTP does", () => {
    const [exchange] = converse(plain, { transport: "unix" });
    expect(exchange).toMatchObject({
      protocol: "fastcgi",
      name: "POST /users/{id}",
      target: "/users/42",
      status: "200",
      attributes: { "server.address": "shop" },
      requestBytes: plain[0].bytes.length,
      replyBytes: plain[1].bytes.length,
      replyTokens: [{ hash: hashText("hello") }],
    });
    expect(exchange.tokens[0].hash).toBe(hashText("r1"));
    expect(JSON.stringify(exchange)).not.toContain("MARKER");
  });

  it("pairs by request id", () => {
    expect(converse(multiplexed)).toMatchObject([
      { target: "/a", status: "302", error: false },
      { target: "/b", status: "500", error: true },
      { target: "/c", status: "OVERLOADED", error: true },
    ]);
  });

  it("needs only the start and the end of long messages", () => {
    const page = Array(20).fill(record(6, 1, "x".repeat(8000)));
    const wire = new Wire().send(
      uncopied(ask(1, "/a", { HTTP_COOKIE: "c".repeat(9000) }), 300, 128),
      uncopied(server(record(6, 1, "Status: 404\r\n\r\n"), ...page, end(1)), 300, 128),
    );
    expect(wire.exchanges()).toMatchObject([{ name: "POST /a", status: "404", end: 2000, damaged: false }]);
  });

  checkProperties({
    conversations: [plain, multiplexed],
    repeatable: { exchange: (index) => [ask(1, `/${index}`), answer(1, `Status: ${200 + index}`, "text")] },
  });
});
