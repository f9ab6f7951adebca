import { equal, rejects } from "node:assert";
import { once } from "node:events";
import Redis from "ioredis";

const { PORT, SECRET } = process.env;

async function connect() {
  const client = new Redis({ port: Number(PORT), password: SECRET, enableReadyCheck: false, disableClientInfo: true });
  await once(client, "ready");
  return client;
}

const client = await connect();
await client.pipeline().set("user:81723", SECRET).get("user:81723").exec();
await rejects(client.lpop("user:81723"));
await client.multi().incr("visits").exec();
await client.set("large", SECRET.padEnd(3 << 20, SECRET));
equal((await client.get("large")).length, 3 << 20);
await client.rpush("list", Array(30_000).fill(SECRET.repeat(5)));
equal((await client.lrange("list", 0, -1)).length, 30_000);
await rejects(client.incr("large"));

const subscriber = await connect();
await subscriber.subscribe("news");
await Promise.all([once(subscriber, "message"), client.publish("news", SECRET)]);
client.disconnect();
subscriber.disconnect();
