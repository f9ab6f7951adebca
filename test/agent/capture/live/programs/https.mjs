// As https.py, in Node: https.mjs serve | http1 | http2.
import { existsSync, readFileSync } from "node:fs";
import http2 from "node:http2";
import https from "node:https";
import net from "node:net";
import { text } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";

const PORT = 8443;
const LARGE = Number(process.env.LARGE);
const cert = readFileSync("cert.pem");
const mode = process.argv[2];

if (mode === "serve") {
  http2
    .createSecureServer({ cert, key: readFileSync("key.pem"), allowHTTP1: true }, (request, reply) => {
      const body = "x".repeat(request.url.startsWith("/large") ? LARGE : 20);
      reply.writeHead(200, { "content-length": body.length }).end(body);
    })
    .listen(PORT, "127.0.0.1");
} else {
  const first = net.connect(PORT, "127.0.0.1", () => first.destroy());
  while (!existsSync("begin")) await sleep(20);
  const agent = new https.Agent({ keepAlive: true, ca: cert });
  const session = mode === "http2" && http2.connect(`https://localhost:${PORT}`, { ca: cert, family: 4 });
  const get = (path) =>
    session
      ? session.request({ ":path": path })
      : new Promise((resolve) => https.get({ host: "localhost", family: 4, port: PORT, path, agent }, resolve));
  const ask = async (_, client) => {
    for (const [turn, size] of ["small", "large", "small"].entries())
      await text(await get(`/${size}/${client}-${turn}`));
  };
  await Promise.all(Array.from({ length: 8 }, ask));
  if (session) session.close();
  agent.destroy();
}
