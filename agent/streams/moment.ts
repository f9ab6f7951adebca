import type { Process } from "../../proto/records.ts";

/** When something happened, and in which context. Callers reuse one instance: copy what you keep. */
export interface Moment {
  time: number;
  /** Unknown in a capture. */
  process: Process | undefined;
  thread: number;
  goroutine: number;
  polls: number;
}
