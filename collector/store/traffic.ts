import type { Span } from "../path.ts";

/** The upper bounds of the buckets of durations, in microseconds. A last bucket has none. */
export const DURATION_BOUNDS = [1e3, 2.5e3, 5e3, 1e4, 2.5e4, 5e4, 1e5, 2.5e5, 5e5, 1e6, 2.5e6, 5e6, 1e7];
/** Stands for the services and operations past these limits, which hold for requests and for calls apart. */
const OTHER = "(other)";
const MAX_SERVICES = 200;
const MAX_OPERATIONS = 1000;
const MAX_OPERATIONS_OF_SERVICE = 100;

/** What one operation of one service has done since the start of the program. */
export interface Totals {
  service: string;
  operation: string;
  errors: number;
  /** In microseconds. */
  time: number;
  /** How many lasted up to each of `DURATION_BOUNDS`, and last, how many there were in all. */
  within: number[];
}

export type TrafficTotals = Record<"request" | "call", Totals[]>;

class Tally {
  private errors = 0;
  private time = 0;
  private readonly buckets = new Array<number>(DURATION_BOUNDS.length + 1).fill(0);
  private readonly shown: Totals;

  constructor(service: string, operation: string) {
    this.shown = { service, operation, errors: 0, time: 0, within: [...this.buckets] };
  }

  count(span: Span, sign: number): void {
    const duration = Math.max(Math.round(span.end) - Math.round(span.start), 0);
    let bucket = 0;
    while (duration > DURATION_BOUNDS[bucket]) bucket++;
    this.buckets[bucket] += sign;
    this.time += sign * duration;
    if (span.error) this.errors += sign;
  }

  /** A span can be taken back, but a counter must not fall: it stands still until it has been made up for. */
  read(): Totals {
    const { shown } = this;
    shown.errors = Math.max(shown.errors, this.errors);
    shown.time = Math.max(shown.time, this.time);
    let within = 0;
    for (const [bucket, count] of this.buckets.entries()) {
      within += count;
      shown.within[bucket] = Math.max(shown.within[bucket], within, shown.within[bucket - 1] ?? 0);
    }
    return shown;
  }
}

class Tallies {
  private readonly services = new Map<string, Map<string, Tally>>();
  private size = 0;

  of(service: string, operation: string): Tally {
    let operations = this.services.get(service);
    if (!operations) {
      if (this.services.size >= MAX_SERVICES && service !== OTHER) return this.of(OTHER, OTHER);
      operations = new Map();
      this.services.set(service, operations);
    }
    let tally = operations.get(operation);
    if (!tally) {
      const full = this.size >= MAX_OPERATIONS || operations.size >= MAX_OPERATIONS_OF_SERVICE;
      if (full && operation !== OTHER) return this.of(service, OTHER);
      tally = new Tally(service, operation);
      operations.set(operation, tally);
      this.size++;
    }
    return tally;
  }

  read(): Totals[] {
    return [...this.services.values()].flatMap((operations) => [...operations.values()].map((tally) => tally.read()));
  }
}

/** Rate, errors and duration of what a store holds. A path that replaces another adds only the difference. */
export class Traffic {
  private readonly tallies = { request: new Tallies(), call: new Tallies() };
  private uncommitted: [spans: readonly Span[], sign: number][] = [];

  /** `sign` is -1 for a path that is being replaced. */
  count(spans: readonly Span[], sign: 1 | -1): void {
    this.apply(spans, sign);
    this.uncommitted.push([spans, sign]);
  }

  commit(): void {
    this.uncommitted = [];
  }

  rollBack(): void {
    for (const [spans, sign] of this.uncommitted.splice(0)) this.apply(spans, -sign);
  }

  read(): TrafficTotals {
    return { request: this.tallies.request.read(), call: this.tallies.call.read() };
  }

  private apply(spans: readonly Span[], sign: number): void {
    for (const span of spans) {
      // As on the map, setting up a connection counts only where it failed.
      if (span.kind === "internal" || (span.setup && !span.error)) continue;
      this.tallies[span.kind].of(span.service, span.operation.name).count(span, sign);
    }
  }
}
