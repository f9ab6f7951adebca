// Serves HTTP, and makes gRPC calls that share one connection. Each names itself in a header.
import { promisify } from "node:util";
import grpc from "@grpc/grpc-js";
import { callCount, planCall, serve, UPSTREAM } from "./lab.mjs";
import { STOCK } from "./stock.mjs";

const Stock = grpc.makeGenericClientConstructor(STOCK, "Stock");
const stock = new Stock(UPSTREAM, grpc.credentials.createInsecure(), { "grpc.enable_http_proxy": 0 });
const check = promisify(stock.check).bind(stock);

serve(async (request) => {
  for (let left = callCount(); left > 0; left--) {
    const metadata = new grpc.Metadata();
    metadata.set("exchange", planCall(request));
    await check({}, metadata);
  }
});
