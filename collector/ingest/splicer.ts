import { SECOND } from "../../proto/clock.ts";
import type { SdkSpan } from "../../proto/sdk-span.ts";
import { BoundedMap } from "../link/bounded-map.ts";
import type { Arrival } from "../link/linker.ts";
import { splice } from "../link/sdk/splice.ts";
import type { Path } from "../path.ts";
import type { PathStore } from "../store/path-store.ts";
import { overlappingAny, type Range, SLACK } from "./relatives.ts";

/** SDK spans wait for the agents' paths of their time: at least this long, and while those are open, up to that long. */
const LEAST_WAIT = SECOND;
const LONGEST_WAIT = 10 * SECOND;
/** Each round reads the stored paths of its time, so many senders share one. */
const ROUND_EVERY = SECOND;
/** With more than this, a round is held at once. */
const MAX_WAITING = 50_000;
/** The paths of this much time are in memory together. */
const STRETCH = 3 * SECOND;
const MAX_TRACES = 200_000;
const MAX_PATHS_OF_TRACE = 16;
const MAX_SECONDS = 100_000;

/** A new span, or a stored one that SDK spans may belong to. */
interface Strand {
  start: number;
  host: string;
  traceId: string;
  sdk?: SdkSpan;
}

interface Waiting {
  strands: Strand[];
  position: number;
  since: number;
}

/** Gathers the spans of SDKs, and splices them into the stored paths in rounds. */
export class Splicer {
  /** The first position in the journal whose splicing is not stored. */
  position = Number.POSITIVE_INFINITY;
  private waiting: Waiting[] = [];
  private count = 0;
  private splicedAt = 0;
  private hasHeard = false;
  /** The starts of the stored paths of each recent trace, which may lie anywhere in time. */
  private readonly traces = new BoundedMap<string, number[]>(MAX_TRACES);
  /** Those in which a stored SDK span starts. */
  private readonly seconds = new BoundedMap<number, true>(MAX_SECONDS);

  constructor(
    private readonly store: PathStore,
    private readonly clockDifferences: (host: string) => number[],
  ) {}

  add(spans: readonly SdkSpan[], { position, receivedAt }: Arrival): void {
    this.hasHeard = true;
    const strands = spans.map((sdk) => ({ start: sdk.start, host: sdk.host, traceId: sdk.traceId, sdk }));
    this.wait({ strands, position, since: receivedAt });
  }

  /** Tells it of agents' paths that were just stored, from records at or after `position`, and of their relatives. */
  noteStored(paths: readonly Path[], relatives: readonly Path[], position: number): void {
    // After a restart, only the store knows that SDKs have reported.
    const amongSdkSpans = relatives.some(({ spans }) => spans.some(({ sdk }) => sdk));
    if (!this.hasHeard && !amongSdkSpans) return;
    const strands: Strand[] = [];
    for (const { spans } of paths) {
      if (!amongSdkSpans && !spans.some(({ start }) => this.seconds.get(Math.floor(start / SECOND)))) continue;
      for (const { start, host, trace } of spans) strands.push({ start, host, traceId: trace.slice(0, 32) });
    }
    this.remember(paths);
    if (strands.length > 0) this.wait({ strands, position, since: Number.NEGATIVE_INFINITY });
  }

  /** The linker has stored all that came before the position `linked`. */
  advance(now: number, linked: number): void {
    const isFull = this.count > MAX_WAITING;
    if (this.count === 0 || (!isFull && Math.abs(now - this.splicedAt) < ROUND_EVERY)) return;
    this.splicedAt = now;
    const isDue = ({ since, position }: Waiting): boolean =>
      isFull || Math.abs(now - since) >= (linked > position ? LEAST_WAIT : LONGEST_WAIT);
    this.spliceAll(this.waiting.filter(isDue));
  }

  finish(): void {
    this.spliceAll(this.waiting);
  }

  private wait(waiting: Waiting): void {
    this.waiting.push(waiting);
    this.position = Math.min(this.position, waiting.position);
    this.count += waiting.strands.length;
  }

  private spliceAll(due: readonly Waiting[]): void {
    const strands = due.flatMap((waiting) => waiting.strands).sort((a, b) => a.start - b.start);
    for (let from = 0, to = 0; from < strands.length; from = to) {
      while (strands[to]?.start - strands[from].start <= STRETCH) to++;
      this.spliceStretch(strands.slice(from, to));
    }
    const done = new Set(due);
    this.waiting = this.waiting.filter((waiting) => !done.has(waiting));
    this.count -= strands.length;
    this.position = this.waiting.reduce((least, { position }) => Math.min(least, position), Number.POSITIVE_INFINITY);
  }

  private spliceStretch(strands: readonly Strand[]): void {
    const ranges: Range[] = [];
    const differences = new Map<string, number[]>();
    for (const { start, host, traceId, sdk } of strands) {
      if (!differences.has(host)) differences.set(host, this.clockDifferences(host));
      for (const shift of differences.get(host) ?? []) ranges.push([start + shift - SLACK, start + shift + SLACK]);
      for (const time of this.traces.get(traceId) ?? []) ranges.push([time, time]);
      if (sdk)
        for (const time of [start - SLACK, start, start + SLACK]) this.seconds.set(Math.floor(time / SECOND), true);
    }
    const arrived = strands.flatMap(({ sdk }) => sdk ?? []);
    const { paths, replaced } = splice(arrived, overlappingAny(this.store, ranges));
    if (paths.length + replaced.length > 0) this.store.append(paths, replaced);
    this.remember(paths);
  }

  private remember(paths: readonly Path[]): void {
    for (const { spans } of paths) {
      const { start } = spans[0];
      for (const { sdk, trace } of spans) {
        const traceId = sdk?.traceId ?? trace.slice(0, 32);
        const starts = traceId ? (this.traces.get(traceId) ?? []) : [start];
        if (!starts.includes(start)) this.traces.set(traceId, [...starts.slice(1 - MAX_PATHS_OF_TRACE), start]);
      }
    }
  }
}
