import { createHash } from "node:crypto";
import { describe, expect, it } from "vitest";
import { findJsonField } from "../../../agent/rules/json-field.ts";
import { parseRules } from "../../../agent/rules/rules-file.ts";
import { client, converse, type Options, type Seen, type Step, server, uncopied, Wire } from "../protocols/harness.ts";
import { answer, ask, data, END_STREAM, PREFACE } from "../protocols/http2/build.ts";

const ruleOf = (...messages: string[]) =>
  parseRules(`rules: [{name: r, within: 5s, messages: [${messages.join(", ")}]}]`, "rules.yaml").extractors;
const ids = (tokens: Seen["tokens"]) => tokens.filter(({ within }) => within > 0);
const post = (target: string, body: string, ...fields: string[]) =>
  client([`POST ${target} HTTP/1.1`, `Content-Length: ${body.length}`, ...fields, "", body].join("\r\n"));
const ok = server("HTTP/1.1 204 Done\r\n\r\n");

/** The token that the rule named `r` gives for an id. */
function tokenOf(id: string) {
  return ids(converse([post("/", id), ok], { settings: { rules: ruleOf("{id: {regex: '.+'}}") } })[0].tokens)[0];
}

function found(message: string, steps: Step[], options: Options = {}) {
  const [{ tokens, replyTokens }] = converse(steps, { ...options, settings: { rules: ruleOf(message) } });
  return { request: ids(tokens), reply: ids(replyTokens) };
}

describe("user rules", () => {
  const order = post("/orders/77?ref=q-1", '{"order": {"id": 9007199254740993, "tags": ["a", "b"]}}', "X-Job: job-5");

  it.each([
    ["{id: {header: X-Job}}", ["job-5"]],
    ["{id: {header: x-job, regex: '\\d+'}}", ["5"]],
    ["{id: {header: ':path', regex: 'ref=([^&]+)'}}", ["q-1"]],
    ["{id: {target: true}}", ["/orders/77"]],
    ["{id: {json: order.id}}", ["9007199254740993"]],
    ["{id: {json: order.tags}}", ["a", "b"]],
    ["{id: {bytes: {offset: 2, length: 5}}}", ["order"]],
    ["{id: {bytes: {offset: 2, length: 500}}}", []],
    ["{id: {header: x-job, hash: md5-hex}}", [createHash("md5").update("job-5").digest("hex")]],
    ["{id: {header: x-absent, hash: md5}}", []],
    [
      "{match: {protocol: http, port: 7000, operation: 'POST /orders/*', contains: tags}, id: {header: x-job}}",
      ["job-5"],
    ],
    ["{match: {protocol: redis}, id: {header: x-job}}", []],
    ["{match: {port: 7001}, id: {header: x-job}}", []],
    ["{match: {operation: POST /orders}, id: {header: x-job}}", []],
    ["{match: {contains: refund}, id: {header: x-job}}", []],
  ])("%s finds %j, however the request is split", (message, expected) => {
    const byteByByte = [...order.bytes].map((byte) => client([byte]));
    for (const steps of [[order], byteByByte]) {
      expect(found(message, [...steps, ok])).toEqual({ request: expected.map(tokenOf), reply: [] });
    }
  });

  it("gives tokens its time, and keeps its ids apart from those of other rules", () => {
    const rules = parseRules(
      "rules: [{name: other, within: 1.5m, messages: [{id: {header: x-job}}]}]",
      "rules.yaml",
    ).extractors;
    const [token] = ids(converse([order, ok], { settings: { rules } })[0].tokens);
    expect([token.within, tokenOf("job-5").within]).toEqual([90_000, 5000]);
    expect(token.hash).not.toBe(tokenOf("job-5").hash);
  });

  it("reads replies, in chunks too", () => {
    const accepted = server(
      "HTTP/1.1 202 OK\r\nLocation: /jobs/8\r\nTransfer-Encoding: chunked\r\n\r\n",
      '8\r\n{"job":"\r\n4\r\nj8"}\r\n0\r\n\r\n',
    );
    expect(found("{match: {message: reply}, id: {json: job}}", [order, accepted])).toEqual({
      request: [],
      reply: [tokenOf("j8")],
    });
    expect(found("{match: {message: reply}, id: {header: location}}", [order, accepted]).reply).toEqual([
      tokenOf("/jobs/8"),
    ]);
  });

  it("reads HTTP/2 bodies and Redis commands alike", () => {
    const body = '{"job": "j8"}';
    const overHttp2 = [
      client(PREFACE, ask(1, "POST", "/jobs", 0)),
      client(data(1, body, END_STREAM)),
      server(answer(1, 200)),
    ];
    const overRedis = [client(`*3\r\n$5\r\nLPUSH\r\n$4\r\njobs\r\n$${body.length}\r\n${body}\r\n`), server(":1\r\n")];
    for (const steps of [overHttp2, overRedis])
      expect(found("{id: {json: job}}", steps).request).toEqual([tokenOf("j8")]);
  });

  it("records a request when its body is whole, cut or overdue, and frees what it held", () => {
    const settings = { rules: ruleOf("{id: {json: absent}}") };
    expect(new Wire({ settings }).send(order).exchanges()).toHaveLength(1);
    expect(new Wire({ settings }).send(uncopied(order, order.bytes.length - 9)).exchanges()).toHaveLength(1);
    const stalled = new Wire({ settings }).send(client(order.bytes.subarray(0, -9)));
    expect(stalled.exchanges()).toEqual([]);
    stalled.streams.expire(600_000);
    expect(stalled.exchanges()).toMatchObject([{ start: 1000, target: "/orders/77" }]);
    expect(stalled.streams.heldBytes).toBe(0);
  });

  it("sends no id in the clear", () => {
    const wire = new Wire({ settings: { rules: ruleOf("{id: {json: card}}") } }).send(
      post("/", '{"card": "MARKER"}'),
      ok,
    );
    expect(ids(wire.close()[0].tokens)).toHaveLength(1);
    expect(JSON.stringify(wire.batches)).not.toContain("MARKER");
  });

  it("is not held up by a pattern that would backtrack for ever", () => {
    expect(found("{id: {regex: '^(a+)+$'}}", [post("/", `${"a".repeat(10_000)}!`), ok]).request).toEqual([]);
  });
});

describe("the examples of Rake (Zhao and others)", () => {
  it("follows a chat line through an IRC server", () => {
    const irc = "{match: {protocol: tcp, port: 7000, contains: PRIVMSG}, id: {regex: 'PRIVMSG\\s+(.*)'}}";
    const sent = found(irc, [client("PRIVMSG #looms :good morning\r\n")]).request;
    expect(sent).toHaveLength(1);
    expect(found(irc, [client(":ann!a@example PRIVMSG #looms :good morning\r\n")]).request).toEqual(sent);
    expect(found(irc, [client("PRIVMSG #looms :good night\r\n")]).request).not.toEqual(sent);
    expect(found(irc, [client("JOIN #looms\r\n")]).request).toEqual([]);
  });

  it("ties a URL to the look-up of its SHA-1 key", () => {
    const url = "http://origin.example/film.mp4";
    const asked = found("{id: {header: ':path', hash: sha1}}", [client(`GET ${url} HTTP/1.1\r\n\r\n`), ok]).request;
    const lookUp = (key: string) =>
      found(
        "{match: {protocol: udp}, id: {bytes: {offset: 4, length: 20}}}",
        [client("\x99\x99\x99\x01", createHash("sha1").update(key).digest())],
        { transport: "udp" },
      ).request;
    expect(asked).toHaveLength(1);
    expect(lookUp(url)).toEqual(asked);
    expect(lookUp(`${url}?`)).not.toEqual(asked);
  });
});

describe("a JSON field", () => {
  it.each([
    ['{"a": {"id": 1}, "b": {"id": 2}, "id": 3}', "b.id", ["2"]],
    ['[{"id": "x"}, {"id": "y", "in": {"id": "z"}}]', "id", ["x", "y"]],
    ['{"note": "\\"id\\": 5", "\\u0069d": "a\\/b"}', "id", ["a/b"]],
    ['{"id": null, "other": "id"}', "id", []],
    ['{"id": "seen", "rest": "cut sho', "id", ["seen"]],
    ['{"id": 123', "id", []],
    ['{"id": "12', "id", []],
    ['{"a": 1} {"id": 2}', "id", []],
    ["[".repeat(10_000), "id", []],
    ["no JSON", "id", []],
  ])("is sought in case %#", (text, path, expected) => {
    expect(findJsonField(text, path.split("."), 8)).toEqual(expected);
  });
});
