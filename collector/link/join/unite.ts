/** Makes paths of the pieces that several collectors have linked, with each span once. */
import { durationOf } from "../../analysis/steps.ts";
import type { Path, Span } from "../../path.ts";
import { pathId } from "../../path-id.ts";
import { shiftedLogs, withLogsOf } from "../../span-logs.ts";
import { idOf } from "../sdk/forest.ts";
import { splice } from "../sdk/splice.ts";
import { identity, mend } from "./mend.ts";

/** A span in one piece. An agent that moves gives some records to two collectors, and a restart links some twice. */
interface Copy {
  readonly span: Span;
  readonly piece: readonly Span[];
  readonly parent: Strand | undefined;
}

/** The copies of one span. */
interface Strand {
  readonly copies: Copy[];
  readonly children: [Strand, Copy][];
  parent: Strand | undefined;
}

/** Whether its key is a TCP sequence number, and so tells it from every other span. */
export function isSequenced({ transport, key }: Span): boolean {
  return transport === "tcp" && key !== 0;
}

/** Equal for the copies of a span, finished or not. */
export function fingerprint(span: Span): string {
  if (span.sdkOnly && span.sdk) return idOf(span.sdk);
  return isSequenced(span) ? identity(span) : `${identity({ ...span, end: span.start })}\n${span.start}`;
}

/** A quick test that nearly all groups fail. */
function mayShareSpans(pieces: readonly (readonly Span[])[]): boolean {
  const owners = new Map<number, readonly Span[]>();
  for (const piece of pieces) {
    for (const { key, kind, pid, sdkOnly } of piece) {
      // Its kind and process depend on what else has been reported.
      if (sdkOnly) return true;
      const mark = (kind === "call" ? key : ~key) ^ pid;
      if ((owners.get(mark) ?? piece) !== piece) return true;
      owners.set(mark, piece);
    }
  }
  return false;
}

function strandsOf(pieces: readonly (readonly Span[])[]): Strand[] {
  const known = new Map<string, Strand[]>();
  const all: Strand[] = [];
  for (const piece of pieces) {
    const own: Strand[] = [];
    for (const span of piece) {
      const print = fingerprint(span);
      const alike = known.get(print) ?? [];
      const mayBe = ({ span: other, piece: itsPiece }: Copy): boolean =>
        itsPiece !== piece &&
        (span.sdkOnly || span.incomplete || other.incomplete || durationOf(span) === durationOf(other));
      let strand = alike.find(({ copies }) => copies.every(mayBe));
      if (!strand) {
        strand = { copies: [], children: [], parent: undefined };
        known.set(print, [...alike, strand]);
        all.push(strand);
      }
      strand.copies.push({ span, piece, parent: own[span.parent] });
      own.push(strand);
    }
  }
  return all;
}

function isAbove(strand: Strand, other: Strand | undefined): boolean {
  let above = other;
  while (above && above !== strand) above = above.parent;
  return above !== undefined;
}

/** A collector that saw the span's request at all knows better than one that did not, and the surer better still. */
function hang(strand: Strand): void {
  const surestFirst = strand.copies.toSorted((a, b) => b.span.confidence - a.span.confidence);
  const link = surestFirst.find(({ parent }) => parent && !isAbove(strand, parent));
  strand.parent = link?.parent;
  link?.parent?.children.push([strand, link]);
}

/** The finished copy, with what an SDK reported of any, and the log lines of all. */
function fullest({ copies }: Strand): Span {
  const { span: finished } = copies.find((copy) => !copy.span.incomplete) ?? copies[0];
  const reported = copies.find((copy) => copy.span.sdk)?.span;
  const span = reported && !finished.sdk ? { ...finished, sdk: reported.sdk } : finished;
  return copies.reduce((best, copy) => (copy.span === finished ? best : (withLogsOf(best, copy.span) ?? best)), span);
}

function treeOf(root: Strand): Span[] {
  const spans: Span[] = [];
  // A root is on its own host's clock only where it is the root of a piece.
  const first = root.copies.find(({ parent }) => !parent) ?? root.copies[0];
  const waiting: [Strand, Copy, parent: number][] = [[root, first, -1]];
  for (const [strand, { span: linked, piece }, parent] of waiting) {
    const span = fullest(strand);
    const start = parent < 0 ? linked.start : spans[parent].start + linked.start - piece[linked.parent].start;
    const index = spans.length;
    spans.push({
      ...span,
      parent,
      start,
      end: start + durationOf(span),
      rule: linked.rule,
      confidence: linked.confidence,
      runnersUp: linked.runnersUp.map((other) => ({ ...other, start: other.start + start - linked.start })),
      ...(span.logs && { logs: shiftedLogs(span.logs, start - span.start) }),
    });
    for (const [child, link] of strand.children) waiting.push([child, link, index]);
  }
  return spans;
}

/** Give the pieces in an order that every collector would: it decides between links that are equally sure. */
export function unite(pieces: readonly (readonly Span[])[]): Path[] {
  const strands = mayShareSpans(pieces) ? strandsOf(pieces) : [];
  let trees = pieces as Span[][];
  if (strands.some(({ copies }) => copies.length > 1)) {
    strands.forEach(hang);
    trees = strands.filter(({ parent }) => !parent).map(treeOf);
  }
  const loose = trees.map((spans) => ({ spans, anchored: false, late: true }));
  const joined = mend(loose, []).paths.map((spans) => ({ id: pathId(spans[0]), spans }));
  if (!joined.some(({ spans }) => spans.some(({ sdk }) => sdk))) return joined;
  const { paths, replaced } = splice([], joined);
  const gone = new Set([...replaced, ...paths.map(({ id }) => id)]);
  return [...joined.filter(({ id }) => !gone.has(id)), ...paths];
}
