// The producer publishes one message for each request. The consumer makes one call for each message.
import { writeSync } from "node:fs";
import http from "node:http";
import { freshId, get, serve } from "./lab.mjs";

const { ROLE, PROTOCOL, BROKER } = process.env;
const QUEUE = "jobs";

async function overMqtt() {
  const { default: mqtt } = await import("mqtt");
  const client = await mqtt.connectAsync(`mqtt://${BROKER}`, { protocolVersion: ROLE === "producer" ? 5 : 4 });
  client.stream.setNoDelay(true);
  return {
    publish: (body) => client.publishAsync(QUEUE, body, { qos: 1 }),
    consume: (work) => client.on("message", (_, body) => work(body)).subscribeAsync(QUEUE, { qos: 1 }),
  };
}

async function overAmqp() {
  const { default: amqp } = await import("amqplib");
  const connection = await amqp.connect(`amqp://${BROKER}`, { noDelay: true });
  const channel = await connection.createConfirmChannel();
  await channel.assertQueue(QUEUE);
  return {
    publish: (body) =>
      new Promise((resolve, reject) => {
        channel.sendToQueue(QUEUE, Buffer.from(body), {}, (error) => (error ? reject(error) : resolve()));
      }),
    consume: (work) => channel.consume(QUEUE, (message) => work(message.content).then(() => channel.ack(message))),
  };
}

const broker = await (PROTOCOL === "mqtt" ? overMqtt() : overAmqp());
const agent = new http.Agent({ keepAlive: true });

/** The message names its request only for the log, which is written last so that it shows when all work is done. */
async function work(body) {
  const path = `/call/${freshId()}`;
  await get(path, { agent });
  writeSync(1, `${JSON.parse(body).url} ${path}\n`);
}

if (ROLE === "consumer") await broker.consume(work);
serve((request) => broker.publish(JSON.stringify({ url: request.url })));
