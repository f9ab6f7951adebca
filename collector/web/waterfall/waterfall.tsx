import type { JSX } from "preact";
import { useLayoutEffect, useMemo, useRef, useState } from "preact/hooks";
import { SECOND } from "../../../proto/clock.ts";
import type { WholePath } from "../../api/queries.ts";
import { counted, formatDuration } from "../../wording/figures.ts";
import { go, linkHere } from "../route.ts";
import { useKeys } from "../use-keys.ts";
import { useSize } from "../use-size.ts";
import { Details } from "./details.tsx";
import { Overview } from "./overview.tsx";
import { extentOf, type Interval, type Row, rowsOf, searchedTextOf, unfolded } from "./rows.ts";
import { ROW_HEIGHT, SpanRow } from "./span-row.tsx";
import { Summary } from "./summary.tsx";

/** Only the rows in sight are drawn, and this many beyond each edge. */
const SPARE_ROWS = 10;
const TICKS = [0, 0.25, 0.5, 0.75, 1];
/** The address follows the chosen span after this pause, as browsers limit how often it may change. */
const SETTLE_MS = 150;

/** Whole minutes are too coarse for an axis. */
function formatTick(time: number): string {
  const seconds = Math.round(time / SECOND);
  if (seconds < 120) return formatDuration(time);
  const minutes = Math.floor(seconds / 60);
  return minutes < 120 ? `${minutes} min ${seconds % 60} s` : `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

function Key(): JSX.Element {
  return (
    <span class="legend">
      <span>
        <i class="swatch self" />
        own time
      </span>
      <span>
        <i class="swatch self hatched" />
        network
      </span>
      <span>
        <i class="swatch self waiting-for" />
        waiting for a child
      </span>
      <span>
        <i class="swatch critical" />
        critical path
      </span>
      <span>
        <i class="swatch doubtful" />
        unsure link
      </span>
    </span>
  );
}

/** `linked` is the index of the span that the address names. */
export function Waterfall({ path, linked }: { path: WholePath; linked?: number }): JSX.Element {
  const { spans } = path;
  const rows = useMemo(() => rowsOf(spans), [spans]);
  const extent = useMemo(() => extentOf(spans), [spans]);
  const [chosen, setChosen] = useState(linked);
  const [folded, setFolded] = useState<ReadonlySet<number>>(new Set());
  const [zoomed, zoom] = useState<Interval>();
  const [search, setSearch] = useState("");
  const [scrolled, setScrolled] = useState(0);
  const tree = useRef<HTMLDivElement>(null);
  const { height } = useSize(tree);
  const shown = useMemo(() => unfolded(rows, folded), [rows, folded]);
  const matches = useMemo(
    () => new Set(search ? rows.filter((row) => searchedTextOf(row).includes(search.toLowerCase())) : []),
    [rows, search],
  );
  const current = rows.find(({ index }) => index === chosen);
  const place = current ? shown.indexOf(current) : -1;
  const view = zoomed ?? extent;

  useLayoutEffect(() => setChosen(linked), [linked]);
  useLayoutEffect(() => {
    const { hash } = location;
    const timer = setTimeout(
      () => location.hash === hash && go(linkHere({ span: chosen?.toString(), object: undefined }), true),
      SETTLE_MS,
    );
    return () => clearTimeout(timer);
  }, [chosen]);
  useLayoutEffect(() => {
    const box = tree.current as HTMLElement;
    const top = place * ROW_HEIGHT;
    const nearest = Math.min(Math.max(box.scrollTop, top + 2 * ROW_HEIGHT - box.clientHeight), top - ROW_HEIGHT);
    // A step scrolls as little as it must. A jump lands high, with the span's children in sight.
    const isJump = Math.abs(nearest - box.scrollTop) > 3 * ROW_HEIGHT;
    if (place >= 0) box.scrollTop = isJump ? top - box.clientHeight / 4 : nearest;
    setScrolled(box.scrollTop);
  }, [place, chosen]);

  const choose = (row: Row | undefined): void => {
    if (!row) return;
    const open = new Set(folded);
    for (let parent = row.span.parent; parent >= 0; parent = spans[parent].parent) open.delete(parent);
    if (open.size < folded.size) setFolded(open);
    setChosen(row.index);
  };
  const fold = ({ index }: Row, wanted: boolean): void =>
    setFolded(new Set(wanted ? [...folded, index] : [...folded].filter((other) => other !== index)));
  const foldAll = (): void =>
    setFolded(new Set(rows.filter((row) => row.descendants > 0 && row.depth > 0).map(({ index }) => index)));
  const move = (by: number) => (): void => choose(shown[Math.min(Math.max(place + by, 0), shown.length - 1)]);
  const next = (test: (row: Row) => boolean) => (): void => {
    const from = current ? rows.indexOf(current) : -1;
    choose(rows.find((row, at) => at > from && test(row)) ?? rows.find(test));
  };
  const nextMatch = next((row) => matches.has(row));
  const zoomAround = ([from, to]: Interval, margin: number): void => {
    const room = margin * Math.max(to - from, 10);
    zoom([Math.max(from - room, extent[0]), Math.min(to + room, extent[1])]);
  };
  const inSight = Math.ceil(height / ROW_HEIGHT);
  const isOpen = current && current.descendants > 0 && !folded.has(current.index);
  useKeys({
    ArrowDown: move(1),
    ArrowUp: move(-1),
    j: move(1),
    k: move(-1),
    PageDown: move(inSight),
    PageUp: move(-inSight),
    Home: move(-shown.length),
    End: move(shown.length),
    ArrowLeft: () => (isOpen ? fold(current, true) : choose(rows.find(({ index }) => index === current?.span.parent))),
    ArrowRight: () => (isOpen ? move(1)() : current && fold(current, false)),
    "[": foldAll,
    "]": () => setFolded(new Set()),
    c: next(({ critical }) => critical),
    e: next(({ span }) => span.error),
    n: nextMatch,
    "+": () => current && zoomAround([current.span.start, current.span.end], 0.05),
    "-": () => zoomAround(view, 0.5),
    0: () => zoom(undefined),
    Escape: () => setChosen(undefined),
  });

  // Far into a path, three digits would not tell the ticks apart.
  const tickAt = (share: number): string => {
    const [lead, offset] = [view[0] - spans[0].start, share * (view[1] - view[0])];
    return zoomed && share > 0 ? `+${formatTick(offset)}` : formatTick(lead + offset);
  };
  const first = Math.max(Math.floor(scrolled / ROW_HEIGHT) - SPARE_ROWS, 0);
  const summary = useMemo(() => <Summary path={path} rows={rows} choose={choose} />, [rows, folded]);
  return (
    <>
      {summary}
      <div class="waterfall">
        <div class="spans">
          <div class="toolbar">
            <input
              type="search"
              placeholder="Search the spans"
              aria-label="Search the spans"
              value={search}
              onInput={(event) => setSearch(event.currentTarget.value)}
              onKeyDown={({ key }) => key === "Enter" && nextMatch()}
            />
            {search && (
              <button type="button" onClick={nextMatch}>
                {counted(matches.size, "match", "matches")}
              </button>
            )}
            <button type="button" onClick={folded.size > 0 ? () => setFolded(new Set()) : foldAll}>
              {folded.size > 0 ? "Unfold all" : "Fold all"}
            </button>
            {zoomed && (
              <button type="button" onClick={() => zoom(undefined)}>
                Show the whole
              </button>
            )}
            <Key />
          </div>
          <div class="span-head">
            <span>Service and operation</span>
            <div>
              <Overview rows={rows} extent={extent} view={view} zoom={zoom} />
              <div class="ticks">
                {TICKS.map((share) => (
                  <span key={share}>{tickAt(share)}</span>
                ))}
              </div>
            </div>
            <span class="link">Link</span>
          </div>
          <div
            class="tree"
            ref={tree}
            role="tree"
            aria-label="Spans"
            aria-activedescendant={place >= 0 ? `span-${chosen}` : undefined}
            tabIndex={0}
            onScroll={(event) => setScrolled(event.currentTarget.scrollTop)}
          >
            <div style={{ height: `${shown.length * ROW_HEIGHT}px` }}>
              {shown.slice(first, first + inSight + 2 * SPARE_ROWS).map((row, offset) => (
                <SpanRow
                  key={row.index}
                  row={row}
                  place={first + offset}
                  view={view}
                  folded={folded.has(row.index)}
                  chosen={row === current}
                  matches={matches.has(row)}
                  choose={choose}
                  fold={fold}
                />
              ))}
            </div>
          </div>
        </div>
        {current && <Details row={current} origin={spans[0].start} close={() => setChosen(undefined)} />}
      </div>
    </>
  );
}
