import { setTimeout as sleep } from "node:timers/promises";
import {
  Metadata,
  Server,
  ServerCredentials,
  type ServerDuplexStream,
  ServerInterceptingCall,
  type ServerInterceptor,
  type ServerUnaryCall,
  type ServerWritableStream,
  type StatusObject,
  type sendUnaryData,
  status,
} from "@grpc/grpc-js";
import { type Address, formatAddress } from "../../proto/address.ts";
import { BATCH_LIMITS } from "../../proto/batch-codec.ts";
import { type CapturePlan, type CaptureState, CONTROL } from "../../proto/capture-plan.ts";
import { EXPLAINED, KEEPALIVE } from "../../proto/channel.ts";
import type { Security } from "../../proto/credentials.ts";
import { Failure } from "../../proto/failure.ts";
import { type Answer, type Delivery, type Dial, type Receipt, SEND, WINDOW } from "../../proto/ingest.ts";
import { method, methodNames } from "../../proto/messages.ts";
import { Misuse } from "../../proto/misuse.ts";
import { type ExportResponse, TRACE_SERVICE } from "../otlp/protocol.ts";
import { denial, type Listener } from "./access.ts";
import type { Ask, Question } from "./queries.ts";

const MAX_STREAMS = 2000;
const MAX_STREAMS_PER_CONNECTION = 16;
/** Leaves room for the rest of a Delivery, so that a batch just too large gets a receipt which says so. */
const MAX_MESSAGE_BYTES = BATCH_LIMITS.bytes + 1024;
const IDLE_MS = 60_000;
const WATCH_EVERY_MS = 1000;
const CLOSE_GRACE_MS = 200;
const QUERY = "pathloom.v1.Query";
const HEALTH = "grpc.health.v1.Health";
const QUESTIONS = methodNames(QUERY) as Question[];
const EXPORT = { ...method(TRACE_SERVICE, "Export"), requestDeserialize: (bytes: Buffer) => bytes };
const Serving = { Yes: 1, No: 2, UnknownService: 3 } as const;

export interface Backend {
  dial: Dial;
  ask: Ask;
  /** Takes an OTLP request as it came. */
  receiveSpans(request: Uint8Array): Promise<ExportResponse>;
  /** Sets the plan first, if one is given. */
  capture(wanted?: CapturePlan): Promise<CaptureState>;
  /** Empty when all is well. */
  problem(): string;
}

function explained(code: status, details: string): StatusObject {
  const metadata = new Metadata();
  metadata.set(EXPLAINED, "1");
  return { code, details, metadata };
}

function statusOf(error: Error): StatusObject {
  if (error instanceof Misuse) return explained(status.INVALID_ARGUMENT, error.message);
  return explained(error instanceof Failure ? status.UNAVAILABLE : status.INTERNAL, error.message);
}

/** Stands before every method, so that none can be added unguarded, and decides before a message is read. */
function guard(security: Security): ServerInterceptor {
  let streams = 0;
  return ({ path }, call) => {
    const forEitherRole = path.startsWith(`/${HEALTH}/`) || path === `/${CONTROL}/GetCapture`;
    const needed = path === SEND.path || path === EXPORT.path ? "agent" : forEitherRole ? undefined : "query";
    let counted = false;
    return new ServerInterceptingCall(call, {
      start: (begin) =>
        begin({
          onReceiveMetadata(metadata, next) {
            const authorization = metadata.get("authorization")[0]?.toString();
            const certificate = security.clientCa ? call.getAuthContext().sslPeerCertificate : undefined;
            const denied = denial(security, { authorization, certificate }, needed);
            if (denied) {
              call.sendStatus(explained(denied.known ? status.PERMISSION_DENIED : status.UNAUTHENTICATED, denied.line));
            } else if (streams >= MAX_STREAMS) {
              call.sendStatus(explained(status.RESOURCE_EXHAUSTED, `${MAX_STREAMS} calls are open; add a collector`));
            } else {
              counted = true;
              streams++;
              next(metadata);
            }
          },
          onCancel() {
            if (counted) streams--;
            counted = false;
          },
        }),
    });
  };
}

function ingest(dial: Dial, call: ServerDuplexStream<Delivery, Answer>): void {
  let unanswered = 0;
  const fail = (error: Error): void => {
    line.close();
    call.emit("error", statusOf(error));
  };
  const endIfDone = (): void => {
    if (call.readableEnded && unanswered === 0) call.end();
  };
  const write = (answer: Answer): void => {
    if (call.writableEnded) return;
    call.write(answer);
    if (call.writableLength > 2 * WINDOW.batches) fail(new Failure("receipts are not being read", "read them"));
    else endIfDone();
  };
  const onReceipt = (receipt: Receipt): void => {
    unanswered--;
    write({ receipt });
  };
  const line = dial(onReceipt, fail, (capture) => write({ capture }));
  call.sendMetadata(new Metadata());
  call.on("data", (delivery: Delivery) => {
    unanswered++;
    line.send(delivery);
  });
  call.on("end", endIfDone);
  call.on("cancelled", line.close);
}

function addUnary<Request>(
  server: Server,
  service: string,
  name: string,
  work: (request: Request) => Promise<unknown>,
  definition = method(service, name),
): void {
  const answer = ({ request }: ServerUnaryCall<Request, unknown>, reply: sendUnaryData<unknown>): void => {
    work(request).then(
      (result) => reply(null, result),
      (error) => reply(statusOf(error)),
    );
  };
  server.addService({ [name]: definition }, { [name]: answer });
}

function addHealth(server: Server, backend: Backend): void {
  type Request = { service: string };
  type Response = { status: number };
  const healthOf = ({ service }: Request): number => {
    if (!["", QUERY, "pathloom.v1.Ingest"].includes(service)) return Serving.UnknownService;
    return service !== QUERY && backend.problem() ? Serving.No : Serving.Yes;
  };
  server.addService(
    { Check: method(HEALTH, "Check"), Watch: method(HEALTH, "Watch") },
    {
      Check({ request }: ServerUnaryCall<Request, Response>, reply: sendUnaryData<Response>) {
        if (healthOf(request) === Serving.UnknownService) reply({ code: status.NOT_FOUND, details: "unknown service" });
        else reply(null, { status: healthOf(request) });
      },
      Watch(call: ServerWritableStream<Request, Response>) {
        let told = 0;
        const tell = (): void => {
          if (healthOf(call.request) === told) return;
          told = healthOf(call.request);
          call.write({ status: told });
        };
        const timer = setInterval(tell, WATCH_EVERY_MS).unref();
        call.on("cancelled", () => clearInterval(timer));
        tell();
      },
    },
  );
}

function serverCredentials({ cert, key, clientCa }: Security): ServerCredentials {
  if (!cert || !key) return ServerCredentials.createInsecure();
  const pair = { cert_chain: Buffer.from(cert), private_key: Buffer.from(key) };
  return ServerCredentials.createSsl(clientCa ? Buffer.from(clientCa) : null, [pair], Boolean(clientCa));
}

export async function serveGrpc(address: Address, security: Security, backend: Backend): Promise<Listener> {
  const server = new Server({
    ...KEEPALIVE,
    "grpc.max_receive_message_length": MAX_MESSAGE_BYTES,
    "grpc.max_concurrent_streams": MAX_STREAMS_PER_CONNECTION,
    "grpc.max_connection_idle_ms": IDLE_MS,
    "grpc.enable_channelz": 0,
    interceptors: [guard(security)],
  });
  server.addService(
    { Send: SEND },
    { Send: (call: ServerDuplexStream<Delivery, Answer>) => ingest(backend.dial, call) },
  );
  for (const name of QUESTIONS) addUnary(server, QUERY, name, (request: object) => backend.ask(name, request));
  addUnary(server, CONTROL, "GetCapture", () => backend.capture());
  addUnary(server, CONTROL, "SetCapture", backend.capture);
  addUnary(server, TRACE_SERVICE, "Export", backend.receiveSpans, EXPORT);
  addHealth(server, backend);
  const port = await new Promise<number>((resolve, reject) => {
    server.bindAsync(formatAddress(address), serverCredentials(security), (error, bound) => {
      if (!error) return resolve(bound);
      reject(new Failure(`cannot listen on ${formatAddress(address)}`, "choose another address with --listen"));
    });
  });
  return {
    address: { host: address.host, port },
    async close() {
      // Agents never end their streams. They send again whatever is cut off here.
      await Promise.race([new Promise((resolve) => server.tryShutdown(resolve)), sleep(CLOSE_GRACE_MS)]);
      server.forceShutdown();
    },
  };
}
