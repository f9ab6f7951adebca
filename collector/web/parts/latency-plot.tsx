import type { JSX } from "preact";
import { useLayoutEffect, useRef, useState } from "preact/hooks";
import uPlot from "uplot";
import type { PathPoint, Timeline } from "../../analysis/timeline.ts";
import type { Stretch } from "../../store/path-store.ts";
import { formatDuration, formatTime } from "../../wording/figures.ts";
import { useSignal } from "../signal.ts";
import { resolved, theme } from "../theme.ts";
import { useSize } from "../use-size.ts";
import { ACCENT, BAD, Legend, MUTED, WARN } from "./bars.tsx";
import { clockOf } from "./lanes.tsx";

const HEIGHT = 230;
/** In pixels: how near the pointer must be to a dot, and how far it must be dragged. */
const NEAR = 8;
const LEGEND = [
  { name: "a path", colour: ACCENT },
  { name: "failed", colour: BAD },
  { name: "p50", colour: "var(--text)" },
  { name: "p99", colour: WARN },
  { name: "traffic", colour: MUTED },
];

interface PlotProps {
  timeline: Timeline;
  /** Are shaded, and named at the top. */
  bands?: (Stretch & { name: string })[];
  onSelect(first: number, last: number): void;
  onOpen(point: PathPoint): void;
}

function positionOf(plot: uPlot, { start, duration }: PathPoint, onCanvas: boolean): [x: number, y: number] {
  return [plot.valToPos(start / 1000, "x", onCanvas), plot.valToPos(Math.max(duration, 1), "y", onCanvas)];
}

function pointAt(plot: uPlot, points: readonly PathPoint[]): PathPoint | undefined {
  const { left = -1, top = -1 } = plot.cursor;
  let [nearest, least]: [PathPoint | undefined, number] = [undefined, NEAR];
  for (const point of left < 0 ? [] : points) {
    const [x, y] = positionOf(plot, point, false);
    const distance = Math.hypot(x - left, y - top);
    if (distance < least) [nearest, least] = [point, distance];
  }
  return nearest;
}

function drawBeneath(plot: uPlot, { timeline: { points, buckets, step }, bands = [] }: PlotProps): void {
  const { ctx: pen, bbox: box } = plot;
  const xOf = (time: number): number => plot.valToPos(time / 1000, "x", true);
  const fill = (colour: string, alpha: number): void => {
    pen.fillStyle = resolved(colour);
    pen.globalAlpha = alpha;
  };
  pen.save();
  for (const [index, { first, last, name }] of bands.entries()) {
    fill(index ? ACCENT : MUTED, 0.14);
    pen.fillRect(xOf(first), box.top, xOf(last) - xOf(first), box.height);
    fill("var(--text)", 1);
    pen.textAlign = "center";
    pen.textBaseline = "bottom";
    pen.fillText(name, xOf((first + last) / 2), box.top - 2);
  }
  fill(MUTED, 0.35);
  const busiest = Math.max(...buckets.map(({ paths }) => paths), 1);
  for (const { start, paths } of buckets) {
    pen.fillRect(
      xOf(start) + 1,
      box.top + box.height,
      xOf(start + step) - xOf(start) - 2,
      (-0.14 * box.height * paths) / busiest,
    );
  }
  const radius = (points.length > 300 ? 2.2 : 3.5) * uPlot.pxRatio;
  for (const failed of [false, true]) {
    fill(failed ? BAD : ACCENT, failed ? 0.9 : 0.6);
    for (const point of points.filter(({ error }) => error === failed)) {
      pen.beginPath();
      pen.arc(...positionOf(plot, point, true), radius, 0, 2 * Math.PI);
      pen.fill();
    }
  }
  pen.restore();
}

function optionsOf(props: PlotProps, width: number, onPoint: (point?: PathPoint) => void): uPlot.Options {
  const { points, buckets, step } = props.timeline;
  const [from, length] = [buckets[0].start, buckets.length * step];
  const durations = points.map(({ duration }) => Math.max(duration, 1));
  const [low, high] = [Math.min(...durations), Math.max(...durations)];
  const margin = Math.max(high / low, 2);
  const [bottom, top] = [low / margin ** 0.22, high * margin ** 0.06];
  const lines = { stroke: resolved("var(--line)"), width: 1 };
  const axis = {
    stroke: resolved("var(--dim)"),
    font: "12px system-ui, sans-serif",
    grid: lines,
    ticks: { show: false },
  };
  const line = (colour: string): uPlot.Series => ({ stroke: resolved(colour), width: 1.5, points: { show: false } });
  return {
    width,
    height: HEIGHT,
    ms: 1,
    padding: [18, 36, 0, 0],
    legend: { show: false },
    cursor: { y: false, points: { show: false }, drag: { setScale: false, dist: NEAR } },
    scales: {
      x: { range: [Math.floor(from / 1000), Math.ceil((from + length) / 1000)] },
      y: { distr: 3, range: [bottom, top] },
    },
    series: [{}, line("var(--text)"), line(WARN)],
    axes: [
      {
        ...axis,
        size: 30,
        space: 110,
        values: (_, times) => times.map((time) => clockOf(time * 1000, length)),
      },
      {
        ...axis,
        size: 68,
        splits: () => splitsOf(bottom, top),
        filter: (_, all) => all,
        values: (_, all) => all.map(formatDuration),
      },
    ],
    hooks: {
      drawAxes: [(plot) => drawBeneath(plot, props)],
      setCursor: [(plot) => onPoint(pointAt(plot, points))],
      setSelect: [
        (plot) => {
          const { left, width } = plot.select;
          if (width >= NEAR) props.onSelect(plot.posToVal(left, "x") * 1000, plot.posToVal(left + width, "x") * 1000);
        },
      ],
    },
  };
}

/** Round values for a logarithmic axis: the fewer, the more powers of ten it spans. */
function splitsOf(bottom: number, top: number): number[] {
  const digits = top / bottom > 1000 ? [1] : top / bottom > 10 ? [1, 2, 5] : [1, 1.5, 2, 3, 5, 7];
  const all = Array.from({ length: 16 }, (_, power) => digits.map((digit) => digit * 10 ** power)).flat();
  return all.filter((value) => value >= bottom && value <= top);
}

/** The timeline must have points. */
export function LatencyPlot(props: PlotProps): JSX.Element {
  const frame = useRef<HTMLDivElement>(null);
  const { width } = useSize(frame);
  const [pointed, setPointed] = useState<PathPoint>();
  useLayoutEffect(() => {
    if (width === 0) return undefined;
    const { buckets, step, points } = props.timeline;
    const data: uPlot.AlignedData = [
      buckets.map(({ start }) => (start + step / 2) / 1000),
      buckets.map(({ paths, p50 }) => (paths > 0 ? Math.max(p50, 1) : null)),
      buckets.map(({ paths, p99 }) => (paths > 0 ? Math.max(p99, 1) : null)),
    ];
    const plot = new uPlot(optionsOf(props, width, setPointed), data, frame.current as HTMLElement);
    plot.over.addEventListener("click", () => {
      const point = plot.select.width < NEAR && pointAt(plot, points);
      if (point) props.onOpen(point);
    });
    return () => plot.destroy();
  }, [props.timeline, width, useSignal(theme)]);
  return (
    <>
      <div ref={frame} class={pointed ? "plot pointing" : "plot"} role="img" aria-label="Latency over time" />
      <div class="plot-foot">
        <Legend parts={LEGEND} />
        <span class="dim">
          {pointed
            ? `${formatDuration(pointed.duration)} at ${formatTime(pointed.start)}: click to open it`
            : "Drag to choose a time. Click a dot to open its path."}
        </span>
      </div>
    </>
  );
}
