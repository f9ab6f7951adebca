import { foldIds } from "../../proto/privacy/ids.ts";
import type { Token } from "../../proto/records.ts";
import type { Exchanges, Summary } from "./protocol.ts";

/** Bytes of a key that are read. */
const KEY_LIMIT = 250;

/** Describes a command to a store of keys and values: `GET user:{id}`. */
export function keySummary(
  exchanges: Exchanges,
  system: string,
  command: string,
  key: Buffer | undefined,
  more?: Record<string, string>,
): Summary {
  const tokens: Token[] = [];
  const end = Math.min(key?.length ?? 0, KEY_LIMIT);
  const name = key && end > 0 ? `${command} ${foldIds(key, 0, end, tokens)}` : command;
  const operation = exchanges.operation(system, name, {
    "db.system.name": system,
    "db.operation.name": command,
    ...more,
  });
  return { operation, target: key?.toString("utf8", 0, end), tokens, oneWay: false };
}
