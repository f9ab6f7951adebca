import { describe, expect, it } from "vitest";
import { hashPair, hashText } from "../../../../proto/hash.ts";
import { RecordKind } from "../../../../proto/records.ts";
import { client, converse, lost, type Seen, server, uncopied, Wire } from "../harness.ts";
import { checkProperties } from "../properties.ts";
import {
  answer,
  ask,
  data,
  END_HEADERS,
  END_STREAM,
  frame,
  GET,
  headers,
  literal,
  PATH,
  POST,
  PREFACE,
  recent,
  reset,
  SETTINGS,
  stored,
} from "./build.ts";

const opening = [client(PREFACE), server(SETTINGS)];
const GRPC = literal("content-type", "application/grpc+proto");
const MESSAGE = "\0\0\0\0\x02hi";
const call = (stream: number) =>
  client(ask(stream, "POST", "/shop.Cart/Get", 0, GRPC), data(stream, MESSAGE, END_STREAM));
const trailers = (stream: number, code: number) => headers(stream, END_STREAM, literal("grpc-status", String(code)));
const outline = (exchanges: Seen[]) =>
  exchanges.map(({ name, status, error }) => `${name} ${status}${error ? "!" : ""}`.trim());

const CONVERSATIONS = {
  "streams answered out of order": {
    steps: [
      ...opening,
      client(ask(1, "GET", "/a/1?q=x"), ask(3, "GET", "/b")),
      server(
        answer(1, 200, 0),
        answer(3, 103, 0),
        answer(3, 502, 0),
        data(3, "bad", END_STREAM),
        frame(6, 0, 0, "12345678"),
      ),
      server(data(1, "good", END_STREAM)),
    ],
    expected: ["GET /a/{id} 200", "GET /b 502!"],
  },
  "a server that speaks first": {
    steps: [server(SETTINGS), client(PREFACE, ask(1, "GET", "/a")), server(answer(1, 204))],
    expected: ["GET /a 204"],
  },
  "padding, priority and continuation": {
    steps: [
      ...opening,
      client(
        frame(1, END_STREAM | 8 | 32, 1, [3], [0, 0, 0, 0, 9], GET, [PATH, 2], "/", "pad"),
        frame(9, 0, 1),
        frame(9, END_HEADERS, 1, "a"),
      ),
      server(answer(1, 200)),
    ],
    expected: ["GET /a 200"],
  },
  "a push, whose headers enter the table": {
    steps: [
      ...opening,
      client(ask(1, "GET", "/a")),
      server(frame(5, END_HEADERS, 1, [0, 0, 0, 2], stored(PATH, "/pushed")), headers(2, END_STREAM, stored(8, "203"))),
      server(headers(1, END_STREAM, recent(0))),
    ],
    expected: ["GET /a 203"],
  },
  resets: {
    steps: [
      ...opening,
      client(ask(1, "GET", "/refused"), ask(3, "GET", "/enough")),
      call(5),
      server(reset(1, 7), answer(3, 200, 0)),
      client(reset(3, 8), reset(5, 8)),
    ],
    expected: ["GET /refused REFUSED_STREAM!", "GET /enough 200", "shop.Cart/Get CANCELLED!"],
  },
  "gRPC calls": {
    steps: [
      ...opening,
      ...[1, 3, 5].map(call),
      server(
        answer(1, 200, 0, GRPC),
        data(1, MESSAGE),
        answer(3, 200, END_STREAM, literal("grpc-status", "5")),
        answer(5, 503),
      ),
      server(data(1, MESSAGE), trailers(1, 0)),
    ],
    expected: ["shop.Cart/Get OK", "shop.Cart/Get NOT_FOUND!", "shop.Cart/Get UNAVAILABLE!"],
  },
  "an upgrade from HTTP/1": {
    steps: [
      client("GET /first HTTP/1.1\r\nUpgrade: h2c\r\n\r\n"),
      server("HTTP/1.1 101 Switching\r\nUpgrade: h2c\r\n\r\n", SETTINGS, answer(1, 200)),
      client(PREFACE, ask(3, "GET", "/second")),
      server(answer(3, 200)),
    ],
    expected: ["GET /first 101", "GET /second 200"],
  },
};

describe("HTTP/2", () => {
  it.each(Object.entries(CONVERSATIONS))("reads %s", (_, { steps, expected }) => {
    const wire = new Wire().send(...steps);
    const exchanges = wire.exchanges();
    expect(outline(exchanges)).toEqual(expected);
    expect(exchanges.filter(({ end, damaged }) => damaged || end < 0)).toEqual([]);
    expect(wire.batches[0].columns.kind).not.toContain(RecordKind.Gap);
  });

  it("gives the tokens and names that HTTP/1 gives", () => {
    const fields = [literal(":authority", "shop:80"), literal("x-request-id", "r1")];
    const [two] = converse([
      ...opening,
      client(ask(7, "GET", "/a/12?q=x", END_STREAM, ...fields)),
      server(answer(7, 200, 0), data(7, "he"), data(7, "llo", END_STREAM)),
    ]);
    const [one] = converse([
      client("GET /a/12?q=x HTTP/1.1\r\nHost: shop\r\nX-Request-Id: r1\r\n\r\n"),
      server("HTTP/1.0 200 OK\r\n\r\nhello"),
    ]);
    expect(two).toMatchObject({
      protocol: "http2",
      name: one.name,
      target: one.target,
      tokens: one.tokens,
      replyTokens: [{ hash: hashText("hello") }],
      attributes: { ...one.attributes, "network.protocol.version": "2" },
      key: hashPair(1000 + PREFACE.length, 7),
    });
  });

  it("joins late, finds the sides, and guesses no header", () => {
    const steps = [
      server(headers(41, 0, POST, recent(3), recent(0)), data(41, MESSAGE, END_STREAM)),
      client(headers(41, 0, [0x88]), headers(41, END_STREAM, recent(1))),
      server(headers(43, END_STREAM, POST, stored(PATH, "/shop.Cart/Get"), recent(1))),
      server(headers(45, END_STREAM, POST, recent(0), recent(1))),
    ];
    expect(converse(steps, { fromStart: false, rolesKnown: false })).toMatchObject([
      {
        protocol: "grpc",
        name: "grpc",
        status: "",
        unanswered: false,
        pushed: false,
        connection: { serverPort: 40000 },
      },
      { name: "shop.Cart/Get" },
      { name: "shop.Cart/Get" },
    ]);
  });

  it("forgets its table when a header block is lost", () => {
    const steps = [
      client(headers(1, END_STREAM, GET, stored(PATH, "/old"))),
      lost(client(headers(3, END_STREAM, GET, stored(PATH, "/new")))),
      client(headers(5, END_STREAM, GET, recent(0))),
    ];
    expect(converse([...opening, ...steps]).map(({ target }) => target)).toEqual(["/old", ""]);
  });

  it("keeps its tables where large gRPC messages can have hidden no header block", () => {
    const large = (stream: number) => Array(4).fill(data(stream, "x".repeat(16_384)));
    const first = headers(1, 0, POST, stored(PATH, "/shop.Cart/Put"), stored("content-type", "application/grpc"));
    const again = (stream: number) => headers(stream, 0, POST, recent(1), recent(0));
    const steps = [
      uncopied(client(first, ...large(1)), 500, 128),
      server(answer(1, 200, END_STREAM, stored("grpc-status", "0"))),
      client(again(3)),
      uncopied(server(answer(3, 200, 0), ...large(3), headers(3, END_STREAM, recent(0))), 500, 128),
      client(again(5), again(7)),
      uncopied(server(answer(5, 200, 0), ...large(5), headers(5, END_STREAM, recent(0))), 500, 128),
      lost(client(again(9))),
      client(again(11)),
    ];
    const put = "shop.Cart/Put";
    expect(outline(converse([...opening, ...steps]))).toEqual([`${put} OK`, `${put} OK`, put, put, "grpc"]);
  });

  it("ends large replies that were left uncopied", () => {
    const large = (stream: number) => Array(9).fill(data(stream, "x".repeat(16_384)));
    const wire = new Wire().send(...opening, call(1), client(ask(3, "GET", "/file")));
    wire.send(uncopied(server(answer(1, 200, 0), ...large(1), trailers(1, 0)), 500, 128));
    wire.send(uncopied(server(answer(3, 200, 0), ...large(3), data(3, "x".repeat(900), END_STREAM)), 500, 128));
    wire.streams.expire(3_000_000);
    expect(wire.exchanges()).toMatchObject([
      { status: "OK", end: 5000, damaged: false },
      { status: "200", end: 6000, damaged: false },
    ]);
  });

  it("gives up the streams that a server going away will not answer", () => {
    const wire = new Wire().send(...opening, call(1), call(3), server(frame(7, 0, 0, [0, 0, 0, 1, 0, 0, 0, 0])));
    expect(wire.exchanges()).toMatchObject([{ end: -1 }, { unanswered: true }]);
  });

  checkProperties({
    conversations: Object.values(CONVERSATIONS).map(({ steps }) => steps),
    repeatable: {
      opening,
      exchange: (index) => [
        client(ask(2 * index + 1, "POST", `/${index}`, 0), data(2 * index + 1, "hello", END_STREAM)),
        server(answer(2 * index + 1, 200 + index, 0), data(2 * index + 1, "there", END_STREAM)),
      ],
    },
  });
});
