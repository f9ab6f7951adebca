/**
 * Two services on an event loop. `orders` logs JSON, with the request id only in its first line. `stock` logs as syslog
 * does and never sees the request id; one of its lines names only an article that many orders share.
 */
import { appendFileSync } from "node:fs";
import { createServer } from "node:http";
import { setTimeout as sleep } from "node:timers/promises";

const [name, folder, stockPort] = process.argv.slice(2);
let orders = 5000;

function write(request, line) {
  appendFileSync(`${folder}/${name}.log`, `${line}\n`);
  appendFileSync(`${folder}/${name}.truth`, `${request.headers["x-truth"]}\n`);
}

async function takeOrder(request) {
  const log = (msg, fields) => write(request, JSON.stringify({ level: 30, time: Date.now(), msg, ...fields }));
  const orderId = ++orders;
  log("order received", { reqId: request.headers["x-request-id"], orderId });
  for (let items = 1 + (orderId % 3); items > 0; items--) {
    const sku = 100 + Math.floor(Math.random() * 50);
    const headers = { "x-truth": request.headers["x-truth"] };
    await (await fetch(`http://127.0.0.1:${stockPort}/${orderId}/${sku}`, { headers })).text();
    log("item added", { orderId, sku });
  }
  log("order stored", { orderId });
  return String(orderId);
}

async function reserve(request) {
  const log = (text) => write(request, `${new Date().toISOString()} depot stock[${process.pid}]: ${text}`);
  const [, order, sku] = request.url.split("/");
  log(`Reserving sku ${sku} for order ${order}`);
  await sleep(Math.random() * 5);
  if (Math.random() < 0.1) log(`Running low on sku ${sku}`);
  log(`Reserved sku ${sku} for order ${order}`);
  return "";
}

const server = createServer(async (request, reply) =>
  reply.end(await (name === "orders" ? takeOrder : reserve)(request)),
);
server.listen(0, "127.0.0.1", () => console.log("port", server.address().port));
