import { describe, expect, it } from "vitest";
import { numbers } from "../capture/pcap/build.ts";
import { bytesOf, client, converse, lost, server, uncopied } from "./harness.ts";
import { checkProperties } from "./properties.ts";

type Pieces = Parameters<typeof bytesOf>;
const text = (value: string) => bytesOf([value.length], value);
const long = (value: number) => numbers(4, [0, value]);

function frame(type: number, channel: number, ...pieces: Pieces): Buffer {
  const payload = bytesOf(...pieces);
  return bytesOf([type], numbers(2, [channel]), numbers(4, [payload.length]), payload, [0xce]);
}

const method = (channel: number, group: number, id: number, ...pieces: Pieces) =>
  frame(1, channel, numbers(2, [group, id]), ...pieces);

/** A header with a content type and a message id, and the body in frames of `size` bytes. */
function content(channel: number, body: string, size = 4088, id = "m"): Buffer {
  const pieces = Array.from({ length: Math.ceil(body.length / size) }, (_, at) =>
    body.slice(at * size, (at + 1) * size),
  );
  const header = frame(2, channel, [0, 60, 0, 0], long(body.length), [0x80, 0x80], text("text/plain"), text(id));
  return bytesOf(header, ...pieces.map((piece) => frame(3, channel, piece)));
}

const ROUTE = bytesOf(text("shop"), text("orders.17.paid"));
const PUBLISH = method(1, 60, 40, [0, 0], ROUTE, [0]);
const DELIVER = method(1, 60, 60, text("consumer"), long(1), [0], ROUTE);
const GREETING = [
  client("AMQP\0\0\x09\x01"),
  server(method(0, 10, 10, [0, 9], numbers(4, [0, 0, 0]))),
  client(method(0, 10, 11, numbers(4, [0]), text("PLAIN"), numbers(4, [9]), "\0u\0SECRET", text("en"))),
];
const LOGIN = [
  ...GREETING,
  server(method(0, 10, 30, long(0))),
  client(method(0, 10, 31, long(0)), method(0, 10, 40, text("/"), [0, 0])),
  server(method(0, 10, 41, [0])),
];
const CONFIRMING = [client(method(1, 85, 10, [0])), server(method(1, 85, 11))];
const declare = (name: string, flags = 0) => client(method(1, 50, 10, [0, 0], text(name), [flags], numbers(4, [0])));
const declared = server(method(1, 50, 11, text("q"), long(0)));

const SESSION = [
  ...LOGIN,
  declare("jobs"),
  declared,
  declare("amq.gen-abc_DEF", 16),
  client(frame(8, 0), PUBLISH, content(1, "SECRET")),
  server(DELIVER, content(1, "SECRET", 4)),
  client(method(1, 60, 80, long(1), [0]), method(1, 60, 70, [0, 0], text("jobs"), [0])),
  server(method(1, 60, 71, long(2), [0], ROUTE, numbers(4, [0])), content(1, "SECRET")),
  client(method(0, 10, 50, [0, 200], text("bye"), numbers(4, [0]))),
  server(method(0, 10, 51)),
];
const CONFIRMS = [
  ...CONFIRMING,
  ...["", "b", "c".repeat(9000), "d"].map((body) => client(PUBLISH, content(1, body))),
  server(method(1, 60, 120, long(3), [0])),
  server(method(1, 60, 80, long(2), [1])),
  server(method(1, 20, 40, [1, 148], text("NOT_FOUND - SECRET"), numbers(4, [0]))),
  client(method(1, 20, 41)),
];

describe("AMQP", () => {
  it("reads a session, and keeps passwords and messages to itself", () => {
    const exchanges = converse(SESSION);
    expect(exchanges).toMatchObject([
      { protocol: "amqp", name: "login", setup: true, start: 1000, end: 6000 },
      { name: "queue.declare jobs", oneWay: false, attributes: { "messaging.destination.name": "jobs" } },
      { name: "queue.declare amq.gen-{id}", oneWay: true },
      { name: "publish shop:orders.{id}.paid", target: "shop:orders.17.paid", oneWay: true },
      { name: "deliver shop:orders.{id}.paid", oneWay: true, pushed: true },
      { name: "ack", oneWay: true },
      { name: "get jobs" },
      { name: "connection.close" },
    ]);
    expect(exchanges[3].requestBytes).toBe(PUBLISH.length + content(1, "SECRET").length);
    expect(exchanges[5].tokens).toEqual([{ hash: exchanges[4].tokens[0].hash, within: 0 }]);
    expect(exchanges[3].tokens[0].within).toBe(60_000);
    expect([exchanges[4].tokens[0], ...exchanges[6].replyTokens]).toEqual(Array(2).fill(exchanges[3].tokens[0]));
    expect(exchanges.filter(({ unanswered, error }) => unanswered || error)).toEqual([]);
    expect(JSON.stringify(exchanges)).not.toContain("SECRET");
  });

  it("ends publishes with their confirms, or with the broker's error", () => {
    expect(converse(CONFIRMS, { fromStart: false }).slice(1)).toMatchObject([
      { oneWay: false, error: false, end: 8000 },
      { error: false, end: 8000 },
      { error: true, status: "nack", end: 7000 },
      { error: true, status: "404", end: 9000 },
    ]);
  });

  it("keeps counting publishes over an uncopied body, but not over a loss", () => {
    const large = uncopied(client(PUBLISH, content(1, "x".repeat(50_000))), 1000);
    const small = client(PUBLISH, content(1, "y"));
    const confirm = server(method(1, 60, 80, long(2), [1]));
    expect(converse([...CONFIRMING, large, small, confirm]).slice(1)).toMatchObject(
      Array(2).fill({ oneWay: false, end: 5000 }),
    );
    expect(converse([...CONFIRMING, lost(small), small, confirm]).slice(1)).toMatchObject([{ oneWay: true }]);
  });

  it("learns the numbers of publishes from the confirms, when joined midway", () => {
    const publish = client(PUBLISH, content(1, "y"));
    const confirm = (number: number) => server(method(1, 60, 80, long(number), [0]));
    const steps = [publish, confirm(70), publish, publish, confirm(71), confirm(72)];
    expect(converse(steps, { fromStart: false })).toMatchObject([{ oneWay: true }, { end: 5000 }, { end: 6000 }]);
  });

  it("reports a refused login and a returned message", () => {
    const refusal = server(method(0, 10, 50, [1, 147], text("no"), numbers(4, [0])));
    expect(converse([...GREETING, refusal])).toMatchObject([{ name: "login", status: "403", error: true }]);
    const returned = server(method(1, 60, 50, [1, 56], text("NO_ROUTE"), ROUTE), content(1, "x"));
    expect(converse([returned])).toMatchObject([{ name: "return shop:orders.{id}.paid", status: "312", error: true }]);
  });

  it("finds a message's body among other channels' frames, and tells messages apart by their ids", () => {
    const tokenOf = (...pieces: Pieces) => converse([server(...pieces)], { fromStart: false })[0].tokens[0];
    const plain = tokenOf(DELIVER, content(1, "body"));
    expect(tokenOf(DELIVER, frame(3, 2, "other"), frame(8, 0), content(1, "body"))).toEqual(plain);
    expect(tokenOf(DELIVER, content(1, "body", 99, "n"))).not.toEqual(plain);
  });

  it("leaves AMQP 1.0 alone", () => {
    expect(converse([client("AMQP\0\x01\0\0")])).toMatchObject([{ protocol: "tcp" }]);
  });

  checkProperties({
    conversations: [SESSION, CONFIRMS],
    repeatable: { opening: LOGIN, exchange: (index) => [declare(`q${index}`), declared] },
  });
});
