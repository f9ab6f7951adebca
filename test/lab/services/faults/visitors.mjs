// Requests arrive at random times, at the rate in the switches, whether or not earlier ones have been answered.
import { randomBytes } from "node:crypto";
import { readFileSync } from "node:fs";
import http from "node:http";
import { setTimeout as sleep } from "node:timers/promises";

const LIFETIME_MS = 3_600_000;
const agent = new http.Agent({ keepAlive: true, maxSockets: 256 });
const [port] = JSON.parse(process.env.PORTS).gateway;

for (let due = performance.now(); due < LIFETIME_MS; await sleep(Math.max(due - performance.now(), 0))) {
  const { rate } = JSON.parse(readFileSync(process.env.SWITCHES, "utf8"));
  due += rate > 0 ? (-1000 * Math.log(1 - Math.random())) / rate : 50;
  if (rate === 0) continue;
  const path = `/checkout/${randomBytes(8).toString("hex")}`;
  http
    .get({ host: "127.0.0.1", port, path, agent, headers: { host: "gateway" } }, (reply) => reply.resume())
    .on("error", (error) => console.error(error.message));
}
