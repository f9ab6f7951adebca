// The last tier: answers after 1 to 10 ms.
import { randomInt } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { exchangeNamer, serve } from "./lab.mjs";

const nameExchange = exchangeNamer();

serve(async ({ socket }, reply) => {
  if (process.env.ONE_URL) reply.setHeader("Exchange", nameExchange(socket.remotePort, socket.localPort));
  await sleep(randomInt(1, 11));
});
