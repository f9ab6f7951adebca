import type { Batch } from "../../proto/records.ts";
import type { Piece } from "../link/join/assembler.ts";
import { mend } from "../link/join/mend.ts";
import { type Arrival, Linker } from "../link/linker.ts";
import type { LinkReport } from "../link/report.ts";
import type { LinkOptions } from "../link/run.ts";
import { ExportCalls } from "../link/sdk/export-calls.ts";
import type { Path, Span } from "../path.ts";
import { pathId } from "../path-id.ts";
import type { PathStore } from "../store/path-store.ts";
import { overlappingAny, type Range, SLACK } from "./relatives.ts";
import { Splicer } from "./splicer.ts";
import { holdsWorkflows, workflowsOf } from "./workflows.ts";

/** A stored parent is looked for this close to its known start. */
const ANCHOR_SLACK = 1000;
/** Live rounds that arrive closer together are stored in one go. */
const WRITE_EVERY = 100_000;

function pathOf(spans: Span[]): Path {
  return { id: pathId(spans[0]), spans };
}

/**
 * Links batches and stores the paths, mending stored ones where records come late or a second time. If the store throws,
 * the paths in hand are lost: link the journal again from `resumePosition`, with a new writer.
 */
export class PathWriter {
  private readonly linker: Linker;
  private readonly splicer: Splicer;
  private readonly exportCalls = new ExportCalls();
  private position = 0;
  private writtenAt = 0;

  constructor(
    private readonly store: PathStore,
    options: LinkOptions = {},
  ) {
    this.linker = new Linker(options);
    this.splicer = new Splicer(store, (host) => this.linker.clockDifferences(host));
  }

  add(batch: Batch, arrival: Arrival): void {
    this.position ||= arrival.position;
    if (holdsWorkflows(batch)) {
      this.store.append(workflowsOf(batch), []);
      this.linker.skip(arrival.position);
      this.flush(arrival.receivedAt);
      return;
    }
    if (batch.sdkSpans) {
      this.linker.skip(arrival.position);
      this.splicer.add(batch.sdkSpans, arrival);
      this.splice(arrival.receivedAt);
      return;
    }
    if (!this.linker.add(batch, arrival)) return;
    // A capture's round is rare and large.
    if (!batch.capture && Math.abs(arrival.receivedAt - this.writtenAt) < WRITE_EVERY) return;
    this.writtenAt = arrival.receivedAt;
    this.flush(arrival.receivedAt);
  }

  advance(now: number): void {
    this.linker.advance(now);
    this.flush(now);
  }

  /** Stores the paths that are ready. */
  flush(now: number): void {
    this.write();
    this.splice(now);
  }

  finish(): void {
    this.linker.finish();
    this.write();
    this.splicer.finish();
    this.position = this.linker.resumePosition();
  }

  /** From where in the journal to link again after a crash. */
  resumePosition(): number {
    return this.position;
  }

  report(): LinkReport {
    return this.linker.report();
  }

  private write(): void {
    const pieces = this.linker.take().flatMap((piece) => {
      const spans = this.exportCalls.removeFrom(piece.spans);
      return spans === piece.spans ? piece : spans.length > (piece.anchored ? 1 : 0) ? { ...piece, spans } : [];
    });
    const loose = pieces.filter(({ late, anchored }) => late || anchored);
    const fresh = pieces.filter(({ late, anchored }) => !late && !anchored).map(({ spans }) => pathOf(spans));
    if (fresh.length > 0) this.store.append(fresh, []);
    this.splicer.noteStored(fresh, [], this.position);
    if (loose.length > 0) {
      const relatives = this.relativesOf(loose);
      const { paths, replaced } = mend(loose, relatives);
      const mended = paths.map(pathOf);
      this.store.append(mended, replaced);
      // A crash may have come between storing a piece and splicing it.
      this.splicer.noteStored(mended.concat(loose.map(({ spans }) => pathOf(spans))), relatives, this.position);
    }
    const readings = this.linker.takeReadings();
    if (readings.length > 0) this.store.addReadings?.(readings);
  }

  private splice(now: number): void {
    const linked = this.linker.resumePosition();
    this.splicer.advance(now, linked);
    this.position = Math.min(linked, this.splicer.position);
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
    return overlappingAny(this.store, ranges);
  }
}
