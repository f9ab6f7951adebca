// Serves gRPC from Redis, over one pipelined connection, and from PostgreSQL, through a pool of ten.
import { writeSync } from "node:fs";
import grpc from "@grpc/grpc-js";
import Redis from "ioredis";
import pg from "pg";
import { exchangeNamer, PORT, planCall } from "./lab.mjs";
import { STOCK } from "./stock.mjs";

const password = process.env.SECRET;
const [sqlPort, cachePort] = [1, 2].map((tier) => Number(PORT) + tier);
const pool = new pg.Pool({ host: "127.0.0.1", port: sqlPort, user: "shop", password, idleTimeoutMillis: 0 });
const cache = new Redis({ port: cachePort, password });
const nameExchange = exchangeNamer();

async function query(request) {
  const client = await pool.connect();
  writeSync(1, `${request.url} ${nameExchange(client.connection.stream.localPort, sqlPort)}\n`);
  await client.query("SELECT note, pg_sleep(random() / 200) FROM orders WHERE id = $1", [81723]);
  client.release();
}

async function check(call, answer) {
  const request = { url: call.metadata.get("exchange")[0] };
  await cache.get(planCall(request, "cache"));
  await query(request);
  if (Math.random() < 0.5) await cache.set(planCall(request, "cache"), "ok");
  answer(null, {});
}

await cache.ping();
const server = new grpc.Server();
server.addService(STOCK, { check });
server.bindAsync(`127.0.0.1:${PORT}`, grpc.ServerCredentials.createInsecure(), (error) => {
  if (error) throw error;
});
