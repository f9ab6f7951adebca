import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import type { Status } from "../../collector/status.ts";
import { encodeOfficially } from "../collector/otlp/official.ts";
import { stopCleanly } from "../lab/harness.ts";
import { pathloomOutput } from "../support/pathloom.ts";
import { startCollector } from "./collector.ts";
import {
  count,
  freshDatabase,
  medians,
  megabytes,
  printFigure,
  type SpeedOptions,
  speedBenchmark,
  workFolder,
} from "./figures.ts";
import { profiled, usageOf } from "./usage.ts";

interface Options extends SpeedOptions {
  seconds: number;
}

const TRACES_PER_SECOND = 500;
/** Each is the parent of the next: its service, and its kind in OTLP. */
const CHAIN = [
  ["web", 2],
  ["web", 1],
  ["web", 3],
  ["stock", 2],
] as const;

function keyValues(values: Record<string, string | number>): object[] {
  return Object.entries(values).map(([key, value]) => ({
    key,
    value: typeof value === "string" ? { stringValue: value } : { intValue: value },
  }));
}

/** A request from each service, with the attributes that the Node SDK gives HTTP spans. */
function requestsOf(from: number): Buffer[] {
  const traces = Array.from({ length: TRACES_PER_SECOND }, (_, index) => {
    const [traceId, ...ids] = [16, 8, 8, 8, 8].map((bytes) => randomBytes(bytes).toString("hex"));
    const start = from + Math.floor((1000 * index) / TRACES_PER_SECOND);
    const http = {
      ...{ "http.request.method": "GET", "url.path": `/orders/${start}`, "url.scheme": "http" },
      ...{ "server.address": "shop.example", "server.port": 80, "http.response.status_code": 200 },
      ...{ "network.peer.address": "10.0.0.1", "network.peer.port": 40_000 + index, "network.protocol.version": "1.1" },
    };
    return CHAIN.map(([, kind], depth) => ({
      ...{ traceId, spanId: ids[depth], parentSpanId: ids[depth - 1], name: kind === 1 ? "price" : "GET", kind },
      ...{ startTimeUnixNano: `${start + depth}000000`, endTimeUnixNano: `${start + 20 - depth}000000` },
      attributes: keyValues(kind === 1 ? { "order.id": start } : http),
    }));
  });
  return ["stock", "web"].map((service) => {
    const spans = traces.flatMap((trace) => trace.filter((_, depth) => CHAIN[depth][0] === service));
    const resource = { attributes: keyValues({ "service.name": service }) };
    return encodeOfficially("ExportTraceServiceRequest", { resourceSpans: [{ resource, scopeSpans: [{ spans }] }] });
  });
}

async function measure(file: string, { seconds, profile }: Options, flags: string[]) {
  const { child, http } = await startCollector(file, (command) => [...profiled(profile, command), ...flags]);
  const usage = usageOf(child);
  const began = Date.now();
  for (let second = 0; second < seconds; second++) {
    for (const body of requestsOf(began + 1000 * (second - 1))) {
      const headers = { "content-type": "application/x-protobuf" };
      await fetch(`http://${http}/v1/traces`, { method: "POST", headers, body: new Uint8Array(body) });
    }
    await sleep(began + 1000 * (second + 1) - Date.now());
  }
  await stopCleanly(child);
  const { cpu, peakBytes } = await usage;
  const { storage }: Status = JSON.parse(await pathloomOutput(["status", "--json", "--db", file]));
  const paths: { spans: number }[] = JSON.parse(
    await pathloomOutput(["paths", "--json", "--db", file, "--limit", "9999999"]),
  );
  const traces = seconds * TRACES_PER_SECOND;
  const whole = paths.filter(({ spans }) => spans === CHAIN.length).length / traces;
  return { cpu: (1e6 * cpu) / traces / CHAIN.length, bytes: storage.bytes / traces / CHAIN.length, peakBytes, whole };
}

export const otlp = speedBenchmark("otlp", "send a collector 2,000 SDK spans a second, and have it export them", 1)
  .option("--seconds <n>", "of each load", count, 20)
  .action(async (options: Options) => {
    const backend = createServer((request, response) => request.resume().on("end", () => response.end()));
    await once(backend.listen(0, "127.0.0.1"), "listening");
    const endpoint = `http://127.0.0.1:${(backend.address() as AddressInfo).port}`;
    const folder = workFolder(options);
    for (const [name, to] of Object.entries({ "taken in": "off", "taken in and exported": endpoint })) {
      const { cpu, bytes, peakBytes, whole } = await medians(options.rounds, () =>
        measure(freshDatabase(folder, "otlp"), options, ["--otlp-endpoint", to]),
      );
      const accuracy = `${(100 * whole).toFixed(2)}% of paths whole`;
      printFigure({ name: `CPU per span ${name}`, value: cpu, unit: "µs", accuracy });
      printFigure({ name: "Peak memory", value: megabytes(peakBytes), unit: "MB" });
      if (to === "off") printFigure({ name: "Stored per span", value: bytes, unit: "bytes" });
    }
    backend.close();
  });
