// The gRPC method that stock-front calls and stock-server serves. Its messages are JSON, so it needs no schema.
const encode = (message) => Buffer.from(JSON.stringify(message));
const decode = (bytes) => JSON.parse(bytes);

export const STOCK = {
  check: {
    path: "/shop.Stock/Check",
    requestStream: false,
    responseStream: false,
    requestSerialize: encode,
    requestDeserialize: decode,
    responseSerialize: encode,
    responseDeserialize: decode,
  },
};
