/** The client's end of a connection to a collector. */
import { isIP } from "node:net";
import { checkServerIdentity } from "node:tls";
import { type ChannelCredentials, Client, credentials, Metadata, type ServiceError, status } from "@grpc/grpc-js";
import { type Address, formatAddress, isLoopback } from "./address.ts";
import type { Security } from "./credentials.ts";
import { Failure } from "./failure.ts";
import { Misuse, relayed } from "./misuse.ts";

export type Role = "agent" | "query";

/** The trailer that marks an error's details as a line for the user. */
export const EXPLAINED = "pathloom-explained";
export const KEEPALIVE = { "grpc.keepalive_time_ms": 10_000, "grpc.keepalive_timeout_ms": 10_000 } as const;
const MAX_ANSWER_BYTES = 128 * 2 ** 20;

export interface Channel {
  client: Client;
  metadata: Metadata;
  explain(error: ServiceError): Failure;
}

function tlsCredentials({ host }: Address, { ca, clientKey, clientCert }: Security): ChannelCredentials {
  const [trusted, key, cert] = [ca, clientKey, clientCert].map((text) => (text ? Buffer.from(text) : null));
  try {
    return credentials.createSsl(trusted, key, cert, {
      checkServerIdentity: (_, certificate) => checkServerIdentity(host, certificate),
    });
  } catch (error) {
    throw new Failure(`the certificates cannot be used (${(error as Error).message})`, "check --credentials");
  }
}

function explain(error: ServiceError, where: string, secure: boolean): Failure {
  if (error.metadata.get(EXPLAINED).length > 0) {
    return relayed(error.details, error.code === status.INVALID_ARGUMENT ? Misuse : Failure);
  }
  if (error.code === status.UNIMPLEMENTED) {
    return new Failure(`${where} is not a collector, or too old a one`, "check --collector, or upgrade it");
  }
  const cause = error.details.replace(/^.*Last error: (Error: )?|\.? *(\(\d{4}-.*?\))?\.? Resolution note:.*$/gs, "");
  if (/certificate|altnames/i.test(cause)) {
    return new Failure(`TLS with ${where} failed (${cause})`, "check the certificates in --credentials");
  }
  const remedy = /ECONNREFUSED|resolution failed|UNREACH/.test(cause)
    ? "start it, or check --collector"
    : `check that it runs there, and ${secure ? "that it uses TLS" : "pass --credentials if it uses TLS"}`;
  return new Failure(`cannot reach a collector at ${where} (${cause})`, remedy);
}

/** A token leaves the host only under TLS, unless the user says otherwise. */
export function openChannel(address: Address, security: Security, role: Role): Channel {
  const token = role === "agent" ? security.agentToken : security.queryToken;
  const secure = Boolean(
    security.ca || security.clientCert || (token && !isLoopback(address.host) && !security.insecure),
  );
  const where = formatAddress(address);
  const client = new Client(`dns:${where}`, secure ? tlsCredentials(address, security) : credentials.createInsecure(), {
    ...KEEPALIVE,
    "grpc.max_receive_message_length": MAX_ANSWER_BYTES,
    "grpc.enable_http_proxy": 0,
    "grpc.enable_channelz": 0,
    "grpc.service_config_disable_resolution": 1,
    // Each new client connects at once; backing off is the caller's business.
    "grpc.use_local_subchannel_pool": 1,
    // TLS forbids an IP address as the server name. The certificate is still checked against the address.
    ...(secure && isIP(address.host) ? { "grpc.ssl_target_name_override": "pathloom" } : {}),
  });
  const metadata = new Metadata();
  if (token) metadata.set("authorization", `Bearer ${token}`);
  return { client, metadata, explain: (error) => explain(error, where, secure) };
}
