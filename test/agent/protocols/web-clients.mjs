// Real clients and servers from Node: node web-clients.mjs grpc|http2|dns PORT
import { Resolver } from "node:dns/promises";
import { once } from "node:events";
import { connect, createServer } from "node:http2";
import { setTimeout as sleep } from "node:timers/promises";
import grpc from "@grpc/grpc-js";

const [kind, port] = process.argv.slice(2);
const address = `127.0.0.1:${port}`;
const ignore = () => {};

async function useGrpc() {
  const same = (bytes) => bytes;
  const codec = {
    requestSerialize: same,
    requestDeserialize: same,
    responseSerialize: same,
    responseDeserialize: same,
  };
  const method = (name, streams) => ({
    path: `/shop.Cart/${name}`,
    requestStream: streams,
    responseStream: streams,
    ...codec,
  });
  const service = {
    get: method("Get", false),
    lose: method("Lose", false),
    stall: method("Stall", false),
    chat: method("Chat", true),
  };
  const server = new grpc.Server();
  server.addService(service, {
    get: (call, done) => done(null, call.request),
    lose: (_call, done) => done({ code: grpc.status.NOT_FOUND, details: "MARKER" }),
    stall: () => stalled.cancel(),
    chat: (call) => call.on("data", (message) => call.write(message)).on("end", () => call.end()),
  });
  await new Promise((resolve) => server.bindAsync(address, grpc.ServerCredentials.createInsecure(), resolve));
  const client = new (grpc.makeGenericClientConstructor(service, "Cart"))(address, grpc.credentials.createInsecure());
  const ended = (call) => new Promise((resolve) => call.on("error", ignore).on("status", resolve));
  const message = Buffer.from("MARKER");
  const chat = client.chat().resume();
  chat.write(message);
  await Promise.all(Array.from({ length: 20 }, (_, size) => ended(client.get(Buffer.alloc(size * 5000), ignore))));
  await ended(client.lose(message, ignore));
  const stalled = client.stall(message, ignore);
  await ended(stalled);
  await ended(chat.end(message));
}

async function useHttp2() {
  const server = createServer((request, reply) => {
    const status = Number(request.url.split("/")[2]);
    setTimeout(() => reply.writeHead(status).end("x".repeat(status * 100)), 600 - status);
  });
  await once(server.listen(Number(port), "127.0.0.1"), "listening");
  const session = connect(`http://${address}`);
  const ask = (status) =>
    once(session.request({ ":path": `/status/${status}`, cookie: "MARKER".repeat(4000) }).resume(), "close");
  await Promise.all([200, 404, 503].map(ask));
}

async function useDns() {
  const resolver = new Resolver();
  resolver.setServers([address]);
  await resolver.resolve4("db.shop.test");
  await resolver.resolve4("absent.shop.test").catch(ignore);
  // Too long for a datagram, so it is asked again over TCP.
  await resolver.resolveTxt("long.shop.test");
}

await { grpc: useGrpc, http2: useHttp2, dns: useDns }[kind]();
await sleep(50);
process.exit(0);
