/** Real collectors, and agents that send them made-up traffic. */
import { afterEach } from "vitest";
import { grpcDial } from "../../agent/uplink/grpc-line.ts";
import { Spool } from "../../agent/uplink/spool.ts";
import { Uplink } from "../../agent/uplink/uplink.ts";
import { remoteSource } from "../../collector/api/remote.ts";
import type { Address } from "../../proto/address.ts";
import { now } from "../../proto/clock.ts";
import type { Security } from "../../proto/credentials.ts";
import type { Batch } from "../../proto/records.ts";
import type { ChildOptions } from "../support/child.ts";
import { startPathloom } from "../support/pathloom.ts";
import { calleeOf, Traffic } from "./build.ts";

export const OPEN: Security = { insecure: false };

const cleanUps: (() => unknown)[] = [];
afterEach(async () => {
  for (const cleanUp of cleanUps.splice(0).reverse()) await cleanUp();
});

export function afterTest(cleanUp: () => unknown): void {
  cleanUps.push(cleanUp);
}

export function loopback(port: number): Address {
  return { host: "127.0.0.1", port };
}

/** On ports of the kernel's choosing, unless `flags` names others. It is killed after the test. */
export async function startCollector(file: string, flags: string[] = [], options?: ChildOptions) {
  const ports = ["--listen", "127.0.0.1:0", "--http", "127.0.0.1:0"];
  const child = await startPathloom(["collector", "--db", file, ...ports, ...flags], options);
  afterTest(() => child.stop("SIGKILL"));
  const portOf = (protocol: string) => Number(new RegExp(`${protocol} on [\\d.]+:(\\d+)`).exec(child.stderr)?.[1]);
  const address = loopback(portOf("gRPC"));
  const source = remoteSource(address, OPEN);
  afterTest(source.close);
  const httpPort = portOf("HTTP");
  const get = (route: string) => fetch(`http://127.0.0.1:${httpPort}${route}`);
  return { child, address, where: `127.0.0.1:${address.port}`, httpPort, get, ask: source.ask };
}

/**
 * Sends a batch of `requests` twenty times a second, until it is finished. With `callee`, a second agent sends the
 * other side of the calls to that address.
 */
export function startAgent(
  host: string,
  address: Address,
  requests: number,
  options: { security?: Security; callee?: Address } = {},
) {
  const { security = OPEN, callee } = options;
  const traffic = new Traffic(host, now());
  const news: string[] = [];
  const uplinks = (callee ? [address, callee] : [address]).map(
    (to) => new Uplink(new Spool(), grpcDial(to, security), (line) => news.push(line)),
  );
  const send = (one: Batch) => uplinks.map((uplink, index) => uplink.send(index ? calleeOf(one) : one));
  const timer = setInterval(() => send(traffic.next(requests, false, now())), 50);
  afterTest(() => {
    clearInterval(timer);
    for (const uplink of uplinks) uplink.close();
  });
  /** Resolves to the number of requests made, once every batch is acknowledged. */
  const finish = async () => {
    clearInterval(timer);
    send(traffic.next(0, true, now()));
    for (const uplink of uplinks) {
      uplink.hurry();
      if (!(await uplink.drain(0, 60_000, 60_000))) throw new Error(`not delivered: ${news}`);
    }
    return traffic.requests;
  };
  return { uplinks, news, finish };
}
