import { isIP } from "node:net";
import { checkServerIdentity } from "node:tls";
import { Client, compressionAlgorithms, credentials, Metadata, type ServiceError, status } from "@grpc/grpc-js";
import { method } from "../../proto/messages.ts";
import { type Destination, portOf } from "./destination.ts";
import { type ExportResponse, otlpType, TRACE_SERVICE } from "./protocol.ts";
import { fieldsOf, listOf } from "./request-reader.ts";
import { MAX_ANSWER_BYTES, type Outcome, type Sender, userAgent } from "./sender.ts";

const EXPORT = method<unknown, ExportResponse>(TRACE_SERVICE, "Export");
const RETRIED = [
  status.CANCELLED,
  status.DEADLINE_EXCEEDED,
  status.ABORTED,
  status.OUT_OF_RANGE,
  status.UNAVAILABLE,
  status.DATA_LOSS,
];

/** Of the error's RetryInfo, if it has one. */
function delayIn({ metadata }: ServiceError): number | undefined {
  const read = (name: string, bytes: unknown) =>
    otlpType(name).toObject(otlpType(name).decode(bytes as Buffer), { longs: Number });
  try {
    const { details } = read("RpcStatus", metadata.get("grpc-status-details-bin")[0]);
    const info = listOf(details)
      .map(fieldsOf)
      .find(({ typeUrl }) => `${typeUrl}`.endsWith("/google.rpc.RetryInfo"));
    if (!info) return undefined;
    const { seconds = 0, nanos = 0 } = read("RetryInfo", info.value ?? Buffer.alloc(0)).retryDelay ?? {};
    return seconds * 1000 + nanos / 1e6;
  } catch {
    return undefined;
  }
}

function outcomeOf(error: ServiceError): Outcome {
  const cause = `${status[error.code]}: ${error.details.replace(/^.*Last error: (Error: )?| *Resolution note:.*$/gs, "")}`;
  const afterMs = delayIn(error);
  // Without RetryInfo, an exhausted resource is a request that is too large.
  const mayRetry = RETRIED.includes(error.code) || (error.code === status.RESOURCE_EXHAUSTED && afterMs !== undefined);
  return mayRetry ? { kind: "retry", cause, afterMs } : { kind: "refused", cause };
}

function connect({ url: text, gzip, ca, cert, key }: Destination, version: string): Client {
  const url = new URL(text);
  const host = url.hostname.replace(/^\[|\]$/g, "");
  const secure = url.protocol === "https:";
  const [trusted, ownKey, ownCert] = [ca, key, cert].map((pem) => (pem ? Buffer.from(pem) : null));
  const login = secure
    ? credentials.createSsl(trusted, ownKey, ownCert, {
        checkServerIdentity: (_, peer) => checkServerIdentity(host, peer),
      })
    : credentials.createInsecure();
  return new Client(`dns:${url.hostname}:${portOf(url)}`, login, {
    "grpc.primary_user_agent": userAgent(version),
    "grpc.default_compression_algorithm": gzip ? compressionAlgorithms.gzip : compressionAlgorithms.identity,
    "grpc.max_receive_message_length": MAX_ANSWER_BYTES,
    "grpc.enable_http_proxy": 0,
    "grpc.enable_channelz": 0,
    "grpc.service_config_disable_resolution": 1,
    "grpc.use_local_subchannel_pool": 1,
    // TLS forbids an IP address as the server name. The certificate is still checked against the address.
    ...(secure && isIP(host) ? { "grpc.ssl_target_name_override": "pathloom" } : {}),
  });
}

export function grpcSender(destination: Destination, version: string): Sender {
  const metadata = new Metadata();
  for (const [name, value] of Object.entries(destination.headers)) metadata.set(name, value);
  let client: Client | undefined;
  const close = (): void => {
    client?.close();
    client = undefined;
  };
  const send = (body: Buffer): Promise<Outcome> =>
    new Promise((resolve) => {
      client ??= connect(destination, version);
      const options = { deadline: Date.now() + destination.timeoutMs };
      const same = (bytes: Buffer): Buffer => bytes;
      client.makeUnaryRequest(
        EXPORT.path,
        same,
        EXPORT.responseDeserialize,
        body,
        metadata.clone(),
        options,
        (error, answer) => {
          // The next try then connects at once, where gRPC would add a wait of its own.
          if (error) close();
          resolve(error ? outcomeOf(error) : { kind: "taken", ...answer });
        },
      );
    });
  return { send, close };
}
