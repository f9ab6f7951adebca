/** OTLP over HTTP: POST /v1/traces. */
import type { IncomingMessage } from "node:http";
import { promisify } from "node:util";
import { gunzip } from "node:zlib";
import type { FastifyInstance, FastifyReply, FastifyRequest } from "fastify";
import { Failure } from "../../proto/failure.ts";
import { encodeMessage } from "../../proto/messages.ts";
import { Misuse } from "../../proto/misuse.ts";
import { otlpType, PROTOBUF, TRACES_ROUTE } from "./protocol.ts";
import type { Receiver } from "./receiver.ts";

/** Both as it is sent and once it is unpacked. */
const MAX_BODY_BYTES = 8 * 2 ** 20;
const RETRY_AFTER_SECONDS = 2;
const JSON_TYPE = "application/json";

class TooLarge extends Misuse {
  constructor() {
    super(`the request is larger than ${MAX_BODY_BYTES} bytes`, "send smaller batches");
  }
}
class Unsupported extends Misuse {}

function statusOf(error: unknown): number {
  if (error instanceof Misuse) return error instanceof TooLarge ? 413 : error instanceof Unsupported ? 415 : 400;
  return error instanceof Failure ? 503 : 500;
}

async function unpacked(body: Buffer): Promise<Buffer> {
  try {
    return await promisify(gunzip)(body, { maxOutputLength: MAX_BODY_BYTES });
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === "ERR_BUFFER_TOO_LARGE") throw new TooLarge();
    throw new Misuse("the request is not valid gzip", "check its Content-Encoding");
  }
}

/** `hold` is told of the memory that it takes, and may throw. */
async function bodyOf(request: IncomingMessage, hold: (bytes: number) => void): Promise<Buffer> {
  const encoding = request.headers["content-encoding"]?.toLowerCase() || "identity";
  if (encoding !== "identity" && encoding !== "gzip")
    throw new Unsupported("the encoding is unknown", "use gzip or none");
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of request.iterator({ destroyOnReturn: false })) {
    size += chunk.length;
    if (size > MAX_BODY_BYTES) throw new TooLarge();
    hold(chunk.length);
    chunks.push(chunk);
  }
  if (encoding === "identity") return Buffer.concat(chunks);
  hold(MAX_BODY_BYTES);
  const body = await unpacked(Buffer.concat(chunks));
  hold(body.length - MAX_BODY_BYTES);
  return body;
}

async function answer(receiver: Receiver, { raw, headers }: FastifyRequest, reply: FastifyReply): Promise<unknown> {
  const type = headers["content-type"]?.split(";")[0].trim().toLowerCase();
  const send = (name: string, message: object, json = message): unknown =>
    type === PROTOBUF ? reply.type(PROTOBUF).send(encodeMessage(otlpType(name), message)) : reply.send(json);
  let held = 0;
  try {
    // A page elsewhere can make a browser post other types without asking first.
    if (type !== PROTOBUF && type !== JSON_TYPE) {
      throw new Unsupported("the content type is unknown", `use ${PROTOBUF} or ${JSON_TYPE}`);
    }
    const body = await bodyOf(raw, (bytes) => {
      receiver.hold(bytes);
      held += bytes;
    });
    const response = await receiver.receive(body, type === PROTOBUF ? "protobuf" : "json");
    const { partialSuccess: partial } = response;
    const json = partial ? { partialSuccess: { ...partial, rejectedSpans: `${partial.rejectedSpans}` } } : {};
    return send("ExportTraceServiceResponse", response, json);
  } catch (error) {
    receiver.refused(error as Error);
    // A sender reads no answer until it has written its request.
    raw.resume();
    reply.code(statusOf(error));
    if (reply.statusCode === 503) reply.header("retry-after", RETRY_AFTER_SECONDS);
    return send("RpcStatus", { message: (error as Error).message });
  } finally {
    receiver.release(held);
  }
}

export function addOtlpRoute(app: FastifyInstance, receiver: Receiver): void {
  app.register(async (scope) => {
    scope.removeAllContentTypeParsers();
    scope.addContentTypeParser("*", (_request, _payload, done) => done(null));
    scope.post(TRACES_ROUTE, (request, reply) => answer(receiver, request, reply));
  });
}
