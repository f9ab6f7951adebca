// CLIENTS keep-alive clients make REQUESTS requests between them, then stop. Any failure ends the run.
import http from "node:http";
import { exchangeNamer, freshId, get, UPSTREAM } from "./lab.mjs";

const DEADLINE_MS = 600_000;
const nameExchange = exchangeNamer();
let left = Number(process.env.REQUESTS);

function getOneUrl(agent) {
  return new Promise((resolve, reject) => {
    const request = http.request(`http://${UPSTREAM}/order`, { agent }, (reply) => reply.on("end", resolve).resume());
    request.on("error", reject).on("socket", (socket) => {
      const send = () => request.setHeader("Exchange", nameExchange(socket.localPort, socket.remotePort)).end();
      if (socket.connecting) socket.once("connect", send);
      else send();
    });
  });
}

async function client() {
  const agent = new http.Agent({ keepAlive: true, maxSockets: 1 });
  while (left-- > 0) await (process.env.ONE_URL ? getOneUrl(agent) : get(`/order/${freshId()}`, { agent }));
  agent.destroy();
}

setTimeout(() => {
  throw new Error(`the load did not finish in ${DEADLINE_MS} ms`);
}, DEADLINE_MS).unref();
await Promise.all(Array.from({ length: Number(process.env.CLIENTS) }, client));
