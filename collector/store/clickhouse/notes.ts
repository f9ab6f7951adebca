/** Small values that collectors and commands leave for each other. */
import { now } from "../../../proto/clock.ts";
import type { Connection } from "./connection.ts";
import { NOTES } from "./schema.ts";
import { allOf, type Sql, sql } from "./sql.ts";

const MAX_NOTES_READ = 10_000;

export interface Note {
  name: string;
  /** In JSON. */
  value: string;
}

let lastVersion = 0;

export function selectNotes(kind: string, name?: string): Sql {
  return sql`
    SELECT name, argMax(json, version) AS value FROM notes
    WHERE ${allOf(sql`kind = ${kind}`, name !== undefined && sql`name = ${name}`)}
    GROUP BY name ORDER BY max(version) DESC LIMIT ${MAX_NOTES_READ}`;
}

export function writeNote(connection: Connection, kind: string, name: string, value: unknown): Promise<void> {
  lastVersion = Math.max(lastVersion + 1, now());
  return connection.insert(NOTES.name, [{ kind, name, version: lastVersion, json: JSON.stringify(value) }]);
}
