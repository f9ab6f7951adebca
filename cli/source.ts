/** Where a question goes. */
import { existsSync } from "node:fs";
import type { Command, Option } from "commander";
import type { Ask, Source } from "../collector/api/queries.ts";
import type { Endpoint } from "../collector/store/clickhouse/endpoint.ts";
import { type Address, parseAddress } from "../proto/address.ts";
import { Failure } from "../proto/failure.ts";
import { Misuse } from "../proto/misuse.ts";
import { clickhouseOf, clickhouseOptions } from "./clickhouse.ts";
import {
  collectorOption,
  DEFAULT_COLLECTOR,
  DEFAULT_DATABASE,
  jsonOption,
  type SecurityOptions,
  securityOf,
  securityOptions,
} from "./options.ts";
import { isSet, rankOf, setting } from "./settings.ts";

export function questionOptions(): Option[] {
  return [
    setting("--db <file>", `ask this database (default: ./${DEFAULT_DATABASE} if it exists, else the local collector)`),
    collectorOption("ask this collector"),
    ...clickhouseOptions("ask this ClickHouse"),
    ...securityOptions(),
    jsonOption(),
  ];
}

/** The collectors, if the user chose them over a database. */
export function chosenCollector(command: Command): Address[] | undefined {
  if (command.getOptionValueSource("db") === "cli" && command.getOptionValueSource("collector") === "cli") {
    throw new Misuse("--db and --collector exclude each other", "give one");
  }
  return rankOf(command, "collector") > rankOf(command, "db") ? command.opts().collector : undefined;
}

/** A collector's own settings name both a database and ClickHouse, so ClickHouse wins a tie. */
export function chosenClickHouse(command: Command): Endpoint | undefined {
  const rival = ["db", "collector"].find((key) => command.getOptionValueSource(key) === "cli");
  if (rival && command.getOptionValueSource("clickhouse") === "cli") {
    throw new Misuse(`--${rival} and --clickhouse exclude each other`, "give one");
  }
  const wins = rankOf(command, "clickhouse") >= Math.max(rankOf(command, "db"), rankOf(command, "collector"));
  return wins ? clickhouseOf(command) : undefined;
}

async function storeSource(store: string | Endpoint): Promise<Source> {
  const { Answerer } = await import("../collector/api/answerer.ts");
  const answerer = new Answerer(
    typeof store === "string"
      ? store
      : new (await import("../collector/store/clickhouse/clickhouse-reader.ts")).ClickHouseReader(store),
  );
  return { ask: async (name, request) => answerer.answer(name, request), close: () => answerer.close() };
}

async function openSource(command: Command): Promise<Source> {
  const options = command.opts<SecurityOptions & { db?: string }>();
  const clickhouse = chosenClickHouse(command);
  if (clickhouse) return storeSource(clickhouse);
  const collector = chosenCollector(command);
  if (!collector && (isSet(command, "db") || existsSync(DEFAULT_DATABASE))) {
    return storeSource(options.db ?? DEFAULT_DATABASE);
  }
  const { anySource } = await import("../collector/api/remote.ts");
  const source = anySource(collector ?? [parseAddress(DEFAULT_COLLECTOR)], securityOf(options));
  if (collector) return source;
  const explain = (error: Error): never => {
    if (!error.message.includes("ECONNREFUSED")) throw error;
    throw new Failure(
      `there is no ./${DEFAULT_DATABASE} and no collector at ${DEFAULT_COLLECTOR}`,
      "pass --db or --collector, or record something with `pathloom run` or `pathloom replay`",
    );
  };
  return { ...source, ask: (name, request) => source.ask(name, request).catch(explain) };
}

export async function withSource(command: Command, work: (ask: Ask) => Promise<void>): Promise<void> {
  const source = await openSource(command);
  try {
    await work(source.ask);
  } finally {
    source.close();
  }
}
