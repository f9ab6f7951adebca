// CLIENTS keep-alive clients make REQUESTS requests between them, then stop. Any failure ends the run.
import { once } from "node:events";
import http from "node:http";
import http2 from "node:http2";
import { finished } from "node:stream/promises";
import { exchangeNamer, freshId, get, UPSTREAM } from "./lab.mjs";

const DEADLINE_MS = 600_000;
const { CLIENTS, REQUESTS, ONE_URL, HTTP2, TLS, HEADERS = "{}" } = process.env;
const headers = JSON.parse(HEADERS);
const nameExchange = exchangeNamer();
// Over HTTP/2 the clients are concurrent streams of a few connections.
const sessions = Array.from({ length: HTTP2 ? 4 : 0 }, () =>
  http2.connect(`${TLS ? "https" : "http"}://${UPSTREAM}`, { rejectUnauthorized: false }),
);
let left = Number(REQUESTS);

function getFreshUrl(agent) {
  return get(`/order/${freshId()}`, { agent, headers });
}

async function getOneUrl(agent) {
  const request = http.request(`http://${UPSTREAM}/order`, { agent });
  const [socket] = await once(request, "socket");
  if (socket.connecting) await once(socket, "connect");
  request.setHeader("Exchange", nameExchange(socket.localPort, socket.remotePort)).end();
  const [reply] = await once(request, "response");
  if (reply.statusCode !== 200) throw new Error(`a request gave ${reply.statusCode}`);
  await finished(reply.resume());
}

async function getOverHttp2() {
  const stream = sessions[left % sessions.length].request({ ":path": `/order/${freshId()}` });
  const [{ ":status": status }] = await once(stream, "response");
  if (status !== 200) throw new Error(`a stream gave ${status}`);
  await finished(stream.resume());
}

async function client() {
  const request = (ONE_URL && getOneUrl) || (HTTP2 && getOverHttp2) || getFreshUrl;
  const agent = new http.Agent({ keepAlive: true, maxSockets: 1 });
  while (left-- > 0) await request(agent);
  agent.destroy();
}

setTimeout(() => {
  throw new Error(`the load did not finish in ${DEADLINE_MS} ms`);
}, DEADLINE_MS).unref();
await Promise.all(Array.from({ length: Number(CLIENTS) }, client));
for (const session of sessions) session.close();
