/** Services that log, and how many of their lines `pathloom run --logs` puts on the right request. */
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { Namespace } from "../support/namespace.ts";
import type { ExportedSpan } from "../support/otlp.ts";
import { type Load, sendLoad, startApplication, truthIn } from "./application.ts";
import { databaseIn, exportedSpans, trace } from "./harness.ts";
import { type Score, score } from "./score.ts";
import { go, java, node, python, type Service, type Settings } from "./service.ts";

export interface LogScenario {
  name: string;
  /** The least percentage of lines on the right request; undefined where it is only reported. */
  target: number | undefined;
  service: Service;
}

const JARS = ["logback-classic", "logback-core", "slf4j-api", "jul-to-slf4j"].map(
  (name) => `/usr/share/java/${name}.jar`,
);
const MARK = /m0[\da-f]{16}/g;
/** For a buffer to be flushed. */
const FLUSH_MS = 1000;

function logback(appender: "file" | "async", settings: Settings = {}): Service {
  const plain = java("Logging", settings);
  return {
    ...plain,
    async command(place) {
      const [properties, xml] = ["logging.properties", "logback.xml"].map((name) => join(place.folder, name));
      writeFileSync(properties, "handlers=org.slf4j.bridge.SLF4JBridgeHandler\n");
      writeFileSync(
        xml,
        `<configuration>
          <appender name="file" class="ch.qos.logback.core.FileAppender">
            <file>\${LOG_FILE}</file><encoder><pattern>%d [%thread] %-5level %logger - %msg%n</pattern></encoder>
          </appender>
          <appender name="async" class="ch.qos.logback.classic.AsyncAppender">
            <discardingThreshold>0</discardingThreshold><appender-ref ref="file"/>
          </appender>
          <root level="info"><appender-ref ref="${appender}"/></root>
        </configuration>`,
      );
      const jar = (await plain.command(place)).at(-2);
      const configs = [`-Djava.util.logging.config.file=${properties}`, `-Dlogback.configurationFile=${xml}`];
      return ["java", "-Xmx512m", ...configs, "-cp", [jar, ...JARS].join(":"), "Logging"];
    },
  };
}

const IDS = { IDS: "1" };
const inPython = (LOGGER: string, more?: Settings): Service => python("logging_threads", { LOGGER, ...more });
const inNode = (LOGGER: string, more?: Settings): Service => node("logging", { LOGGER, ...more });

export const LOG_SCENARIOS: LogScenario[] = [
  { name: "python-logging", target: 99.9, service: inPython("stream") },
  { name: "python-rotating-file", target: 99.9, service: inPython("rotating") },
  { name: "java-logging", target: 99.9, service: java("Logging") },
  { name: "java-logback", target: 99.9, service: logback("file") },
  { name: "node-console", target: 99.9, service: inNode("console") },
  { name: "node-pino", target: undefined, service: inNode("pino") },
  { name: "node-pino-sync", target: 99.9, service: inNode("pino-sync") },
  { name: "node-parallel", target: 99.9, service: inNode("console", { ORDER: "parallel", ONE_WORDING: "1" }) },
  { name: "go", target: undefined, service: go({ LOGGER: "log" }) },
  { name: "go-parallel", target: undefined, service: go({ LOGGER: "log", ORDER: "parallel" }) },
  { name: "python-pool", target: undefined, service: inPython("pool") },
  { name: "python-queue", target: undefined, service: inPython("queue") },
  { name: "python-queue-ids", target: undefined, service: inPython("queue", IDS) },
  { name: "python-buffered", target: undefined, service: inPython("buffered") },
  { name: "python-buffered-ids", target: undefined, service: inPython("buffered", IDS) },
  { name: "java-logback-async", target: undefined, service: logback("async") },
  { name: "java-logback-async-ids", target: undefined, service: logback("async", IDS) },
  { name: "node-pino-ids", target: undefined, service: inNode("pino", IDS) },
  { name: "node-pino-worker", target: undefined, service: inNode("pino-worker") },
];

/** The truth moves from standard output, which is now recorded, to a descriptor that is not. */
function withOutputApart(service: Service, folder: string): Service {
  const files = { TRUTH_DESCRIPTOR: "3", OUTPUT: join(folder, "output"), LOG_FILE: join(folder, "service.log") };
  return {
    ...service,
    settings: { ...service.settings, ...files, PYTHONUNBUFFERED: "" },
    command: async (place) => ["sh", "-c", 'exec "$@" 3>&1 >>"$OUTPUT" 2>&1', "sh", ...(await service.command(place))],
  };
}

/** Leaves the database and the truth in `folder`, which must be new or empty. The service starts before the agent. */
export async function recordLogs({ service }: LogScenario, load: Load, folder: string): Promise<void> {
  mkdirSync(folder, { recursive: true });
  const host = new Namespace();
  try {
    await startApplication(host, [withOutputApart(service, folder)], folder);
    const traffic = async (): Promise<void> => {
      await sendLoad(host, load);
      if (service.settings.LOGGER === "buffered") await sleep(FLUSH_MS);
    };
    await trace(host, folder, traffic, ["--logs", "--log-file", join(folder, "service.log")]);
  } finally {
    host.destroy();
  }
}

export interface LogScore {
  /** Those that requests logged. */
  lines: number;
  right: number;
  /** Of all that were put on a request, a timer's too: their confidence, and whether they belong there. */
  placed: { confidence: number; right: boolean; text: string }[];
  timerLinesPlaced: number;
  calls: Score;
}

export async function scoreLogs(folder: string): Promise<LogScore> {
  const pairs = readFileSync(join(folder, "8001.truth.lines"), "utf8").matchAll(/^(\S+) (\S+)$/gm);
  const requestOf = new Map([...pairs].map(([, request, mark]) => [mark, request]));
  const lines = [...requestOf.values()].filter((request) => request !== "none").length;
  const spans = await exportedSpans(databaseIn(folder));
  const placed: LogScore["placed"] = [];
  let timerLinesPlaced = 0;
  for (const { events, attributes, kind } of spans) {
    for (const event of events) {
      const text = String(event.message);
      for (const mark of new Set(text.match(MARK))) {
        const request = requestOf.get(mark);
        // A line that is stored twice is wrong the second time.
        requestOf.delete(mark);
        if (request === "none") timerLinesPlaced++;
        const right = kind === "server" && request === attributes["url.path"];
        placed.push({ confidence: Number(event["pathloom.log.confidence"]), right, text });
      }
    }
  }
  const right = placed.filter((line) => line.right).length;
  return { lines, right, placed, timerLinesPlaced, calls: score(spans, truthIn(folder)) };
}

/** The lines of every span, each with its source and level. */
export function loggedBy(spans: readonly ExportedSpan[]): string[] {
  return spans.flatMap(({ name, events }) =>
    events.map((event) => {
      const source = event["log.iostream"] ?? event["log.file.path"] ?? "journal";
      return `${name} ${source} ${event.level ?? "-"} ${event.message}`;
    }),
  );
}

/** What `loggedBy` gives for `logs.py FOLDER ways`. */
export function linesOfEveryWay(folder: string): string[] {
  return [
    "stdout - write",
    "stdout - second of one write",
    "stderr error ERROR writev",
    "stdout - copied descriptor",
    ...["pwrite", "renamed", "rotated"].map((text) => `${folder}/app.log - ${text}`),
    "stdout - login password=*** ok",
    `stdout - ${"long ".padEnd(8191, "x")}…`,
    "stdout - after it",
    "stderr error ERROR failed\njava.io.IOException: no\n\tat Shop.main(Shop.java:1)",
    "stderr - complaint",
    "journal warn native",
    "journal error syslog",
    "stdout - stream",
    "stdout - terminal",
  ].map((line) => `GET /ways ${line}`);
}
