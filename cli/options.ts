/** The options that several commands share. */
import { hostname } from "node:os";
import type { Command, Option } from "commander";
import { parseCount, parseDuration, parseSize, parseTime } from "../collector/api/units.ts";
import type { Filter } from "../collector/store/path-store.ts";
import { type Address, parseAddresses } from "../proto/address.ts";
import { loadCredentials, type Security } from "../proto/credentials.ts";
import { Misuse } from "../proto/misuse.ts";
import { flag, parseFrom, setting } from "./settings.ts";

export const DEFAULT_DATABASE = "pathloom.db";
export const DEFAULT_COLLECTOR = "127.0.0.1:7340";
const MAX_HOST_LENGTH = 255;

export interface SecurityOptions {
  credentials?: string;
  insecure?: boolean;
}

export interface FilterOptions extends Filter {
  limit?: number;
}

export function withOptions(command: Command, options: Option[]): Command {
  for (const option of options) command.addOption(option);
  return command;
}

export function databaseOption(description: string): Option {
  return setting("--db <file>", description, undefined, DEFAULT_DATABASE);
}

export function journalSizeOption(): Option {
  return setting("--journal-size <size>", "keep this much of the newest records for relink", parseSize, "1GB");
}

/** Its value is a list. */
export function collectorOption(description: string): Option {
  const option = setting("--collector <host:port>", `${description}; separate several by commas`, parseAddresses);
  return option.argParser((text, earlier: Address[] = []) => [
    ...earlier,
    ...(parseFrom("--collector", parseAddresses, text) as Address[]),
  ]);
}

function parseHost(text: string): string {
  if (text === "" || text.length > MAX_HOST_LENGTH) {
    throw new Misuse(`a host's name has 1 to ${MAX_HOST_LENGTH} characters`, "choose another");
  }
  return text;
}

/** What an agent records of messages. */
export function streamOptions(): Option[] {
  const keepHeader = setting("--keep-header <names>", "record these request headers, separated by commas");
  return [
    setting("--rules <file>", "link messages by the ids that this YAML file describes"),
    keepHeader.argParser((names, earlier?: string) => (earlier ? `${earlier},${names}` : names)),
    setting("--hide-targets", "record no URL path, key, topic or looked-up name"),
  ];
}

export function hostOption(fallback = hostname() || "localhost"): Option {
  return setting("--host <name>", "the host's name in paths", parseHost, fallback);
}

export function jsonOption(): Option {
  return flag("--json", "print JSON");
}

export function securityOptions(): Option[] {
  return [
    setting("--credentials <folder>", "certificates and tokens, as made by `pathloom credentials`"),
    setting("--insecure", "allow connections beyond loopback without TLS or a token"),
  ];
}

export function securityOf({ credentials, insecure = false }: SecurityOptions): Security {
  return { ...loadCredentials(credentials), insecure };
}

export function filterOptions(defaultLimit?: number, limited = "paths"): Option[] {
  return [
    flag("--since <time>", "paths that start at or after this: 15m (ago) or 2025-03-01T14:30:00Z", parseTime),
    flag("--until <time>", "paths that start before this", parseTime),
    flag("--service <name>", "paths through this service"),
    flag("--operation <name>", 'paths with a span of this name, like "GET /orders/{id}"'),
    flag("--min-duration <duration>", "paths that last at least this long, like 250ms", parseDuration),
    flag("--errors", "paths in which a span failed"),
    flag("--pattern <hash>", "paths of this shape"),
    flag("--limit <count>", `at most this many ${limited}`, parseCount, defaultLimit?.toString()),
  ];
}

export function filterOf(options: FilterOptions): FilterOptions {
  const { since, until, service, operation, minDuration, errors, pattern, limit } = options;
  return { since, until, service, operation, minDuration, errors, pattern, limit };
}
