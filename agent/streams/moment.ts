import type { Process } from "../../proto/records.ts";

/** When something happened, and in which context. Callers reuse one instance: copy what you keep. */
export interface Moment {
  time: number;
  /** Unknown in a capture. */
  process: Process | undefined;
  thread: number;
  goroutine: number;
  polls: number;
  /** Microseconds of CPU time that the thread has used; 0 if unknown. */
  cpu: number;
}

export function emptyMoment(): Moment {
  return { time: 0, process: undefined, thread: 0, goroutine: 0, polls: 0, cpu: 0 };
}

export function copyMoment(from: Moment, to: Moment): void {
  to.time = from.time;
  to.process = from.process;
  to.thread = from.thread;
  to.goroutine = from.goroutine;
  to.polls = from.polls;
  to.cpu = from.cpu;
}
