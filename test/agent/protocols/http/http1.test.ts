import { describe, expect, it } from "vitest";
import { hashText } from "../../../../proto/hash.ts";
import { client, converse, lost, type Seen, server, uncopied, Wire } from "../harness.ts";
import { checkProperties } from "../properties.ts";

const request = (line: string, ...fields: string[]) =>
  [`${line} HTTP/1.1`, "Host: Shop.example:8080", ...fields, "\r\n"].join("\r\n");
const get = (target: string, ...fields: string[]) => client(request(`GET ${target}`, ...fields));
const reply = (status: number, body = "") =>
  `HTTP/1.1 ${status} Whatever\r\nContent-Length: ${body.length}\r\n\r\n${body}`;
const ok = server(reply(200, "hello"));
const CHUNKED = "HTTP/1.1 200 OK\r\nTransfer-Encoding: gzip, Chunked\r\n\r\n";
const chunk = (text: string) => `${text.length.toString(16)}\r\n${text}\r\n`;
const pairs = (exchanges: Seen[]) => exchanges.map(({ target, status }) => `${target} ${status}`.trim());
const hashes = (tokens: Seen["tokens"]) => tokens.map(({ hash }) => hash);

const CONVERSATIONS = {
  "keep-alive": { steps: [get("/a"), ok, get("/b"), server(reply(404))], expected: ["/a 200", "/b 404"] },
  pipelining: {
    steps: [
      client(request("GET /a"), request("HEAD /b"), request("GET /c")),
      server(reply(200, "x"), reply(201, "xyz").slice(0, -3), reply(202)),
    ],
    expected: ["/a 200", "/b 201", "/c 202"],
  },
  "chunks with extensions and trailers": {
    steps: [
      client(request("POST /a", "transfer-encoding: chunked"), chunk(request("GET /inside")), "0\r\n\r\n"),
      server(CHUNKED, "3;x=y\r\nabc\r\n", chunk(reply(500)), "0\r\nExpires: never\r\n\r\n"),
      get("/b"),
      ok,
    ],
    expected: ["/a 200", "/b 200"],
  },
  "interim replies": {
    steps: [
      client(request("PUT /a", "Expect: 100-continue", "Content-Length: 4")),
      server("HTTP/1.1 100 Continue\r\n\r\n"),
      client("GET "),
      server("HTTP/1.1 103 Early Hints\r\nLink: </a>\r\n\r\n", reply(201)),
    ],
    expected: ["/a 201"],
  },
  "a refused body that is never sent": {
    steps: [
      client(request("PUT /a", "Expect: 100-continue", "Content-Length: 900")),
      server(reply(417)),
      get("/b"),
      ok,
    ],
    expected: ["/a 417", "/b 200"],
  },
  "replies that have no body": {
    steps: [
      get("/a"),
      server("HTTP/1.1 204 None\r\n\r\n"),
      get("/b"),
      server("HTTP/1.1 304 Same\r\nContent-Length: 99\r\n\r\n"),
      get("/c"),
      ok,
    ],
    expected: ["/a 204", "/b 304", "/c 200"],
  },
  "a body that ends at the close": {
    steps: [client("GET /a HTTP/1.0\r\n\r\n"), server("HTTP/1.0 200\r\n\r\n"), server(reply(500))],
    expected: ["/a 200"],
  },
  "bare line feeds and blank lines": {
    steps: [
      client("POST /a HTTP/1.1\nContent-Length:2\n\nhi\r\n"),
      server("HTTP/1.1 200 OK\ncontent-length: 0\n\n"),
      get("/b"),
      ok,
    ],
    expected: ["/a 200", "/b 200"],
  },
  "odd methods and targets": {
    steps: [
      "M-SEARCH *",
      "purge /a b",
      "GET http://me:secret@other.example/x?y",
      "GET http://other.example",
      "GET /\xc3\xa9",
    ].flatMap((line) => [client(request(line)), ok]),
    expected: ["* 200", "/a%20b 200", "/x 200", "/ 200", "/%C3%A9 200"],
  },
};

describe("HTTP/1", () => {
  it.each(Object.entries(CONVERSATIONS))("reads %s", (_, { steps, expected }) => {
    const exchanges = converse(steps);
    expect(pairs(exchanges)).toEqual(expected);
    expect(exchanges.filter(({ damaged, unanswered }) => damaged || unanswered)).toEqual([]);
  });

  it("summarises an exchange", () => {
    const ask = get("/orders/1234/items?user=ann&empty=&page=2", "X-Request-ID:  r-1 ");
    const answer = server(reply(503, "busy"));
    const [exchange] = converse([ask, answer]);
    expect(exchange).toMatchObject({
      protocol: "http",
      name: "GET /orders/{id}/items",
      target: "/orders/1234/items",
      status: "503",
      error: true,
      key: 1000,
      replyKey: 0xffff_fff0,
      requestBytes: ask.bytes.length,
      replyBytes: answer.bytes.length,
    });
    expect(exchange.attributes).toEqual({
      "http.request.method": "GET",
      "http.route": "/orders/{id}/items",
      "network.protocol.version": "1.1",
      "server.address": "shop.example",
    });
    expect(hashes(exchange.tokens)).toEqual(
      ["r-1", "/orders/1234/items?user=ann&empty=&page=2", "1234", "ann", "2"].map(hashText),
    );
  });

  it("gives a small body one token, however it is framed", () => {
    const framings = [
      reply(200, "hello"),
      `${CHUNKED}${chunk("he")}${chunk("llo")}0\r\n\r\n`,
      "HTTP/1.0 200 OK\r\n\r\nhello",
    ];
    for (const framing of framings) {
      expect(hashes(converse([get("/"), server(framing)])[0].replyTokens)).toEqual([hashText("hello")]);
    }
    expect(converse([get("/"), server(reply(200, "x".repeat(513)))])[0].replyTokens).toEqual([]);
  });

  it.each([
    [`00-${"ab".repeat(16)}-${"cd".repeat(8)}-01`, "ab".repeat(16) + "cd".repeat(8)],
    [`01-${"ab".repeat(16)}-${"cd".repeat(8)}-01-future`, "ab".repeat(16) + "cd".repeat(8)],
    [`00-${"ab".repeat(16)}-${"cd".repeat(8)}-01-future`, ""],
    [`ff-${"ab".repeat(16)}-${"cd".repeat(8)}-01`, ""],
    [`00-${"00".repeat(16)}-${"cd".repeat(8)}-01`, ""],
    [`00-${"ab".repeat(16)}-${"00".repeat(8)}-01`, ""],
    ["nonsense", ""],
  ])("validates traceparent %s", (header, trace) => {
    expect(converse([get("/", `Traceparent: ${header}`), ok])[0].trace).toBe(trace);
  });

  it("keeps values out of its records", () => {
    const wire = new Wire().send(
      client(
        request("POST /a;jsessionid=MARKER?q=MARKER", "Cookie: MARKER", "Authorization: MARKER", "Content-Length: 6"),
        "MARKER",
      ),
      server(reply(200, "MARKER")),
      ...["GET ftp://u:MARKER@h/#MARKER", "CONNECT u:MARKER@h:1", "GET ?MARKER"].flatMap((line) => [
        client(request(line)),
        server(reply(400)),
      ]),
    );
    expect(wire.close()).toHaveLength(4);
    expect(JSON.stringify(wire.batches)).not.toMatch(/marker/i);
  });

  it("records no value, wherever copying stops", () => {
    const body = `${chunk("MARKER /MARKER")}${chunk("MARKER and more")}0\r\n\r\n`;
    const ask = client(request("POST /a?q=MARKER", "Cookie: MARKER /MARKER", "Transfer-Encoding: chunked"), body);
    for (let copied = 0; copied < ask.bytes.length; copied++) {
      for (const tail of [0, 11, 20, 40]) {
        const exchanges = converse([get("/"), ok, uncopied(ask, copied, tail), ok, get("/b"), ok]);
        expect(JSON.stringify(exchanges)).not.toMatch(/mark/i);
        expect(pairs(exchanges).at(-1)).toBe("/b 200");
      }
    }
  });

  it("dates a request from a first byte that was read alone", () => {
    const text = request("GET /a");
    expect(converse([client(text[0]), client(text.slice(1)), ok], { fromStart: false })).toMatchObject([
      { target: "/a", key: 1000, start: 1000 },
    ]);
  });

  it.each([
    [
      "an upgrade",
      request("GET /ws", "Upgrade: websocket"),
      "HTTP/1.1 101 Switching\r\nUpgrade: websocket\r\n\r\n",
      "GET /ws",
    ],
    ["a tunnel", request("CONNECT db.example:443"), "HTTP/1.1 200 Established\r\n\r\n", "CONNECT"],
  ])("hands over after %s", (_, ask, answer, name) => {
    expect(converse([client(ask), server(answer), client("\x81\x85abcdefghi"), server("\x81\x05hello")])).toMatchObject(
      [
        { name, end: 2000 },
        { protocol: "tcp", requestBytes: 11, replyBytes: 7 },
      ],
    );
  });

  const large = "x".repeat(3_000_000);
  it.each([
    ["a counted body", reply(200, large), 300, 0],
    ["one large chunk", `${CHUNKED}${chunk(large)}0\r\n\r\n`, 300, 128],
    ["many chunks", `${CHUNKED}${chunk("y".repeat(1000)).repeat(50)}0\r\n\r\n`, 300, 128],
    ["a long head", `HTTP/1.1 200 OK\r\nSet-Cookie: ${"c".repeat(5000)}\r\nContent-Length: 2\r\n\r\nhi`, 300, 128],
  ])("ends with %s that was left uncopied", (_, text, copied, tail) => {
    expect(converse([get("/a"), uncopied(server(text), copied, tail), get("/b"), ok])).toMatchObject([
      { status: "200", end: 2000, replyBytes: text.length, damaged: false },
      { status: "200", end: 4000 },
    ]);
  });

  it("ends with a file that was sent without a copy", () => {
    const wire = new Wire().send(
      get("/a"),
      server(reply(200, large).slice(0, -large.length)),
      uncopied(server(large), 0),
    );
    expect(wire.exchanges()).toMatchObject([{ status: "200", end: 3000, damaged: false }]);
  });

  it("makes do with the start of a long request", () => {
    const ask = get(`/search?q=${"x".repeat(9000)}`);
    expect(converse([uncopied(ask, 200, 128), ok, get("/b"), ok])).toMatchObject([
      { target: "/search", status: "200", requestBytes: ask.bytes.length },
      { target: "/b", status: "200" },
    ]);
  });

  it("pairs rightly after lost replies", () => {
    const steps = [
      get("/a"),
      lost(ok),
      get("/b"),
      lost(ok),
      get("/c"),
      server(reply(201)),
      get("/d"),
      server(reply(202)),
    ];
    expect(pairs(converse(steps))).toEqual(["/a", "/b", "/c 201", "/d 202"]);
  });

  it("pairs rightly after a whole exchange is lost", () => {
    expect(pairs(converse([get("/a"), ok, lost(get("/b")), lost(ok), get("/c"), server(reply(201))]))).toEqual([
      "/a 200",
      "/c 201",
    ]);
  });

  it("counts the pipelined replies in a gap by their size", () => {
    const asks = client(...[1, 2, 3, 4, 5].map((index) => request(`GET /${index}`)));
    const steps = [asks, server(reply(201)), lost(server(reply(202), reply(203))), server(reply(204), reply(205))];
    expect(pairs(converse(steps))).toEqual(["/1 201", "/2", "/3", "/4 204", "/5 205"]);
  });

  it("keeps the status of a reply that breaks off, and marks it", () => {
    expect(converse([get("/a"), server(reply(200, "hello").slice(0, -2))])).toMatchObject([
      { status: "200", damaged: true, unanswered: false },
    ]);
  });

  checkProperties({
    conversations: Object.values(CONVERSATIONS).map(({ steps }) => steps),
    repeatable: {
      exchange: (index) => [
        client(request(`POST /${index}`, "Content-Length: 5"), "hello"),
        server(index % 2 ? `${CHUNKED}${chunk("one")}${chunk("two")}0\r\n\r\n` : reply(200 + index, "")),
      ],
    },
  });
});
