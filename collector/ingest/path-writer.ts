import type { Batch } from "../../proto/records.ts";
import type { Piece } from "../link/join/assembler.ts";
import { mend } from "../link/join/mend.ts";
import { type Arrival, Linker } from "../link/linker.ts";
import type { LinkReport } from "../link/report.ts";
import type { LinkOptions } from "../link/run.ts";
import type { Path, Span } from "../path.ts";
import { pathId } from "../path-id.ts";
import type { PathStore } from "../store/path-store.ts";

/** How far from a late piece's own times its stored relatives are looked for, beyond the clocks' differences. */
const SLACK = 750_000;
/** A stored parent is looked for this close to its known start. */
const ANCHOR_SLACK = 1000;
/** Live rounds that arrive closer together are stored in one go. */
const WRITE_EVERY = 100_000;

type Range = [from: number, to: number];

function merged(ranges: Range[]): Range[] {
  const result: Range[] = [];
  for (const range of ranges.sort((a, b) => a[0] - b[0])) {
    const last = result.at(-1);
    if (last && range[0] <= last[1]) last[1] = Math.max(last[1], range[1]);
    else result.push(range);
  }
  return result;
}

function pathOf(spans: Span[]): Path {
  return { id: pathId(spans[0]), spans };
}

/**
 * Links batches and stores the paths, mending stored ones where records come late or a second time. If the store throws,
 * the paths in hand are lost: link the journal again from `resumePosition`, with a new writer.
 */
export class PathWriter {
  private readonly linker: Linker;
  private position = 0;
  private writtenAt = 0;

  constructor(
    private readonly store: PathStore,
    options: LinkOptions = {},
  ) {
    this.linker = new Linker(options);
  }

  add(batch: Batch, arrival: Arrival): void {
    this.position ||= arrival.position;
    if (!this.linker.add(batch, arrival)) return;
    // A capture's round is rare and large.
    const urgent = batch.capture || batch.last;
    if (!urgent && Math.abs(arrival.receivedAt - this.writtenAt) < WRITE_EVERY) return;
    this.writtenAt = arrival.receivedAt;
    this.write();
  }

  advance(now: number): void {
    this.linker.advance(now);
    this.write();
  }

  finish(): void {
    this.linker.finish();
    this.write();
  }

  /** From where in the journal to link again after a crash. */
  resumePosition(): number {
    return this.position;
  }

  report(): LinkReport {
    return this.linker.report();
  }

  private write(): void {
    const pieces = this.linker.take();
    const loose = pieces.filter(({ late, anchored }) => late || anchored);
    const fresh = pieces.filter(({ late, anchored }) => !late && !anchored).map(({ spans }) => pathOf(spans));
    if (fresh.length > 0) this.store.append(fresh, []);
    if (loose.length > 0) {
      const { paths, replaced } = mend(loose, this.relativesOf(loose));
      this.store.append(paths.map(pathOf), replaced);
    }
    const readings = this.linker.takeReadings();
    if (readings.length > 0) this.store.addReadings?.(readings);
    this.position = this.linker.resumePosition();
  }

  private relativesOf(pieces: readonly Piece[]): Path[] {
    const differences = new Map<string, number[]>();
    const ranges: Range[] = [];
    for (const { spans, anchored, late } of pieces) {
      const { start, host } = spans[0];
      if (anchored) ranges.push([start - ANCHOR_SLACK, start + ANCHOR_SLACK]);
      if (!late) continue;
      const end = spans.reduce((latest, span) => Math.max(latest, span.end), start);
      if (!differences.has(host)) differences.set(host, this.linker.clockDifferences(host));
      for (const shift of differences.get(host) ?? []) ranges.push([start + shift - SLACK, end + shift + SLACK]);
    }
    const paths = merged(ranges).flatMap(([from, to]) => this.store.overlapping(from, to));
    return [...new Map(paths.map((path) => [path.id, path])).values()];
  }
}
