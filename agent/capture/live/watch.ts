import type { Probes } from "./addon.ts";
import { Policy } from "./events.ts";
import { type Uprobes, Urgency } from "./uprobes/uprobes.ts";
import { WakeNeed } from "./wake-need.ts";

/** Microseconds between two looks at the libraries of a process whose TLS we cannot read. */
const INSPECTION_INTERVAL = 5_000_000;
const PLAIN_CLIENT_LIMIT = 4096;

export interface WatchTools {
  readonly probes: Probes;
  readonly uprobes: Uprobes;
  /** Programs whose last run made only plain connections: the next is not probed just in case. */
  readonly plainClients: Set<string>;
}

/** Turns the costly probes on and off for one program in one process, as it shows what it does. */
export class Watch {
  readonly wakes = new WakeNeed((enabled) => this.switchWakes(enabled));
  /** Its contexts are goroutines. */
  isGo = false;
  hasAccepted = false;
  hasConnected = false;
  private serves = false;
  private speaksTls = false;
  private readsTls = false;
  private inspectedAt = Number.NEGATIVE_INFINITY;

  constructor(
    private readonly tools: WatchTools,
    private readonly pid: number,
    private readonly service: string,
  ) {}

  started(): void {
    this.isGo = this.tools.uprobes.runsGo(this.pid);
    // Go's threads wake each other only to run its scheduler.
    if (this.isGo) this.tools.probes.run("set_policy", this.pid, Policy.NoWakes);
  }

  forkedFrom(parent: Watch): void {
    // A server's workers. Where they come and go with each request, it is enough to look at those that speak TLS.
    if (parent.serves && !parent.hasAccepted) this.inspect(Urgency.InCase);
  }

  listened(): void {
    if (this.serves) return;
    this.serves = true;
    if (this.isGo && this.wakes.enabled) this.switchWakes(true);
    this.inspect(Urgency.InCase);
  }

  accepted(): void {
    this.hasAccepted = true;
    // It may have inherited its listener.
    this.listened();
  }

  connected(): void {
    if (!this.hasConnected && !this.tools.plainClients.has(this.service)) this.inspect(Urgency.InCase);
    this.hasConnected = true;
  }

  /** Its socket carried a TLS record. Returns whether it has uprobes on a TLS library, which it can load at any time. */
  spokeTls(now: number): boolean {
    this.speaksTls = true;
    if (now - this.inspectedAt >= INSPECTION_INTERVAL) {
      this.inspectedAt = now;
      this.inspect(Urgency.Needed);
    }
    return this.readsTls;
  }

  ended(): void {
    const { plainClients, uprobes } = this.tools;
    if (plainClients.size >= PLAIN_CLIENT_LIMIT) plainClients.clear();
    if (this.speaksTls) plainClients.delete(this.service);
    else if (this.hasConnected) plainClients.add(this.service);
    uprobes.release(this.pid);
  }

  private inspect(urgency: Urgency): void {
    this.readsTls ||= this.tools.uprobes.watchTls(this.pid, urgency);
  }

  private switchWakes(enabled: boolean): void {
    const { probes, uprobes } = this.tools;
    if (!this.isGo) probes.run("set_policy", this.pid, enabled ? 0 : Policy.NoWakes);
    else if (enabled) uprobes.watchGoroutines(this.pid);
    else uprobes.release(this.pid, "goroutines");
  }
}
