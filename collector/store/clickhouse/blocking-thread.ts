import { workerData } from "node:worker_threads";
import type { Reply, Request, Setup } from "./blocking.ts";
import { Connection } from "./connection.ts";
import { checkSchema } from "./schema.ts";
import { raw } from "./sql.ts";

const { endpoint, port, replies } = workerData as Setup;
let connection: Connection | undefined;

async function rowsOf(query: string | undefined): Promise<unknown[]> {
  connection ??= await Connection.open(endpoint);
  if (query !== undefined) return connection.query(raw(query));
  await checkSchema(connection);
  return [];
}

port.on("message", async ({ serial, query }: Request) => {
  const reply: Reply = await rowsOf(query).then(
    (rows) => ({ serial, rows }),
    (error: Error) => ({ serial, error: error.message }),
  );
  port.postMessage(reply);
  Atomics.add(replies, 0, 1);
  Atomics.notify(replies, 0);
});
