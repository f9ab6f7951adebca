/** What `collector` and `run` share. */
import type { Command, Option } from "commander";
import { parseDuration, parseSize } from "../collector/api/units.ts";
import type { Collector } from "../collector/collector.ts";
import { describeDestination, isOwnAddress } from "../collector/otlp/destination.ts";
import { describeEndpoint } from "../collector/store/clickhouse/endpoint.ts";
import { type Address, formatAddress, parseAddress } from "../proto/address.ts";
import { Misuse } from "../proto/misuse.ts";
import { type ClickHouseOptions, endpointOf } from "./clickhouse.ts";
import { counted } from "./format.ts";
import { collectSooner } from "./heap.ts";
import { DEFAULT_COLLECTOR, databaseOption, journalSizeOption, securityOf, securityOptions } from "./options.ts";
import { destinationOf, type OtlpOptions, otlpOptions } from "./otlp.ts";
import { isSet, setting } from "./settings.ts";
import { say } from "./terminal.ts";
import { VERSION } from "./version.ts";

const DEFAULT_HTTP = "127.0.0.1:7341";
const LINGER_MS = 500;

interface ServingOptions extends ClickHouseOptions, OtlpOptions {
  db: string;
  listen: Address | false;
  http: Address | false;
  maxAge: number;
  maxSize: number;
  rollupAge: number;
  journalAge: number;
  journalSize: number;
  webhook?: URL;
}

export function parseAddressOrOff(text: string): Address | false {
  return text !== "off" && parseAddress(text);
}

/** The error leaves the URL out, as it is often a secret. */
function parseWebhook(text: string): URL {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (!url || !/^https?:$/.test(url.protocol) || url.username || url.password) {
    throw new Misuse("that is not an http or https URL without a login", "write it like https://example.org/hook");
  }
  return url;
}

export function servingOptions(): Option[] {
  return [
    databaseOption("store the paths here"),
    setting("--listen <host:port>", "serve gRPC here, or off", parseAddressOrOff, DEFAULT_COLLECTOR),
    setting("--http <host:port>", "serve HTTP here, or off", parseAddressOrOff, DEFAULT_HTTP),
    ...securityOptions(),
    setting("--max-age <duration>", "keep paths this long", parseDuration, "7d"),
    setting("--max-size <size>", "delete the oldest paths past this size", parseSize, "10GB"),
    setting("--rollup-age <duration>", "keep the counts per minute this long", parseDuration, "90d"),
    setting("--journal-age <duration>", "keep records for relink this long", parseDuration, "1d"),
    journalSizeOption(),
    setting("--webhook <url>", "post new and resolved findings of `pathloom anomalies` here", parseWebhook),
    ...otlpOptions(),
  ];
}

/** Not ./pathloom.db, where questions would take pieces for paths. Each collector in a folder has its own. */
function piecesFile(listen: Address | false): string {
  return listen ? `pieces-${listen.host}-${listen.port}.db` : "pieces.db";
}

/** A default port in `optional` that is taken is done without; one that the user chose never is. */
export async function startCollector(command: Command, optional: readonly ("listen" | "http")[]): Promise<Collector> {
  const options = command.opts<ServingOptions>();
  const security = securityOf(options);
  const [{ listenAddress }, { Collector }] = await Promise.all([
    import("../collector/api/access.ts"),
    import("../collector/collector.ts"),
  ]);
  const notes: string[] = [];
  const addressOf = async (key: "listen" | "http"): Promise<Address | undefined> => {
    try {
      return options[key] ? await listenAddress(options[key], security, `--${key}`) : undefined;
    } catch (error) {
      if (isSet(command, key) || !optional.includes(key)) throw error;
      notes.push(`warning: no ${key === "http" ? "HTTP" : "gRPC"}, as ${(error as Error).message}`);
      return undefined;
    }
  };
  const [grpc, http] = [await addressOf("listen"), await addressOf("http")];
  const wanted = destinationOf(options);
  const destination = wanted && !isOwnAddress(wanted, [grpc, http]) ? wanted : undefined;
  if (destination) notes.push(`exporting to ${describeDestination(destination)} by ${destination.protocol}`);
  else if (wanted) notes.push(`exporting nothing, as ${describeDestination(wanted)} is this collector`);
  const collector = await Collector.start({
    file: options.clickhouse && !isSet(command, "db") ? piecesFile(options.listen) : options.db,
    version: VERSION,
    limits: {
      maxAge: options.maxAge,
      maxBytes: options.maxSize,
      maxRollupAge: options.rollupAge,
      maxJournalAge: Math.min(options.journalAge, options.maxAge),
      maxJournalBytes: options.journalSize,
    },
    security,
    grpc,
    http,
    webhook: options.webhook,
    clickhouse: endpointOf(options, security),
    otlp: destination && { destination, say },
    onProblem: (problem) => say(problem || "storing again"),
  });
  notes.forEach(say);
  await collectSooner();
  return collector;
}

export function describeCollector({ grpc, http }: Collector, command: Command): string {
  const { db, clickhouse } = command.opts<ServingOptions>();
  return [
    `storing in ${clickhouse ? describeEndpoint(clickhouse) : db}`,
    grpc && `gRPC on ${formatAddress(grpc.address)}`,
    http && `HTTP on ${formatAddress(http.address)}`,
    http && `the page at ${securityOf(command.opts()).cert ? "https" : "http"}://${formatAddress(http.address)}/`,
  ]
    .filter(Boolean)
    .join(", ");
}

export async function stopCollector(collector: Collector): Promise<void> {
  const { storage } = await collector.stop();
  say(`stopped; stored ${counted(storage.pathsWritten, "path")}`);
  // gRPC leaves a connection half open until its client closes it, which one that hangs never does.
  setTimeout(() => process.exit(), LINGER_MS).unref();
}
