// The demo's middle tier: looks up a cart's items at once, then reserves them.
import { randomInt } from "node:crypto";
import http from "node:http";
import { json } from "node:stream/consumers";

function inventory(method, path) {
  return new Promise((resolve, reject) => {
    const options = { method, headers: { host: "inventory" } };
    const onReply = (reply) => resolve(json(reply));
    http.request(`http://${process.env.UPSTREAM}${path}`, options, onReply).on("error", reject).end();
  });
}

const server = http.createServer(async (_, reply) => {
  const items = [randomInt(1000, 9999), randomInt(1000, 9999)];
  const stock = await Promise.all(items.map((item) => inventory("GET", `/stock/${item}`)));
  const reservation = await inventory("POST", "/reservations");
  reply.end(JSON.stringify({ stock, reservation }));
});
server.listen(Number(process.env.PORT));
