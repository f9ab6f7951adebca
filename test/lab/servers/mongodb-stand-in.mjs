// Speaks just enough of MongoDB's wire protocol for the official driver. It stores nothing.
import net from "node:net";
import { inflateSync } from "node:zlib";
import { BSON } from "mongodb";

const [REPLY, QUERY, COMPRESSED, MESSAGE] = [1, 2004, 2012, 2013];
const HELLO = {
  ok: 1,
  ismaster: true,
  minWireVersion: 0,
  maxWireVersion: 17,
  maxBsonObjectSize: 1 << 24,
  maxWriteBatchSize: 1000,
};

function answer(command) {
  if (command.ismaster || command.hello) return { ...HELLO, compression: command.compression };
  if (command.find) return { ok: 1, cursor: { id: BSON.Long.ZERO, ns: "shop.orders", firstBatch: [command.filter] } };
  if (command.insert) return { ok: 1, n: 0, writeErrors: [{ index: 0, code: 11000, errmsg: JSON.stringify(command) }] };
  return { ok: 0, code: 59, errmsg: "no such command" };
}

function reply(request) {
  const opcode = request.readInt32LE(12);
  const legacy = opcode === QUERY;
  const body = opcode === COMPRESSED ? inflateSync(request.subarray(25)) : request.subarray(16);
  const command = body.subarray(legacy ? body.indexOf(0, 4) + 9 : 5);
  const document = BSON.serialize(answer(BSON.deserialize(command, { allowObjectSmallerThanBufferSize: true })));
  const bytes = Buffer.concat([Buffer.alloc(legacy ? 36 : 21), document]);
  bytes.writeInt32LE(bytes.length, 0);
  request.copy(bytes, 8, 4, 8);
  bytes.writeInt32LE(legacy ? REPLY : MESSAGE, 12);
  if (legacy) bytes.writeInt32LE(1, 32);
  return bytes;
}

net
  .createServer((socket) => {
    let held = Buffer.alloc(0);
    socket.on("error", () => {});
    socket.on("data", (bytes) => {
      held = Buffer.concat([held, bytes]);
      while (held.length >= 4 && held.length >= held.readInt32LE(0)) {
        socket.write(reply(held.subarray(0, held.readInt32LE(0))));
        held = held.subarray(held.readInt32LE(0));
      }
    });
  })
  .listen(Number(process.env.PORT), "127.0.0.1");
