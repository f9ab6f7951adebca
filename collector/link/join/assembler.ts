import type { LogLine, Span } from "../../path.ts";
import { SpanLogs } from "../../span-logs.ts";
import type { PendingSpan } from "../pending-span.ts";
import { Clocks } from "./clocks.ts";
import { flatten, takeLogs, type Visitor } from "./flatten.ts";
import { Losses } from "./losses.ts";
import { MessageJoin } from "./messages.ts";
import { COARSE_ERROR, commonEnd, WireJoin } from "./wire.ts";

/** A tree that is ready to store. */
export interface Piece {
  readonly spans: Span[];
  /** Its first span is stored already, and stands only for where the rest belongs. */
  readonly anchored: boolean;
  /** Stored paths may hold its spans, or their other sides. */
  readonly late: boolean;
}

/** Says whether every host has reported past a time on a span's clock. */
export type Passed = (span: PendingSpan, time: number) => boolean;

/** Joins the spans of all runs into paths, and lets a path go once nothing more can be added to it. */
export class Assembler implements Visitor {
  readonly losses = new Losses();
  private readonly wire = new WireJoin();
  private readonly messages = new MessageJoin();
  private readonly clocks = new Clocks();
  /** Ended requests whose caller may yet be found. */
  private seeking: PendingSpan[] = [];
  /** Those whose caller was not found in time. Until they are stored, a host that is late may still bring it. */
  private orphans: PendingSpan[] = [];
  /** On the collector's clock: the latest end of a call that was stored without its request. */
  private looseUntil = Number.NEGATIVE_INFINITY;
  /** Settled spans that have no parent so far, or a stored one. */
  private roots: PendingSpan[] = [];
  /** Stored requests that have been given more log lines. */
  private readonly amended: PendingSpan[] = [];
  private late = false;

  begin(span: PendingSpan): void {
    if (span.isCall && !span.partner) this.wire.addCall(span);
    if (span.tokens.length > 0) this.messages.add(span, span.tokens);
  }

  end(span: PendingSpan): void {
    if (span.isCall) return;
    if (!span.partner && !this.wire.joinByKey(span)) {
      this.seeking.push(span);
      // It began in time, but its host fell behind before it ended.
      span.late ||= commonEnd(span) < this.looseUntil + COARSE_ERROR;
    }
    if (span.replyTokens.length > 0 && !("messaging.system" in span.operation.attributes)) {
      this.messages.add(span, span.replyTokens);
    }
  }

  settle(span: PendingSpan): void {
    if (!span.parent || span.parent.stored) this.roots.push(span);
  }

  log(request: PendingSpan, line: LogLine): void {
    if (request.stored && !request.logs) this.amended.push(request);
    request.logs ??= new SpanLogs();
    request.logs.add(line);
  }

  assemble(passed: Passed): Piece[] {
    this.orphans = this.orphans.filter(
      (request) => !request.stored && !request.parent && !this.wire.joinByKey(request),
    );
    const orphans: PendingSpan[] = [];
    this.seeking = this.seeking.filter((request) => {
      if (this.wire.joinByKey(request)) return false;
      if (!passed(request, request.end)) return true;
      orphans.push(request);
      return false;
    });
    this.wire.joinByOrder(orphans);
    this.orphans = this.orphans.concat(orphans);
    for (const root of this.roots) {
      if (!root.parent && root.tokens.length + root.replyTokens.length > 0 && passed(root, root.end)) {
        this.messages.join(root);
      }
    }

    const pieces = this.amended.splice(0).map((request): Piece => {
      const stored = request.stored as Span;
      const spans = [{ ...stored, parent: -1, ...takeLogs(request, stored.start - request.start) }];
      return { spans, anchored: true, late: false };
    });
    const roots = this.roots;
    const waiting: PendingSpan[] = [];
    // Spans that are cut from a path join the end of the list as it is read.
    for (const root of roots) {
      if (root.stored || (root.parent && !root.parent.stored)) continue;
      if (!this.isWhole(root, passed)) {
        waiting.push(root);
        continue;
      }
      const anchored = root.parent !== undefined;
      this.late = false;
      const spans = flatten(root, this.clocks, this);
      pieces.push({ spans, anchored, late: this.late });
    }
    this.roots = waiting;
    return pieces;
  }

  stored(span: PendingSpan, stored: Span): void {
    if (span.partner) this.losses.introduce(span.site.clock, span.partner.site.clock);
    else stored.incomplete ||= this.losses.mayHideOtherSide(span);
    span.ticket.waiting--;
    this.late ||= span.late;
    if (!span.isCall || span.partner) return;
    this.wire.retire(span);
    this.looseUntil = Math.max(this.looseUntil, commonEnd(span));
  }

  cut(span: PendingSpan): void {
    this.roots.push(span);
  }

  private isWhole(span: PendingSpan, passed: Passed): boolean {
    if (!span.settled || !passed(span, span.end)) return false;
    for (const child of span.children ?? []) if (!this.isWhole(child, passed)) return false;
    return true;
  }
}
