import { rejects } from "node:assert";
import { Readable } from "node:stream";
import mysql from "mysql2/promise";

const { PORT, SECRET } = process.env;
const options = { host: "127.0.0.1", port: Number(PORT), user: "shop", password: SECRET, database: "shop" };
await rejects(mysql.createConnection({ ...options, password: `${SECRET}!` }));
const client = await mysql.createConnection({ ...options, multipleStatements: true });
await client.query("INSERT INTO orders VALUES (1, ?), (2, ?)", [`it's ${SECRET}`, SECRET]);
for (const id of [1, 2]) await client.execute("SELECT note FROM orders WHERE id = ? AND note <> ?", [id, SECRET]);
await rejects(client.query(`SELECT 1; SELECT "${SECRET}" FROM missing`));
await client.query("SELECT note FROM orders, seq_1_to_50000");
await client.query({
  sql: "LOAD DATA LOCAL INFILE 'orders.tsv' INTO TABLE orders",
  infileStreamFactory: () => Readable.from([Buffer.from(`3\t${SECRET}\n`)]),
});
await rejects(client.query("INSERT INTO orders VALUES (3, '')"));
await client.end();
