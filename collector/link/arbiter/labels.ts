import { hashPair } from "../../../proto/hash.ts";
import type { Operation } from "../../../proto/records.ts";
import { BoundedMap } from "../bounded-map.ts";
import type { PendingSpan } from "../pending-span.ts";
import { Tally } from "./tally.ts";

/** Further kinds of request, or of call, share the last label. */
const MAX_LABELS = 128;
const MAX_ENTRIES = 4096;
const MAX_RHYTHMS = 256;
/** Faster than this, a steady rate is load and not a timer. */
const SHORTEST_PERIOD = 5000;

/** A kind of request or call: an operation on a port. */
export class Label {
  readonly hash: number;
  /** How many of its calls the model has learned from. */
  learned = 0;
  /** Of its calls in windows so far, how many there were, and how many lay on a closed chain. */
  calls = 0;
  onChains = 0;
  /** It comes at a steady interval which no kind of request shares. */
  scheduled = false;
  /** Outcome 1: the call had no parent. Over all its calls, and over those that no clue explains. */
  readonly background = new Tally();
  readonly unexplainedBackground = new Tally();
  /** Outcome 1: a trusted proposal held. */
  readonly explained = new Tally();
  readonly trust = new Map<number, Tally>();

  private steadiness = 0;
  private lastPeriod = 0;
  private readonly rhythms = new BoundedMap<string, { time: number; period: number }>(MAX_RHYTHMS);

  constructor(readonly id: number) {
    this.hash = hashPair(id, 1) >> 2;
  }

  /** The interval at which it comes, or 0 if it keeps none. */
  get period(): number {
    return this.steadiness > 0.45 ? this.lastPeriod : 0;
  }

  beat(span: PendingSpan): void {
    const rhythm = this.rhythms.get(span.connection.serverAddress);
    if (!rhythm) {
      this.rhythms.set(span.connection.serverAddress, { time: span.start, period: 0 });
      return;
    }
    const period = span.start - rhythm.time;
    if (rhythm.period > 0) {
      const steady = period >= SHORTEST_PERIOD && Math.abs(period - rhythm.period) < 0.2 * period;
      this.steadiness += ((steady ? 1 : 0) - this.steadiness) * 0.15;
    }
    rhythm.time = span.start;
    rhythm.period = period;
    this.lastPeriod = period;
  }
}

export class Labels {
  readonly all: Label[] = [];
  private readonly byOperation = new Map<Operation, Map<number, Label>>();
  private entries = 0;

  of(span: PendingSpan): Label {
    const port = span.connection.serverPort;
    let byPort = this.byOperation.get(span.operation);
    const known = byPort?.get(port);
    if (known) return known;
    if (this.all.length < MAX_LABELS) this.all.push(new Label(this.all.length));
    const label = this.all[this.all.length - 1];
    if (++this.entries > MAX_ENTRIES) return label;
    byPort ??= new Map();
    this.byOperation.set(span.operation, byPort.set(port, label));
    return label;
  }
}

/** Tells timers from calls that merely follow a steady load. */
export function markScheduled(calls: Labels, requests: Labels): void {
  for (const label of calls.all) {
    const period = label.period;
    label.scheduled = period > 0 && !requests.all.some((request) => Math.abs(request.period - period) < 0.3 * period);
  }
}
