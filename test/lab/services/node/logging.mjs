// The event loop of api.mjs, which logs. LOGGER is console, pino, pino-sync or pino-worker.
import { openSync, writeSync } from "node:fs";
import http from "node:http";
import pino from "pino";
import { callCount, freshId, get, ORDER, planCall, serve } from "./lab.mjs";

const { LOGGER, IDS, ONE_WORDING, TRUTH } = process.env;
const agent = new http.Agent({ keepAlive: true });
const truth = openSync(`${TRUTH}.lines`, "a");
const logger = {
  console: () => console,
  pino: () => pino(),
  "pino-sync": () => pino(pino.destination({ sync: true })),
  "pino-worker": () => pino(pino.transport({ target: "pino/file" })),
}[LOGGER]();

function marked(path, words) {
  const mark = `m0${freshId()}`;
  writeSync(truth, `${path} ${mark}\n`);
  return `${ONE_WORDING && path !== "none" ? "step" : words} ${mark}${IDS ? ` for ${path}` : ""}`;
}

serve(async (request, reply) => {
  const log = (words) => logger.info(marked(request.url, words));
  reply.on("finish", () => log("answered"));
  log("taking an order");
  const call = () => get(planCall(request), { agent });
  if (ORDER === "parallel")
    await Promise.all(Array.from({ length: callCount() }, () => call().then(() => log("got one"))));
  else {
    await call();
    for (let left = callCount() - 1; left > 0; left--) {
      log("asking again");
      await call();
    }
  }
  if (Math.random() < 0.1) logger.error(new Error(marked(request.url, "out of stock")));
  log("order is ready");
});

setInterval(() => logger.info(marked("none", "sweeping the cache")), 50);
