// One event loop, and a pool of keep-alive connections.
import { randomInt } from "node:crypto";
import http from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import { callCount, freshId, get, HEALTH_MS, ORDER, planCall, serve, UPSTREAM } from "./lab.mjs";

const { MAX_SOCKETS = "Infinity", TIMER_MS, AUDIT, FETCH } = process.env;
const agent = new http.Agent({ keepAlive: true, maxSockets: Number(MAX_SOCKETS) });

async function call(path) {
  if (!FETCH) return get(path, { agent });
  const reply = await fetch(`http://${UPSTREAM}${path}`);
  return reply.text();
}

serve(async (request) => {
  if (TIMER_MS) await sleep(randomInt(1, Number(TIMER_MS) + 1));
  let left = callCount();
  const oneByOne = { sequential: left, mixed: 1, parallel: 0 }[ORDER];
  for (let made = 0; made < oneByOne; made++, left--) await call(planCall(request));
  await Promise.all(Array.from({ length: left }, () => call(planCall(request))));
  // Nobody waits for this one: it ends after the request has been answered.
  if (AUDIT) call(planCall(request, "audit")).catch(console.error);
});

if (HEALTH_MS) setInterval(() => call(`/health/${freshId()}`).catch(console.error), Number(HEALTH_MS));
