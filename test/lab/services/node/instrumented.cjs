// A service with the real OpenTelemetry SDK. It sends every span three times, once in each encoding of OTLP.
const { trace } = require("@opentelemetry/api");
const { HttpInstrumentation } = require("@opentelemetry/instrumentation-http");
const { BatchSpanProcessor, NodeTracerProvider } = require("@opentelemetry/sdk-trace-node");

const [port, backPort, grpcPort, httpPort] = process.argv.slice(2);
const exporters = [
  ["grpc", `http://127.0.0.1:${grpcPort}`],
  ["proto", `http://127.0.0.1:${httpPort}/v1/traces`],
  ["http", `http://127.0.0.1:${httpPort}/v1/traces`],
].map(
  ([kind, url]) =>
    new (require(`@opentelemetry/exporter-trace-otlp-${kind}`).OTLPTraceExporter)({ url, compression: "gzip" }),
);
const provider = new NodeTracerProvider({
  spanProcessors: exporters.map((exporter) => new BatchSpanProcessor(exporter, { scheduledDelayMillis: 300 })),
});
provider.register();
new HttpInstrumentation().setTracerProvider(provider);
const http = require("node:http");

const get = (path) =>
  new Promise((resolve) =>
    http.get({ host: "127.0.0.1", port: backPort, path }, (reply) => reply.resume().on("end", resolve)),
  );

http
  .createServer((request, reply) => {
    const order = /\d+/.exec(request.url)[0];
    trace.getTracer("shop").startActiveSpan("price", { attributes: { "order.id": Number(order) } }, async (span) => {
      await new Promise((resolve) => setTimeout(resolve, Math.random() * 5));
      await Promise.all([get(`/stock/${order}?key=hunter2`), get(`/tax/${order}`)]);
      span.end();
      reply.end();
    });
  })
  .listen(port, "127.0.0.1");
process.on("SIGTERM", () => provider.shutdown().then(() => process.exit()));
