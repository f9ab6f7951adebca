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
  private readonly timer: NodeJS.Timeout;
  private readonly options: LiveCaptureOptions;

  /** Throws a Failure if this host cannot capture, even while the plan does not ask for it. */
  constructor(
    options: LiveCaptureOptions,
    public plan: CapturePlan,
  ) {
    let attachments = 0;
    const onWarning = (line: string): void => {
      if (attachments <= 1) options.onWarning(line);
    };
    this.options = { ...options, onWarning };
    checkHost();
    new Scope(options.scope).close();
    const follow = (): void => {
      if (!capturesAt(this.plan, now())) this.rest();
      else if (!this.capture) {
        // Each window would repeat the warnings of the first.
        attachments++;
        this.capture = LiveCapture.start(this.options);
      }
    };
    follow();
    this.timer = setInterval(follow, CHECK_INTERVAL_MS);
  }

  /** Emits the run's last batch. */
  stop(): void {
    clearInterval(this.timer);
    if (this.capture) this.capture.stop();
    else this.options.recorder.flush(now(), true);
  }

  private rest(): void {
    this.capture?.stop(false);
    this.capture = undefined;
    this.options.recorder.flush(now() - IDLE_LAG);
  }
}
