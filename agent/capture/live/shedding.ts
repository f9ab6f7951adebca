import { SECOND } from "../../../proto/clock.ts";
import type { Process } from "../../../proto/records.ts";
import { emptyMoment, type Moment } from "../../streams/moment.ts";
import type { Recorder } from "../../streams/recorder.ts";
import { ProbeLimit } from "./events.ts";

/** Counts the connections that the probes shed, and marks their processes' paths for as long as one may be missing. */
export class Shedding {
  private readonly blind = new Map<Process | undefined, { markedUntil: number; until: number }>();

  constructor(private readonly recorder: Recorder) {}

  shed({ process, time }: Moment): void {
    this.recorder.drop("connections shed", 1);
    const markedUntil = this.blind.get(process)?.markedUntil ?? time;
    this.blind.set(process, { markedUntil, until: time + ProbeLimit.ShedSeconds * SECOND });
  }

  /** Comes before each watermark. */
  mark(time: number): void {
    for (const [process, period] of this.blind) {
      this.recorder.gap({ ...emptyMoment(), time, process }, time - period.markedUntil);
      period.markedUntil = time;
      if (time >= period.until) this.blind.delete(process);
    }
  }
}
