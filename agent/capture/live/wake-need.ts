/** Wake-ups that a process may record without showing any need for them. */
const ALLOWANCE = 5000;
/** Microseconds for which one unexplained call keeps them on. */
const MEMORY = 60_000_000;
const CONTEXT_LIMIT = 4096;

/**
 * Decides whether a process is worth its wake-up probes. They start on, so that the first requests link too, and go
 * off once they have cost something in vain. They are needed where a process serves, uses sockets from several
 * threads or goroutines, and makes calls from one that has no request of its own to answer.
 */
export class WakeNeed {
  enabled = true;
  private serves = false;
  private firstContext = 0;
  private severalContexts = false;
  private readonly answering = new Set<number>();
  private lastAnswering = 0;
  private lastNeeded = Number.NEGATIVE_INFINITY;
  private wakesInVain = 0;

  constructor(private readonly onChange: (enabled: boolean) => void) {}

  /** A thread or goroutine moved bytes on a socket that the process accepted (`serving`) or opened. */
  moved(context: number, serving: boolean, sent: boolean, time: number): void {
    this.firstContext ||= context;
    if (context !== this.firstContext) this.severalContexts = true;
    if (serving) this.served(context, sent);
    else if (sent && this.serves && this.severalContexts && !this.isAnswering(context)) this.need(time);
  }

  woke(time: number): void {
    if (++this.wakesInVain < ALLOWANCE || !this.enabled || time - this.lastNeeded < MEMORY) return;
    this.enabled = false;
    this.onChange(false);
  }

  private served(context: number, sent: boolean): void {
    this.serves = true;
    // One thread that serves on and on, the commonest case, never touches the set.
    if (sent) {
      if (context === this.lastAnswering) this.lastAnswering = 0;
      if (this.answering.size > 0) this.answering.delete(context);
    } else if (context !== this.lastAnswering) {
      if (this.answering.size >= CONTEXT_LIMIT) this.answering.clear();
      if (this.lastAnswering !== 0) this.answering.add(this.lastAnswering);
      this.lastAnswering = context;
    }
  }

  private isAnswering(context: number): boolean {
    return context === this.lastAnswering || this.answering.has(context);
  }

  private need(time: number): void {
    this.lastNeeded = time;
    this.wakesInVain = 0;
    if (this.enabled) return;
    this.enabled = true;
    this.onChange(true);
  }
}
