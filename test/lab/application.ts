import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import type { Child } from "../support/child.ts";
import type { Namespace } from "../support/namespace.ts";
import { waitUntil } from "../support/wait.ts";
import { readTruth, rootsOf, type Truth } from "./score.ts";
import { node, type Place, type Service, type Settings } from "./service.ts";

export interface Load {
  clients: number;
  requests: number;
}

export const FRONT_PORT = 8001;
const DEFAULTS: Settings = { ORDER: "sequential", MAX_CALLS: "3" };

/** What all the services that ran in a folder have logged. */
export function truthIn(folder: string): Truth {
  const logs = readdirSync(folder).filter((file) => file.endsWith(".truth"));
  return readTruth(logs.map((file) => readFileSync(join(folder, file), "utf8")).join(""));
}

/** The truth, once it is complete: a proxy logs a request after it has answered. */
export async function truthOf(requests: number, folder: string): Promise<Truth> {
  const isComplete = (): boolean => rootsOf(truthIn(folder)).length === requests;
  await waitUntil(`the services to log exactly ${requests} requests`, isComplete);
  return truthIn(folder);
}

/** Starts one service, with its log in the folder, and waits until it listens. */
export async function startService(host: Namespace, service: Service, place: Place, shared?: Settings): Promise<Child> {
  const where = {
    PORT: String(place.port),
    UPSTREAM: place.upstream,
    TRUTH: join(place.folder, `${place.port}.truth`),
  };
  const command = ["sh", "-c", 'exec "$@" >> "$TRUTH"', "sh", ...(await service.command(place))];
  const child = host.start(command, { env: { ...DEFAULTS, ...shared, ...service.settings, ...where } });
  await host.waitForPort(place.port, child);
  return child;
}

/** Starts services on consecutive ports from `FRONT_PORT`, each calling the next. They end with the namespace. */
export async function startChain(host: Namespace, services: Service[], folder: string, shared?: Settings) {
  for (const [index, service] of [...services.entries()].reverse()) {
    const port = FRONT_PORT + index;
    await startService(host, service, { port, upstream: `127.0.0.1:${port + 1}`, folder }, shared);
  }
}

/** A chain that ends in the backend. */
export function startApplication(host: Namespace, tiers: Service[], folder: string, shared?: Settings): Promise<void> {
  return startChain(host, [...tiers, node("backend")], folder, shared);
}

/** Resolves when every request has been answered. */
export async function sendLoad(host: Namespace, { clients, requests }: Load, settings?: Settings): Promise<void> {
  const upstream = `127.0.0.1:${FRONT_PORT}`;
  const command = await node("load").command({ port: 0, upstream, folder: "" });
  await host.run(command, {
    env: { UPSTREAM: upstream, CLIENTS: String(clients), REQUESTS: String(requests), ...settings },
  });
}
