import { rejects } from "node:assert";
import pg from "pg";

const { PORT, SECRET } = process.env;
const client = new pg.Client({ host: "127.0.0.1", port: Number(PORT), user: "shop", password: SECRET });
await client.connect();
await client.query(`INSERT INTO orders VALUES (1, '${SECRET}'), (2, $$${SECRET}$$) -- ${SECRET}`);
for (const id of [1, 2]) {
  await client.query({ name: "order", text: "SELECT note FROM orders WHERE id = $1", values: [id] });
}
await rejects(client.query("SELECT $1::integer", [SECRET]));
await client.query("SELECT note FROM orders, generate_series(1, 50000)");
await client.query("UPDATE orders SET note = $1 WHERE id = $2", [SECRET.repeat(20_000), 2]);
await rejects(client.query("SELECT * FROM missing"));
await client.end();
