/** How a workflow that was found in logs reads as a path. docs/logs.md describes it. */
import type { Operation } from "./records.ts";

export const LOG_PROTOCOL = "log";

export const LogAttribute = {
  role: "pathloom.log.role",
  /** Of an object, and of a step the kind of its object. */
  kind: "pathloom.log.kind",
  /** The line is here a second time: it belongs first to another object that it names. */
  shared: "pathloom.log.shared",
} as const;

/**
 * - `object`: the life of an id, which is its target. Its headers name the ids that it was seen with, as `kind: id`.
 * - `visit`: an object's lines in another service or on another host.
 * - `event`: a line, until the object's next.
 * - `state`: a line that starts something, until the line that ends it; `unfinished` if none does.
 * - `loose`: lines that belong to no object.
 */
export type LogRole = "object" | "visit" | "event" | "state" | "unfinished" | "loose";

/** Begins the header that names the object around a path's root, which has no span in that path. */
export const WITHIN = "within ";

export function logRoleOf({ protocol, attributes }: Operation): LogRole | undefined {
  return protocol === LOG_PROTOCOL ? (attributes[LogAttribute.role] as LogRole | undefined) : undefined;
}
