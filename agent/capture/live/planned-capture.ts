import { type CapturePlan, capturesAt } from "../../../proto/capture-plan.ts";
import { now, SECOND } from "../../../proto/clock.ts";
import { checkHost } from "./attach.ts";
import { LiveCapture, type LiveCaptureOptions } from "./live-capture.ts";
import { Scope } from "./scope.ts";

const CHECK_INTERVAL_MS = 200;
/** Keeps the idle watermark behind whatever time the probes next begin with. */
const IDLE_LAG = SECOND / 2;

/** Captures when a plan says so. At other times no probe is attached, and the run goes on with watermarks alone. */
export class PlannedCapture {
  private capture: LiveCapture | undefined;
  private timer: NodeJS.Timeout | undefined;
  private attachments = 0;
  private stopped = false;
  private readonly options: LiveCaptureOptions;

  /** Throws a Failure if this host cannot capture, even while the plan does not ask for it. */
  constructor(
    options: LiveCaptureOptions,
    private current: CapturePlan,
  ) {
    // Each window would repeat the warnings of the first.
    const onWarning = (line: string): void => {
      if (this.attachments <= 1) options.onWarning(line);
    };
    this.options = { ...options, onWarning };
    checkHost();
    new Scope(options.scope).close();
    this.follow();
  }

  get plan(): CapturePlan {
    return this.current;
  }

  set plan(plan: CapturePlan) {
    this.current = plan;
    this.followSoon();
  }

  /** Emits the run's last batch. */
  stop(): void {
    this.stopped = true;
    clearTimeout(this.timer);
    if (this.capture) this.capture.stop();
    else this.options.recorder.flush(now(), true);
  }

  private follow(): void {
    this.timer = undefined;
    if (!capturesAt(this.current, now())) this.rest();
    else if (!this.capture) {
      this.attachments++;
      this.capture = LiveCapture.start(this.options);
    }
    // Under the usual plan nothing changes with time, and an idle agent is spared the timer.
    if (!this.capture || this.current.period > 0) this.followSoon();
  }

  private followSoon(): void {
    if (!this.stopped) this.timer ??= setTimeout(() => this.follow(), CHECK_INTERVAL_MS);
  }

  private rest(): void {
    this.capture?.stop(false);
    this.capture = undefined;
    this.options.recorder.flush(now() - IDLE_LAG);
  }
}
