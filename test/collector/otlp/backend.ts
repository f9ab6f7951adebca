/** An OTLP backend that reads requests with the official definitions, and answers as a test tells it to. */
import { once } from "node:events";
import http, { type IncomingMessage, type ServerResponse } from "node:http";
import https from "node:https";
import type { AddressInfo } from "node:net";
import { buffer } from "node:stream/consumers";
import { gunzipSync } from "node:zlib";
import { Metadata, Server, ServerCredentials, type ServerUnaryCall, type sendUnaryData } from "@grpc/grpc-js";
import type { Destination } from "../../../collector/otlp/destination.ts";
import { type ExportedSpan, readSpans } from "../../support/otlp.ts";
import { afterTest } from "../running.ts";
import { decodeOfficially, encodeOfficially } from "./official.ts";

/** `code` is HTTP's or gRPC's, and 0 for success. */
export interface Answer {
  code?: number;
  retryAfterSeconds?: number;
  rejectedSpans?: number;
}

export interface Backend {
  port: number;
  /** For the next requests. After them, all are taken. */
  answers: Answer[];
  requests: { at: number; bytes: number; headers: Record<string, unknown>; json: object; code: number }[];
  /** Of the requests that it took. */
  spans(): ExportedSpan[];
}

export interface Tls {
  cert: string;
  key: string;
  /** Of clients. */
  ca: string;
}

/** A google.rpc.Status with a RetryInfo, written by hand so that it shares nothing with the code under test. */
function retryInfo(seconds: number): Buffer {
  const field = (number: number, bytes: Buffer) => Buffer.from([(number << 3) | 2, bytes.length, ...bytes]);
  const info = field(1, Buffer.from([1 << 3, seconds]));
  return field(3, Buffer.concat([field(1, Buffer.from("type.googleapis.com/google.rpc.RetryInfo")), field(2, info)]));
}

export async function startBackend(protocol: Destination["protocol"], tls?: Tls, port = 0): Promise<Backend> {
  const backend: Backend = {
    port,
    answers: [],
    requests: [],
    spans: () => readSpans(backend.requests.map(({ json, code }) => (code ? "" : JSON.stringify(json))).join("\n")),
  };
  const take = (body: Buffer, headers: Record<string, unknown>) => {
    const { code = 0, retryAfterSeconds, rejectedSpans } = backend.answers.shift() ?? {};
    const name = "ExportTraceServiceRequest";
    const json = decodeOfficially(
      name,
      protocol === "http/json" ? encodeOfficially(name, JSON.parse(`${body}`)) : body,
    );
    backend.requests.push({ at: performance.now(), bytes: body.length, headers, json, code });
    const response = rejectedSpans
      ? { partialSuccess: { rejectedSpans: `${rejectedSpans}`, errorMessage: "old" } }
      : {};
    const reply =
      protocol === "http/json" ? JSON.stringify(response) : encodeOfficially("ExportTraceServiceResponse", response);
    return { code, retryAfterSeconds, reply };
  };
  if (protocol === "grpc") {
    const server = new Server();
    const same = (bytes: Buffer) => bytes;
    const handle = ({ request, metadata }: ServerUnaryCall<Buffer, Buffer>, done: sendUnaryData<Buffer>) => {
      const { code, retryAfterSeconds, reply } = take(request, metadata.getMap());
      const trailers = new Metadata();
      if (retryAfterSeconds) trailers.set("grpc-status-details-bin", retryInfo(retryAfterSeconds));
      done(code ? { code, details: "as told", metadata: trailers } : null, reply as Buffer);
    };
    server.register("/opentelemetry.proto.collector.trace.v1.TraceService/Export", handle, same, same, "unary");
    const pair = tls && { cert_chain: Buffer.from(tls.cert), private_key: Buffer.from(tls.key) };
    const login =
      tls && pair ? ServerCredentials.createSsl(Buffer.from(tls.ca), [pair], true) : ServerCredentials.createInsecure();
    backend.port = await new Promise((resolve) =>
      server.bindAsync(`127.0.0.1:${port}`, login, (_, bound) => resolve(bound)),
    );
    afterTest(() => server.forceShutdown());
    return backend;
  }
  const handle = async (request: IncomingMessage, response: ServerResponse) => {
    const body = await buffer(request);
    const plain = request.headers["content-encoding"] === "gzip" ? gunzipSync(body) : body;
    const { code, retryAfterSeconds, reply } = take(plain, { ...request.headers, url: request.url });
    const headers = { "content-type": request.headers["content-type"], "retry-after": retryAfterSeconds ?? "" };
    response.writeHead(code || 200, headers).end(code ? "" : reply);
  };
  const server = tls ? https.createServer({ ...tls, requestCert: true }, handle) : http.createServer(handle);
  await once(server.listen(port, "127.0.0.1"), "listening");
  backend.port = (server.address() as AddressInfo).port;
  afterTest(() => server.close().closeAllConnections());
  return backend;
}
