import protobuf from "protobufjs/light.js";
import { schema } from "./generated/schema.ts";

const root = protobuf.Root.fromJSON(schema as protobuf.INamespace);

export function messageType(name: string): protobuf.Type {
  return root.lookupType(name);
}

/** A method as @grpc/grpc-js wants it described. Messages are plain objects, with numbers for 64-bit integers. */
export interface Method<Request, Response> {
  path: string;
  requestStream: boolean;
  responseStream: boolean;
  requestSerialize(request: Request): Buffer;
  requestDeserialize(bytes: Buffer): Request;
  responseSerialize(response: Response): Buffer;
  responseDeserialize(bytes: Buffer): Response;
}

export function encodeMessage(type: protobuf.Type, message: unknown): Buffer {
  return type.encode(message as object).finish() as Buffer;
}

function decodeMessage<Message>(type: protobuf.Type, bytes: Buffer): Message {
  return type.toObject(type.decode(bytes), { longs: Number, defaults: true }) as Message;
}

export function methodNames(serviceName: string): string[] {
  return Object.keys(root.lookupService(serviceName).methods);
}

export function method<Request, Response>(serviceName: string, name: string): Method<Request, Response> {
  const service = root.lookupService(serviceName);
  const { requestType, responseType, requestStream, responseStream } = service.methods[name];
  const request = service.lookupType(requestType);
  const response = service.lookupType(responseType);
  return {
    path: `/${serviceName}/${name}`,
    requestStream: requestStream === true,
    responseStream: responseStream === true,
    requestSerialize: (message) => encodeMessage(request, message),
    requestDeserialize: (bytes) => decodeMessage(request, bytes),
    responseSerialize: (message) => encodeMessage(response, message),
    responseDeserialize: (bytes) => decodeMessage(response, bytes),
  };
}
