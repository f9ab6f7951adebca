import type { Token } from "../../proto/records.ts";
import { foldIds } from "./ids.ts";
import type { Exchanges, Summary } from "./protocol.ts";

/** Bytes of a key that are read. */
const KEY_LIMIT = 250;
/** Names that hold a folded key. Keys made of words, such as user names, do not fold and would crowd out all others. */
const NAME_LIMIT = 2048;

const names = new Set<string>();

function nameOf(command: string, pattern: string): string {
  const name = `${command} ${pattern}`;
  if (names.size < NAME_LIMIT) names.add(name);
  return names.has(name) ? name : `${command} {key}`;
}

/** Describes a command to a store of keys and values: `GET user:{id}`. */
export function keySummary(exchanges: Exchanges, system: string, command: string, key: Buffer | undefined): Summary {
  const tokens: Token[] = [];
  const end = Math.min(key?.length ?? 0, KEY_LIMIT);
  const name = key && end > 0 ? nameOf(command, foldIds(key, 0, end, tokens)) : command;
  const operation = exchanges.operation(system, name, { "db.system.name": system, "db.operation.name": command });
  return { operation, target: key?.toString("utf8", 0, end), tokens, oneWay: false };
}
