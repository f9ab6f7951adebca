import { hashPair } from "../../../proto/hash.ts";
import type { Operation } from "../../../proto/records.ts";
import type { PendingSpan } from "../pending-span.ts";
import { firstFrom } from "../sorted.ts";
import { Rhythm } from "./rhythm.ts";
import { Tally } from "./tally.ts";

/** Further kinds of request, or of call, share the last label. */
export const MAX_LABELS = 128;
const MAX_ENTRIES = 4096;
/** A steady call is no timer's if this share of its kind is made in, or just after, requests of the same period. */
const PACED_SHARE = 0.8;
const JUST_AFTER = 500;

/** A kind of request or call: an operation on a port. */
export class Label {
  readonly hash: number;
  /** How many of its calls the model has learned from. */
  learned = 0;
  /** Of its calls in windows so far, how many there were, and how many lay on a closed chain. */
  calls = 0;
  onChains = 0;
  readonly rhythm = new Rhythm();
  /** Of its latest steady calls, the share that went with a request of the same period. */
  paced = 1;
  /** It comes at a steady interval, and no kind of request sets the pace. */
  scheduled = false;
  /** Outcome 1: the call had no parent. Over all its calls, and over those that no clue explains. */
  readonly background = new Tally();
  readonly unexplainedBackground = new Tally();
  /** Outcome 1: the solver gave it a parent. */
  readonly placed = new Tally();
  /** Outcome 1: a trusted proposal held. */
  readonly explained = new Tally();
  readonly trust = new Map<number, Tally>();

  constructor(readonly id: number) {
    this.hash = hashPair(id, 1) >> 2;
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

/** A process's undecided spans, by start. */
interface Spans {
  readonly requests: readonly PendingSpan[];
  readonly calls: readonly PendingSpan[];
}

/** Tells timers from calls that merely follow a steady load. */
export function markScheduled(callLabels: Labels, requestLabels: Labels, processes: readonly Spans[]): void {
  for (const label of callLabels.all) {
    const { period } = label.rhythm;
    const pacers = requestLabels.all.filter(({ rhythm }) => Math.abs(rhythm.period - period) < 0.3 * period);
    for (const { requests, calls } of pacers.length > 0 ? processes : []) {
      const pacing = requests.filter((request) => pacers.includes(requestLabels.of(request)));
      for (const call of calls) {
        if (callLabels.of(call) !== label) continue;
        const latest = pacing[firstFrom(pacing, call.start + 1, ({ start }) => start) - 1];
        const within = latest !== undefined && (latest.openEnded || call.start <= latest.end + JUST_AFTER);
        label.paced += (Number(within) - label.paced) * 0.1;
      }
    }
    label.scheduled = period > 0 && (pacers.length === 0 || label.paced < PACED_SHARE);
  }
}
