import type { JSX } from "preact";
import type { LogLine } from "../../path.ts";
import { counted, formatCount, formatDuration, formatShare } from "../../wording/figures.ts";
import { UNSURE_BELOW } from "../../wording/phrases.ts";
import { shorten } from "../../wording/text.ts";
import { BAD, looksOf, percentOf } from "../parts/bars.tsx";
import { indent, Service, Tag } from "../parts/small.tsx";
import { colourOf } from "../theme.ts";
import type { Interval, Row } from "./rows.ts";

export const ROW_HEIGHT = 26;
/** A bar's pieces within this share of the width are drawn as one of their total length, which bounds their number. */
const FINEST = 0.002;

export function toneOf({ level }: LogLine): "bad" | "warn" | undefined {
  return level === "error" || level === "fatal" ? "bad" : level === "warn" ? "warn" : undefined;
}

function visible(intervals: readonly Interval[], [from, to]: Interval): Interval[] {
  const pieces: Interval[] = [];
  for (const [start, end] of intervals.filter(([start, end]) => end >= from && start <= to)) {
    const last = pieces.at(-1);
    if (last && end - last[0] < FINEST * (to - from)) last[1] += end - start;
    else pieces.push([Math.max(start, from), Math.min(end, to)]);
  }
  return pieces;
}

function SpanBar({ row, view }: { row: Row; view: Interval }): JSX.Element {
  const { span, tier, selfIntervals, criticalIntervals } = row;
  const [from, to] = view;
  const pieces = (name: string, intervals: readonly Interval[], colour?: string): JSX.Element[] =>
    visible(intervals, view).map(([start, end], index) => (
      <i
        key={index}
        class={name}
        style={{ left: percentOf(start - from, to - from), width: percentOf(end - start, to - from), color: colour }}
      />
    ));
  const own = looksOf(tier);
  const [before, after] = [(span.start - from) / (to - from), (to - span.end) / (to - from)];
  const place =
    after > 0.1 || before < 0.1 ? { left: `${100 * (1 - Math.max(after, 0))}%` } : { right: `${100 * (1 - before)}%` };
  return (
    <div class="span-bar">
      {pieces("span", [[span.start, span.end]], span.error ? BAD : colourOf(span.service))}
      {pieces(own.hatched ? "self hatched" : "self", selfIntervals, span.error ? BAD : own.colour)}
      {pieces("critical", criticalIntervals)}
      {span.logs
        ?.filter(({ time }) => time >= from && time <= to)
        .map((line, index) => (
          <i
            key={index}
            class={`log-mark ${toneOf(line) ?? ""}`}
            title={shorten(line.text, 200)}
            style={{ left: percentOf(line.time - from, to - from) }}
          />
        ))}
      {span.end >= from && span.start <= to && <small style={place}>{formatDuration(span.end - span.start)}</small>}
    </div>
  );
}

interface SpanRowProps {
  row: Row;
  /** Among the rows that are not folded away. */
  place: number;
  view: Interval;
  folded: boolean;
  chosen: boolean;
  matches: boolean;
  choose(row: Row): void;
  fold(row: Row, folded: boolean): void;
}

export function SpanRow({ row, place, view, folded, chosen, matches, choose, fold }: SpanRowProps): JSX.Element {
  const { span, index, depth, name, descendants, hasFailedDescendant } = row;
  const unsure = span.parent >= 0 && span.confidence < UNSURE_BELOW;
  const onClick = ({ target }: MouseEvent): void =>
    (target as Element).closest(".fold") ? fold(row, !folded) : choose(row);
  return (
    // biome-ignore lint/a11y/useKeyWithClickEvents: the tree takes the keys for all its rows
    <div
      id={`span-${index}`}
      class={`span-row ${unsure ? "unsure" : ""} ${matches ? "matches" : ""}`}
      style={{ top: `${place * ROW_HEIGHT}px` }}
      role="treeitem"
      tabIndex={-1}
      aria-level={depth + 1}
      aria-selected={chosen}
      aria-expanded={descendants > 0 ? !folded : undefined}
      onClick={onClick}
    >
      <span class="step" style={indent(depth)}>
        <span class={descendants > 0 ? "fold" : "leaf"} />
        {span.kind === "request" || depth === 0 ? <Service name={span.service} /> : undefined}
        {span.kind === "call" && <span class="dim">→</span>}
        <bdi class="operation" title={name}>
          {name}
        </bdi>
        {folded && <Tag tone={hasFailedDescendant ? "bad" : undefined}>+{formatCount(descendants)}</Tag>}
        {span.error && <Tag tone="bad">{shorten(span.status, 12) || "error"}</Tag>}
        {span.incomplete && <Tag tone="warn">incomplete</Tag>}
        {span.setup && <Tag>setup</Tag>}
        {span.logs && span.logs.length > 1 && <Tag>{counted(span.logs.length, "line")}</Tag>}
      </span>
      <SpanBar row={row} view={view} />
      <span class="link">{span.rule && `${span.rule} ${formatShare(span.confidence)}`}</span>
    </div>
  );
}
