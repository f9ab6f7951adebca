import http, { type IncomingMessage } from "node:http";
import https from "node:https";
import { gzipSync } from "node:zlib";
import type { Destination } from "./destination.ts";
import { otlpType, PROTOBUF } from "./protocol.ts";
import { type Fields, fieldsOf } from "./request-reader.ts";
import { MAX_ANSWER_BYTES, type Outcome, type Sender, userAgent } from "./sender.ts";

const RETRIED = [429, 502, 503, 504];

/** Empty if the body is not that message. */
async function messageIn(response: IncomingMessage, name: string): Promise<Fields> {
  try {
    let body = Buffer.alloc(0);
    for await (const chunk of response) {
      body = Buffer.concat([body, chunk]);
      if (body.length > MAX_ANSWER_BYTES) return {};
    }
    if (response.headers["content-type"]?.includes("json")) return fieldsOf(JSON.parse(body.toString()));
    return otlpType(name).toObject(otlpType(name).decode(body), { longs: Number });
  } catch {
    return {};
  }
}

/** `Retry-After` is seconds or a date. */
function delayIn(header = ""): number | undefined {
  const delay = /^\d+$/.test(header) ? 1000 * Number(header) : Date.parse(header) - Date.now();
  return delay > 0 ? delay : undefined;
}

async function outcomeOf(response: IncomingMessage): Promise<Outcome> {
  const { statusCode = 0, headers } = response;
  if (statusCode >= 200 && statusCode < 300) {
    const { rejectedSpans, errorMessage } = fieldsOf(
      (await messageIn(response, "ExportTraceServiceResponse")).partialSuccess,
    );
    const partialSuccess = {
      rejectedSpans: typeof rejectedSpans === "object" ? 0 : Number(rejectedSpans) || 0,
      errorMessage: typeof errorMessage === "string" ? errorMessage : "",
    };
    return { kind: "taken", partialSuccess };
  }
  const { message } = await messageIn(response, "RpcStatus");
  const cause = `HTTP ${statusCode}${message && typeof message === "string" ? `: ${message}` : ""}`;
  if (!RETRIED.includes(statusCode)) return { kind: "refused", cause };
  return { kind: "retry", cause, afterMs: delayIn(headers["retry-after"]) };
}

export function httpSender(
  { url, protocol, headers, timeoutMs, gzip, ca, cert, key }: Destination,
  version: string,
): Sender {
  const client = url.startsWith("https:") ? https : http;
  const agent = new client.Agent({ keepAlive: true, ca, cert, key });
  const all = {
    "user-agent": userAgent(version),
    ...headers,
    "content-type": protocol === "http/json" ? "application/json" : PROTOBUF,
    ...(gzip && { "content-encoding": "gzip" }),
  };
  return {
    async send(body) {
      const signal = AbortSignal.timeout(timeoutMs);
      try {
        const response = await new Promise<IncomingMessage>((resolve, reject) => {
          const request = client.request(url, { method: "POST", headers: all, agent, signal }, resolve);
          request.on("error", reject).end(gzip ? gzipSync(body) : body);
        });
        return await outcomeOf(response);
      } catch (error) {
        const { message, code } = error as NodeJS.ErrnoException;
        return { kind: "retry", cause: signal.aborted ? `no answer in ${timeoutMs} ms` : message || `${code}` };
      }
    },
    close: () => agent.destroy(),
  };
}
