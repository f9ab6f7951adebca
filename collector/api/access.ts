/** Who may do what, on gRPC and HTTP alike. */
import { createHash, timingSafeEqual } from "node:crypto";
import { lookup } from "node:dns/promises";
import { createServer } from "node:net";
import { createSecureContext, type PeerCertificate } from "node:tls";
import { type Address, formatAddress, isLoopback } from "../../proto/address.ts";
import type { Role } from "../../proto/channel.ts";
import type { Security } from "../../proto/credentials.ts";
import { Failure } from "../../proto/failure.ts";

/** Under mutual TLS without tokens, a certificate needs this organisational unit to ask questions. */
const QUERY_UNIT = "pathloom-query";

export interface Caller {
  authorization: string | undefined;
  /** Only one that the client CA vouches for. */
  certificate: PeerCertificate | undefined;
}

export interface Denial {
  /** The caller proved who it is, but may not do this. */
  known: boolean;
  line: string;
}

export interface Listener {
  address: Address;
  close(): Promise<void>;
}

export function needsLogin({ agentToken, queryToken, clientCa }: Security): boolean {
  return Boolean(agentToken || queryToken || clientCa);
}

function presents(authorization: string | undefined, token: string | undefined): boolean {
  const digest = (text: string): Buffer => createHash("sha256").update(text).digest();
  const [, presented] = /^Bearer +(\S+)$/i.exec(authorization ?? "") ?? [];
  return Boolean(token && presented && timingSafeEqual(digest(presented), digest(token)));
}

function roleOf(security: Security, { authorization, certificate }: Caller): Role | undefined {
  if (security.clientCa && !certificate) return undefined;
  if (presents(authorization, security.agentToken)) return "agent";
  if (presents(authorization, security.queryToken)) return "query";
  if (security.agentToken || security.queryToken) return undefined;
  return [certificate?.subject?.OU].flat().includes(QUERY_UNIT) ? "query" : "agent";
}

/** Undefined if the caller may go on. With no `needed` role, either will do. */
export function denial(security: Security, caller: Caller, needed?: Role): Denial | undefined {
  if (!needsLogin(security)) return undefined;
  const role = roleOf(security, caller);
  if (!role) {
    return { known: false, line: "the token or certificate is missing or wrong; pass the right --credentials" };
  }
  if (!needed || role === needed) return undefined;
  return { known: true, line: `${role} credentials do not allow this; pass the ${needed} ones with --credentials` };
}

export function checkSecurity(security: Security): void {
  if (security.agentToken && security.agentToken === security.queryToken) {
    throw new Failure("the agent token equals the query token, so agents could query", "make them differ");
  }
  try {
    if (security.cert) createSecureContext({ cert: security.cert, key: security.key, ca: security.clientCa });
  } catch (error) {
    throw new Failure(`cert.pem and key.pem cannot be used (${(error as Error).message})`, "check --credentials");
  }
}

export function checkExposure(wanted: Address, resolved: string, security: Security): void {
  if (isLoopback(resolved) || security.insecure || (security.cert && needsLogin(security))) return;
  throw new Failure(
    `listening on ${formatAddress(wanted)} needs TLS and a token or client certificates`,
    "pass --credentials (made by `pathloom credentials`), or --insecure on a network that you trust",
  );
}

/** Resolves the address, and refuses one that would be open to the network. `flag` is how the user set it. */
export async function listenAddress(wanted: Address, security: Security, flag: string): Promise<Address> {
  try {
    const address = { host: (await lookup(wanted.host)).address, port: wanted.port };
    checkExposure(wanted, address.host, security);
    // gRPC reports a failure to bind as text and logs it too, so the port is tried first.
    await new Promise<void>((resolve, reject) => {
      const probe = createServer((socket) => socket.destroy()).once("error", reject);
      probe.listen(address.port, address.host, () => probe.close(() => resolve()));
    });
    return address;
  } catch (error) {
    if (error instanceof Failure) throw error;
    const { code } = error as NodeJS.ErrnoException;
    const where = formatAddress(wanted);
    if (code === "EADDRINUSE") {
      throw new Failure(`port ${where} is in use`, `stop what listens there, or choose another with ${flag}`);
    }
    throw new Failure(`cannot listen on ${where} (${code})`, `choose another address with ${flag}`);
  }
}
