import { describe, expect, it } from "vitest";
import { bytesOf, client, converse, type Seen, server, uncopied } from "./harness.ts";
import { checkProperties } from "./properties.ts";

const short = (value: number) => [value >> 8, value & 0xff];
const text = (value: string) => bytesOf(short(value.length), value);

function packet(first: number, ...pieces: Parameters<typeof bytesOf>): Buffer {
  const body = bytesOf(...pieces);
  const length = [];
  for (let rest = body.length; length.length === 0 || rest > 0; rest >>= 7)
    length.push((rest & 0x7f) | (rest > 0x7f ? 0x80 : 0));
  return bytesOf([first], length, body);
}

function login(version: number, code = 0) {
  const properties = version === 5 ? [0] : [];
  const name = text(version === 3 ? "MQIsdp" : "MQTT");
  return [
    client(packet(0x10, name, [version, 0xc2, 0, 60], properties, text("id"), text("user"), text("SECRET"))),
    server(packet(0x20, [0, code], properties)),
  ];
}

const publish = (topic: string, body: string, properties: number[] = []) => packet(0x30, text(topic), properties, body);
const acknowledged = (id: number) => [
  client(packet(0x32, text("jobs/new"), short(id), `job ${id}`)),
  server(packet(0x40, short(id))),
];
const messageOf = (exchange: Seen | undefined) => exchange?.tokens.filter(({ within }) => within > 0);

const SESSION = [
  ...login(4),
  client(packet(0x82, short(1), text("sensors/+/heat"), [1])),
  server(packet(0x90, short(1), [1])),
  client(packet(0x34, text("sensors/17/heat"), short(2), "SECRET")),
  server(packet(0x50, short(2))),
  client(packet(0x62, short(2))),
  server(packet(0x70, short(2)), packet(0x32, text("sensors/17/heat"), short(2), "SECRET")),
  client(packet(0x40, short(2)), packet(0xc0)),
  server(packet(0xd0)),
  client(packet(0xa2, short(3), text("sensors/+/heat"))),
  server(packet(0xb0, short(3))),
  client(packet(0xe0)),
];
const REFUSALS = [
  ...login(5),
  client(
    packet(0x82, short(1), [2, 11, 7], text("a/b"), [0]),
    packet(0x32, text("a/b"), short(2), [0], "x".repeat(9000)),
  ),
  server(packet(0x40, short(2), [0x87]), packet(0x90, short(1), [0, 0x87]), packet(0xe0, [0x8e])),
];

describe("MQTT", () => {
  it("reads a session, and keeps passwords and messages to itself", () => {
    const exchanges = converse(SESSION);
    expect(exchanges).toMatchObject([
      { protocol: "mqtt", name: "connect", setup: true },
      { name: "subscribe sensors/+/heat", end: 4000 },
      { name: "publish sensors/{id}/heat", target: "sensors/17/heat", oneWay: false, end: 8000 },
      { name: "deliver sensors/{id}/heat", oneWay: true, pushed: true },
      { name: "ping", end: 10_000 },
      { name: "unsubscribe sensors/+/heat" },
      { name: "disconnect", oneWay: true },
    ]);
    expect(exchanges[2].attributes).toEqual({
      "messaging.system": "mqtt",
      "messaging.operation.name": "publish",
      "messaging.operation.type": "send",
      "messaging.destination.template": "sensors/{id}/heat",
    });
    expect(exchanges.filter(({ unanswered, error }) => unanswered || error)).toEqual([]);
    expect(JSON.stringify(exchanges)).not.toContain("SECRET");
  });

  it("reports refusals by their codes", () => {
    expect(converse(login(3, 5))).toMatchObject([{ name: "connect", status: "5", error: true }]);
    expect(converse(REFUSALS).slice(1)).toMatchObject([
      { name: "subscribe a/b", status: "135", error: true },
      { name: "publish a/b", status: "135", error: true },
      { name: "disconnect", status: "142", error: true, pushed: true },
    ]);
  });

  it("gives a message one token across versions, aliases, late joins and partial copies", () => {
    const body = `{"order":7}${" ".repeat(3000)}`;
    const sent = messageOf(converse([...login(4), client(publish("a/b", body))]).at(-1));
    expect(sent).toEqual([{ hash: expect.any(Number), within: 60_000 }]);
    const alias = [3, 35, 0, 9];
    for (const [steps, fromStart] of [
      [[...login(3), uncopied(server(publish("a/b", body)), 600)], true],
      [[...login(5), server(publish("a/b", "first", alias), publish("", body, alias))], true],
      [[server(publish("a/b", body))], false],
      [[server(publish("a/b", body, [7, 38, 0, 1, 107, 0, 1, 118]))], false],
    ] as const) {
      expect(messageOf(converse([...steps], { fromStart }).at(-1))).toEqual(sent);
    }
    for (const other of [publish("a/c", body), publish("a/b", `${body} `), publish("a/b", body.replace("7", "8"))]) {
      expect(messageOf(converse([...login(4), client(other)]).at(-1))).not.toEqual(sent);
    }
  });

  it.each([
    ["LDAP", "\x30\x0c\x02\x01\x01\x60\x07\x02\x01\x03\x04\x00\x80\x00"],
    ["long-form ASN.1", "\x30\x84\x00\x00\x00\x10\x02\x01\x01abcdefghijklm"],
    ["digits", "0123456789\r\n"],
  ])("is not seen in %s", (_, bytes) => {
    expect(converse([client(bytes)], { fromStart: false })).toMatchObject([{ protocol: "tcp" }]);
  });

  checkProperties({
    conversations: [SESSION, REFUSALS],
    repeatable: { opening: login(4), exchange: (index) => acknowledged(index + 1) },
  });
});
