import { gzipSync } from "node:zlib";
import { describe, expect, it } from "vitest";
import { MAX_TOKENS } from "../../../agent/protocols/kafka/body.ts";
import { numbers } from "../capture/pcap/build.ts";
import { bytesOf, client, converse, lost, server } from "./harness.ts";
import { checkProperties } from "./properties.ts";

type Pieces = Parameters<typeof bytesOf>;
const short = (...values: number[]) =>
  numbers(
    2,
    values.map((value) => value & 0xffff),
  );
const int = (...values: number[]) => numbers(4, values);
const sized = (...pieces: Pieces) => bytesOf(int(bytesOf(...pieces).length), ...pieces);
const varint = (value: number): number[] => (value < 0x80 ? [value] : [0x80 | (value & 0x7f), ...varint(value >> 7)]);

/** The encoding of one version of an API. */
function dialect(key: number, version: number, flexibleFrom: number) {
  const flexible = version >= flexibleFrom;
  const tags = flexible ? [1, 9, 2, 0xff, 0xff] : [];
  const length = (size: number, count: number) => (flexible ? varint(count + 1) : numbers(size, [count]));
  return {
    since: (first: number, ...pieces: Pieces) => bytesOf(...(version >= first ? pieces : [])),
    text: (value: string) => bytesOf(length(2, value.length), value),
    bytes: (value: Buffer) => bytesOf(length(4, value.length), value),
    list: (...items: Pieces[]) => bytesOf(length(4, items.length), ...items.flatMap((item) => [...item, tags])),
    request: (id: number, ...body: Pieces) =>
      client(sized(short(key, version), int(id), short(3), "app", tags, ...body, tags)),
    reply: (id: number, ...body: Pieces) => server(sized(int(id), tags, ...body, tags)),
  };
}

/** As a producer writes it, or as a broker that stamps the time hands it on. */
function batch(records: string, stored = false): Buffer {
  const stamp = Number(stored);
  const head = bytesOf(int(stamp), [2], int(0xabcd + stamp), short(1 + 8 * stamp), int(0, 0, 1000, 0, 1000 + stamp));
  return bytesOf(int(0, 55 * stamp), sized(head, int(-1, -1), short(-1), int(-1, 1), gzipSync(records)));
}

function produce(version: number, id: number, records: Buffer, { acks = 1, code = 0 } = {}) {
  const { since, text, bytes, list, request, reply } = dialect(0, version, 9);
  const topic = version >= 13 ? Buffer.alloc(16, 7) : text("orders");
  const result = (error: number) => [
    int(0),
    short(error),
    int(0, 5),
    since(2, int(0, 0)),
    since(5, int(0, 0)),
    since(8, list(), text("")),
  ];
  return [
    request(id, since(3, text("")), short(acks), int(1000), list([topic, list([int(0), bytes(records)])])),
    reply(id, list([topic, list(result(0), result(code))]), since(1, int(0))),
  ];
}

function fetch(version: number, id: number, partitions: Buffer[], replica = -1) {
  const { since, text, bytes, list, request, reply } = dialect(1, version, 12);
  const topic = version >= 13 ? Buffer.alloc(16, 7) : text("orders");
  const results = partitions.map((records) => [
    ...[int(0), short(0), int(0, 9), since(4, int(0, 9)), since(5, int(0, 0))],
    ...[since(4, list([int(0, 1, 0, 2)])), since(11, int(-1)), bytes(records)],
  ]);
  const limits = bytesOf(int(500, 1), since(3, int(9999)), since(4, [0]), since(7, int(0, -1)));
  return [
    request(id, version < 15 ? int(replica) : "", limits, list([topic, list()])),
    reply(id, since(1, int(0)), since(7, short(0), int(0)), list([topic, list(...results)])),
  ];
}

const heartbeat = dialect(12, 4, 4);
const authenticate = dialect(36, 1, 2);
const metadata = dialect(3, 12, 9);
const SESSION = [
  authenticate.request(1, authenticate.bytes(bytesOf("\0user\0SECRET"))),
  authenticate.reply(1, short(58)),
  metadata.request(2, metadata.list([Buffer.alloc(16), metadata.text("missing")])),
  metadata.reply(
    2,
    int(0),
    metadata.list([int(1), metadata.text("host"), int(9092), [0]]),
    [0],
    int(1),
    metadata.list([short(3)]),
  ),
  produce(7, 3, batch("SECRET"), { acks: 0 })[0],
  heartbeat.request(4, heartbeat.text("group")),
  heartbeat.reply(4, int(0), short(27)),
  ...fetch(11, 5, [batch("SECRET", true)]),
];
const versions = (last: number) => Array.from({ length: last + 1 }, (_, version) => version);

describe("Kafka", () => {
  it("reads a session, and keeps passwords and messages to itself", () => {
    const exchanges = converse(SESSION);
    expect(exchanges).toMatchObject([
      { protocol: "kafka", name: "SaslAuthenticate", setup: true, status: "58", error: true },
      { name: "Metadata missing", setup: false, status: "3", error: true },
      { name: "Produce orders", oneWay: true, attributes: { "messaging.operation.type": "send" } },
      { name: "Heartbeat", status: "27", error: true },
      { name: "Fetch orders", error: false, attributes: { "messaging.destination.name": "orders" } },
    ]);
    expect(JSON.stringify(exchanges)).not.toContain("SECRET");
  });

  const tokenOf = (records: Buffer) => converse(produce(3, 1, records))[0].tokens[0];

  it.each(versions(13))("reads Produce v%i", (version) => {
    expect(converse(produce(version, 1, batch("a"), { code: 6 }))).toMatchObject([
      { target: version < 13 ? "orders" : "", status: "6", tokens: [{ ...tokenOf(batch("a")), within: 60_000 }] },
    ]);
  });

  it.each(versions(17))("finds the produced batches in Fetch v%i, less a partial one", (version) => {
    const partitions = [bytesOf(batch("a", true), batch("c", true).subarray(0, -1)), batch("b", true)];
    const [exchange] = converse(fetch(version, 1, partitions));
    expect(exchange).toMatchObject({ target: version < 13 ? "orders" : "", error: false });
    expect(exchange.replyTokens).toEqual([tokenOf(batch("a")), tokenOf(batch("b"))]);
    expect(exchange.replyTokens[0]).not.toEqual(exchange.replyTokens[1]);
  });

  it("gives tokens to old message sets too, to only so many batches, and to no follower", () => {
    const old = (offset: number) => bytesOf(int(0, offset), sized(int(0xabcd), [1, 0], int(0, 0, -1), sized("a")));
    expect(converse(fetch(2, 1, [old(9)]))[0].replyTokens).toEqual([tokenOf(old(0))]);
    expect(converse(fetch(11, 1, Array(99).fill(batch("a"))))[0].replyTokens).toHaveLength(MAX_TOKENS);
    expect(converse(fetch(11, 1, [batch("a")], 2))[0].replyTokens).toEqual([]);
  });

  it("pairs by correlation id after a late join and a lost reply", () => {
    const [zero, one, two] = [0, 1, 2].map((id) => produce(9, id, batch("a"), { code: id }));
    const exchanges = converse([zero[1], one[0], two[0], lost(one[1]), two[1]], {
      fromStart: false,
      rolesKnown: false,
    });
    expect(exchanges).toMatchObject([{ unanswered: true }, { status: "2" }]);
  });

  it("is not seen in ZooKeeper, whose head is much alike", () => {
    expect(converse([client(sized(int(3, 4), sized("/brokers/ids"), [0]))])).toMatchObject([{ protocol: "tcp" }]);
  });

  checkProperties({
    conversations: [SESSION, [...produce(9, 1, batch("a")), ...fetch(13, 2, [batch("a", true)])]],
    repeatable: { exchange: (index) => produce(9, 100 + index, batch(`${index}`)) },
  });
});
