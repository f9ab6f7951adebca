import type { ServiceError } from "@grpc/grpc-js";
import { type Address, formatAddress } from "../../proto/address.ts";
import { openChannel } from "../../proto/channel.ts";
import type { Security } from "../../proto/credentials.ts";
import { Failure } from "../../proto/failure.ts";
import { type Answer, type Dial, SEND } from "../../proto/ingest.ts";
import { failover, inOrderFor } from "./failover.ts";

/** Keepalive pings do not cover a peer that accepts the connection and then says nothing. */
const CONNECT_TIMEOUT_MS = 10_000;

/** Throws at once if the credentials cannot be used. */
export function grpcDial(address: Address, security: Security): Dial {
  openChannel(address, security, "agent").client.close();
  return (onReceipt, onBreak, onPlan) => {
    const { client, metadata, explain } = openChannel(address, security, "agent");
    const stream = client.makeBidiStreamRequest(SEND.path, SEND.requestSerialize, SEND.responseDeserialize, metadata);
    const timer = setTimeout(
      () => onBreak(new Failure("the collector does not answer", "check --collector and the network")),
      CONNECT_TIMEOUT_MS,
    );
    stream.on("metadata", () => clearTimeout(timer));
    stream.on("data", ({ receipt, capture }: Answer) => {
      if (receipt) onReceipt(receipt);
      else if (capture) onPlan?.(capture);
    });
    stream.on("error", (error: ServiceError) => onBreak(explain(error)));
    stream.on("end", () => onBreak(new Failure("the collector closed the connection", "see its log")));
    return {
      send: (delivery) => stream.write(delivery),
      close() {
        clearTimeout(timer);
        stream.cancel();
        client.close();
      },
    };
  };
}

/** The way of this host to its collectors. `onNews` hears of each move. */
export function dialAny(
  collectors: readonly Address[],
  host: string,
  security: Security,
  onNews: (line: string) => void,
): Dial {
  const ordered = inOrderFor(host, collectors);
  return failover(
    ordered.map((address) => grpcDial(address, security)),
    (index) => onNews(`moved to the collector at ${formatAddress(ordered[index])}`),
  );
}
