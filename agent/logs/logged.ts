import type { Process } from "../../proto/records.ts";
import type { Id } from "./ids.ts";
import type { Template } from "./templates.ts";
import type { Ends } from "./values.ts";

/** Who wrote a line. Instances are shared. */
export interface Writer extends Process {
  readonly host: string;
  readonly file: string;
  /** The line itself names host and process, as syslog does. */
  readonly isNamed: boolean;
}

/** An entry, with all that is read from its text. */
export interface Logged {
  readonly time: number;
  /** Among all entries. It decides between equal times. */
  readonly order: number;
  readonly text: string;
  readonly level: string;
  readonly writer: Writer;
  readonly thread: string;
  readonly template: Template;
  readonly ends: Ends | undefined;
  /** Emptied once the line has found its objects. */
  ids: readonly Id[];
  /** Equal for lines that name the same objects. It tells apart states of one sort. */
  subject: number;
  /** It names no id, and went with its thread's neighbours. */
  byThread: boolean;
  /** The object that it belongs to first. */
  owner: object | undefined;
}

export function byTime(a: Logged, b: Logged): number {
  return a.time - b.time || a.order - b.order;
}
