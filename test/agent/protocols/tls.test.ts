import { describe, expect, it } from "vitest";
import { bytesOf, client, converse, server, uncopied, Wire } from "./harness.ts";
import { checkProperties } from "./properties.ts";

type Pieces = Parameters<typeof bytesOf>;

function sized(...pieces: Pieces): Buffer {
  const { length } = bytesOf(...pieces);
  return bytesOf([length >> 8, length & 255], ...pieces);
}

const record = (type: number, ...content: Pieces) => bytesOf([type, 3, 3], sized(...content));
const sealed = (length: number, type = 23) => record(type, Buffer.alloc(length, 0xc7));
const hello = (type: number, ciphers: number[], extensions: Buffer) =>
  record(22, [type, 0], sized([3, 3], Buffer.alloc(32, 7), [0], ciphers, sized(extensions)));

const CHANGE_CIPHER = record(20, [1]);
const clientHello = client(
  hello(1, [0, 2, 0x13, 1, 1, 0], bytesOf([0, 23, 0, 0], [0, 0], sized(sized([0], sized("Shop.example"))))),
);
const serverHello = (...extensions: number[]) => hello(2, [0x13, 1, 0], bytesOf(extensions));
const tls13 = [
  clientHello,
  server(serverHello(0, 43, 0, 2, 3, 4), CHANGE_CIPHER, sealed(30), sealed(900), sealed(53)),
  client(CHANGE_CIPHER, sealed(53)),
];
const tls12 = [
  clientHello,
  server(serverHello(), sealed(900, 22)),
  client(sealed(37, 22), CHANGE_CIPHER, sealed(40, 22)),
  server(sealed(200, 22), CHANGE_CIPHER, sealed(40, 22)),
];
const ask = client(sealed(95));
const answer = server(sealed(295));
const ticket = server(sealed(250));
const closeNotify = client(sealed(19));

describe("opaque TLS", () => {
  it.each([
    ["1.2", tls12, client(sealed(26, 21))],
    ["1.3", tls13, closeNotify],
  ])("gives a %s handshake, then turns under the server's name", (_, handshake, goodbye) => {
    const turn = { protocol: "tls", name: "TLS shop.example", setup: false, requestBytes: 100, replyBytes: 300 };
    expect(converse([...handshake, ask, answer, ask, answer, goodbye])).toMatchObject([
      {
        name: "TLS handshake shop.example",
        setup: true,
        end: handshake.length * 1000,
        attributes: { "server.address": "shop.example" },
      },
      turn,
      turn,
    ]);
  });

  it("takes no session ticket for a reply, whenever it comes", () => {
    const [, asTheServerSees] = converse([...tls13, ticket, ticket, ask, answer]);
    const slow = new Wire().send(...tls13, ask, ticket, ticket);
    slow.streams.expire(60_000_000);
    const [, asTheClientSees] = slow.send(answer).close();
    for (const seen of [asTheServerSees, asTheClientSees]) expect(seen).toMatchObject({ replyBytes: 300, end: 7000 });
    expect([asTheClientSees.key, asTheClientSees.replyKey]).toEqual([asTheServerSees.key, asTheServerSees.replyKey]);
    expect(converse([...tls13, ask, ticket, answer])[1]).toMatchObject({ replyBytes: 300 });
    expect(converse([...tls13, ask, ticket, ticket, ask, answer]).slice(1)).toMatchObject([{ requestBytes: 200 }]);
    expect(converse([...tls13, ask, ticket, ticket])[1]).toMatchObject({ unanswered: true });
  });

  it("reads Java, which pads its records and sends one long ticket", () => {
    const handshake = [
      clientHello,
      server(serverHello(0, 43, 0, 2, 3, 4), sealed(528)),
      client(CHANGE_CIPHER, sealed(69)),
    ];
    const wire = new Wire().send(...handshake, ask, server(sealed(643)));
    wire.streams.expire(5_000_000);
    expect(wire.send(answer, client(sealed(35))).close()).toMatchObject([
      { end: 3000 },
      { replyBytes: 300, end: 6000 },
    ]);
  });

  it("keeps replies that are as long as tickets", () => {
    expect(converse([...tls13, ask, ticket, ask, ticket]).slice(1)).toMatchObject([
      { replyBytes: 255 },
      { replyBytes: 255 },
    ]);
  });

  it("takes a client's certificate as part of the handshake", () => {
    const steps = [...tls13.slice(0, 2), client(CHANGE_CIPHER, sealed(800), sealed(281), sealed(53)), ask, answer];
    expect(converse(steps)).toMatchObject([{ setup: true }, { requestBytes: 100 }]);
  });

  it("reports a refused handshake", () => {
    expect(converse([clientHello, server(record(21, [2, 112]))])).toMatchObject([
      { setup: true, status: "unrecognized_name", error: true },
    ]);
  });

  it("joins midway, and follows replies that were left uncopied", () => {
    const large = server(...Array(5).fill(sealed(16_401)));
    expect(converse([answer, ask, uncopied(large, 200, 128), ask, answer], { fromStart: false })).toMatchObject([
      { name: "TLS", replyBytes: large.bytes.length, end: 3000 },
      { name: "TLS", replyBytes: 300 },
    ]);
  });

  checkProperties({
    conversations: [
      [...tls12, ask, answer],
      [...tls13, ask, ticket, ticket, answer, ask, answer, closeNotify],
    ],
    repeatable: { opening: tls13, exchange: () => [ask, answer] },
  });
});
