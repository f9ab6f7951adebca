import { Misuse } from "./misuse.ts";

export interface Address {
  host: string;
  port: number;
}

export function parseAddress(text: string): Address {
  const [, bracketed, plain, port] = /^(?:\[([0-9a-f:.]+)\]|([\w.-]+)):(\d{1,5})$/i.exec(text) ?? [];
  if (!(Number(port) <= 65_535))
    throw new Misuse(`"${text}" is not an address`, "write host:port, like 127.0.0.1:7340");
  return { host: bracketed ?? plain, port: Number(port) };
}

const MAX_ADDRESSES = 256;

/** One or more, separated by commas. */
export function parseAddresses(text: string): Address[] {
  const texts = [...new Set(text.split(",").map((one) => one.trim()))];
  if (texts.length > MAX_ADDRESSES) throw new Misuse(`that is over ${MAX_ADDRESSES} addresses`, "give fewer");
  return texts.map(parseAddress);
}

export function formatAddress({ host, port }: Address): string {
  return host.includes(":") ? `[${host}]:${port}` : `${host}:${port}`;
}

/** One end of a connection. That of a Unix socket is a path, with port 0. */
export function addressOf(host: string, port: number): string {
  return port === 0 ? host : formatAddress({ host, port });
}

export function isLoopback(host: string): boolean {
  return /^(localhost|::1|127(\.\d{1,3}){3})$/i.test(host);
}
