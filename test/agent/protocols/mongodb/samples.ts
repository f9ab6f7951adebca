import { deflateSync } from "node:zlib";
import { BSON } from "mongodb";
import { compress } from "snappyjs";
import { bytesOf, client, server } from "../harness.ts";
import { integer } from "../outline.ts";

const int = (value: number) => integer(value, 4, "LE");
const bson = (document: object) => Buffer.from(BSON.serialize(document));

function message(id: number, responseTo: number, opcode: number, ...pieces: (Buffer | string)[]): Buffer {
  const body = bytesOf(...pieces);
  return bytesOf(int(16 + body.length), int(id), int(responseTo), int(opcode), body);
}

const body = (document: object, flags = 0) => bytesOf(int(flags), "\0", bson(document));
export const ask = (id: number, command: object, flags = 0) =>
  client(message(id, 0, 2013, body({ ...command, $db: "shop" }, flags)));
export const answer = (id: number, reply: object) => server(message(900 + id, id, 2013, body(reply)));
const legacyReply = (id: number, flags: number, reply: object) =>
  server(message(900 + id, id, 1, int(flags), Buffer.alloc(16), bson(reply)));
const compressed = (id: number, responseTo: number, method: string, plain: Buffer, packed: Buffer) =>
  message(id, responseTo, 2012, int(2013), int(plain.length), method, packed);

const sequence = bytesOf("documents\0", bson({ _id: 81723, note: "secret" }));
const find = body({ find: "orders", filter: { note: "secret" } });
const failed = { ok: 0, errmsg: "secret", code: 13 };

export const samples = {
  modern: [
    ask(1, { find: "orders", filter: { _id: new BSON.ObjectId("65f1c0ffee0123456789abcd"), note: "secret" } }),
    client(message(2, 0, 2013, int(0), "\x01", int(4 + sequence.length), sequence, "\0", bson({ insert: "orders" }))),
    answer(2, { n: 0, writeErrors: [{ index: 0, code: 11000, errmsg: "secret" }], ok: 1 }),
    answer(1, { cursor: { firstBatch: [{ note: "secret" }] }, ok: 1 }),
    ask(3, { getMore: 7n, collection: "events_2026" }),
    answer(3, failed),
    ask(4, { delete: "orders" }, 2),
    ask(5, { eval: "secret" }),
    answer(5, { ok: 1 }),
  ],
  legacy: [
    client(message(1, 0, 2004, int(0), "admin.$cmd\0", int(0), int(1), bson({ $query: { isMaster: 1 } }))),
    legacyReply(1, 0, { ok: 1 }),
    client(message(2, 0, 2002, int(0), "shop.orders\0", bson({ note: "secret" }))),
    client(message(3, 0, 2004, int(0), "shop.orders\0", int(0), int(1), bson({ note: "secret" }))),
    legacyReply(3, 2, { $err: "secret", code: 17287 }),
    client(message(4, 0, 2005, int(0), "shop.orders\0", Buffer.alloc(12))),
    legacyReply(4, 1, {}),
  ],
  compressed: [
    client(compressed(1, 0, "\x01", find, compress(find))),
    server(compressed(901, 1, "\x02", body(failed), deflateSync(body(failed)))),
    client(compressed(2, 0, "\x03", find, Buffer.from("unreadable"))),
    answer(2, { ok: 1 }),
  ],
};
