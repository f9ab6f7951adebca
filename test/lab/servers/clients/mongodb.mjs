import { rejects } from "node:assert";
import { MongoClient } from "mongodb";

const { PORT, SECRET } = process.env;
for (const options of [{}, { compressors: ["zlib"] }]) {
  const client = new MongoClient(`mongodb://127.0.0.1:${PORT}/shop`, options);
  const orders = client.db().collection("orders");
  await orders.findOne({ note: SECRET });
  await rejects(orders.insertOne({ _id: 81723, note: SECRET }));
  await rejects(client.db().command({ unheardOf: SECRET }));
  await client.close();
}
