// What the Node services share. test/lab/README.md describes their settings and their log.
import { randomBytes, randomInt } from "node:crypto";
import { writeSync } from "node:fs";
import http from "node:http";

export const { PORT, UPSTREAM, ORDER, HEALTH_MS, TRUTH_DESCRIPTOR = "1" } = process.env;

export const freshId = () => randomBytes(8).toString("hex");

export const callCount = () => randomInt(1, Number(process.env.MAX_CALLS) + 1);

/** Names a new call, and logs the request that caused it. */
export function planCall(request, route = "call") {
  const path = `/${route}/${freshId()}`;
  writeSync(Number(TRUTH_DESCRIPTOR), `${request.url} ${path}\n`);
  return path;
}

export function get(path, options) {
  return new Promise((resolve, reject) => {
    const onReply = (reply) => {
      if (reply.statusCode !== 200) reject(new Error(`${path} gave ${reply.statusCode}`));
      reply.on("end", resolve).on("error", reject).resume();
    };
    http.get(`http://${UPSTREAM}${path}`, options, onReply).on("error", reject);
  });
}

/** Answers each request when `handle` has finished with it. */
export function serve(handle) {
  const server = http.createServer({ keepAliveTimeout: 600_000 }, async (request, reply) => {
    try {
      if (!request.url.startsWith("/health")) await handle(request, reply);
    } catch (error) {
      console.error(error.message);
      reply.statusCode = 502;
    }
    reply.end("ok\n");
  });
  server.listen({ port: Number(PORT), host: "0.0.0.0", backlog: 4096 });
}

/** Names exchanges by their connection and their place on it, for when every URL is the same. */
export function exchangeNamer() {
  const counts = new Map();
  return (clientPort, serverPort) => {
    const connection = `/${clientPort}-${serverPort}`;
    counts.set(connection, (counts.get(connection) ?? 0) + 1);
    return `${connection}/${counts.get(connection)}`;
  };
}
