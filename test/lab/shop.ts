import type { Namespace } from "../support/namespace.ts";
import { sendLoad, startChain } from "./application.ts";
import { nginx } from "./proxies.ts";
import { shop } from "./service.ts";

/** The demo's application. */
export const SHOP = [nginx({ forwardTo: "checkout" }), shop("checkout.mjs"), shop("inventory.py")];

export function startShop(host: Namespace, folder: string): Promise<void> {
  return startChain(host, SHOP, folder);
}

export function visitShop(host: Namespace, clients: number, requests: number): Promise<void> {
  return sendLoad(host, { clients, requests }, { HEADERS: JSON.stringify({ host: "shop" }) });
}
