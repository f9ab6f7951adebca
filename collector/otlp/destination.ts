/** Where paths are exported to, and how. */
import { type Address, isLoopback } from "../../proto/address.ts";

export const PROTOCOLS = ["grpc", "http/protobuf", "http/json"] as const;

export interface Destination {
  /** With the route, unless the protocol is gRPC. `https` means TLS. */
  url: string;
  protocol: (typeof PROTOCOLS)[number];
  headers: Record<string, string>;
  timeoutMs: number;
  gzip: boolean;
  /** PEM text. */
  ca?: string;
  cert?: string;
  key?: string;
  /** A path is sent once it has stood unchanged for this many microseconds. */
  delay: number;
}

/** Without the query, which may be a secret. */
export function describeDestination({ url, protocol }: Destination): string {
  const { origin, pathname } = new URL(url);
  return protocol === "grpc" ? origin : origin + pathname;
}

export function portOf({ port, protocol }: URL): number {
  return Number(port || (protocol === "https:" ? 443 : 80));
}

/** As when `run` and the program that it starts share OTEL_EXPORTER_OTLP_ENDPOINT. */
export function isOwnAddress({ url: text }: Destination, own: readonly (Address | undefined)[]): boolean {
  const url = new URL(text);
  const host = url.hostname.replace(/^\[|\]$/g, "");
  const isReached = (listening: string): boolean =>
    listening === host || (isLoopback(host) && (isLoopback(listening) || /^(0\.0\.0\.0|::)$/.test(listening)));
  return own.some((address) => address?.port === portOf(url) && isReached(address.host));
}
