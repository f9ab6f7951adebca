import type { JSX } from "preact";
import { useLayoutEffect, useRef, useState } from "preact/hooks";
import { entryIn } from "../../analysis/answers.ts";
import { BAD, percentOf } from "../parts/bars.tsx";
import { useSignal } from "../signal.ts";
import { colourOf, resolved, theme } from "../theme.ts";
import { useSize } from "../use-size.ts";
import type { Interval, Row } from "./rows.ts";

const MAX_ROW_HEIGHT = 5;
/** A drag over less than this share of the width is a click, which shows the whole again. */
const LEAST_DRAG = 0.005;

interface OverviewProps {
  rows: readonly Row[];
  extent: Interval;
  view: Interval;
  zoom(view?: Interval): void;
}

/** The whole path in small. Dragging over it chooses the time that the rows show. */
export function Overview({ rows, extent: [from, to], view, zoom }: OverviewProps): JSX.Element {
  const canvas = useRef<HTMLCanvasElement>(null);
  const { width, height } = useSize(canvas);
  const [drag, setDrag] = useState<Interval>();
  useLayoutEffect(() => {
    const size = { width: width * devicePixelRatio, height: height * devicePixelRatio };
    const pen = Object.assign(canvas.current as HTMLCanvasElement, size).getContext("2d") as CanvasRenderingContext2D;
    const colours = new Map<string, string>();
    const step = Math.min(height / rows.length, MAX_ROW_HEIGHT);
    const scale = width / (to - from);
    pen.scale(devicePixelRatio, devicePixelRatio);
    for (const [at, { span, tier }] of rows.entries()) {
      const colour = span.error ? BAD : colourOf(tier.place === "untraced" ? tier.service : span.service);
      pen.fillStyle = entryIn(colours, colour, () => resolved(colour));
      pen.fillRect(
        (span.start - from) * scale,
        at * step,
        Math.max((span.end - span.start) * scale, 1.5),
        Math.max(step - 1, 1),
      );
    }
  }, [rows, width, height, useSignal(theme)]);

  const timeAt = ({ clientX }: PointerEvent): number => {
    const share = (clientX - (canvas.current as HTMLElement).getBoundingClientRect().left) / width;
    return from + Math.min(Math.max(share, 0), 1) * (to - from);
  };
  const [left, right] = drag ? [Math.min(...drag), Math.max(...drag)] : view;
  return (
    <div
      class="overview"
      title="Drag to zoom in. Click to show the whole."
      onPointerDown={(event) => {
        event.currentTarget.setPointerCapture(event.pointerId);
        setDrag([timeAt(event), timeAt(event)]);
      }}
      onPointerMove={(event) => drag && setDrag([drag[0], timeAt(event)])}
      onPointerUp={() => {
        zoom(right - left > LEAST_DRAG * (to - from) ? [left, right] : undefined);
        setDrag(undefined);
      }}
    >
      <canvas ref={canvas} />
      <i style={{ left: 0, width: percentOf(left - from, to - from) }} />
      <i style={{ right: 0, width: percentOf(to - right, to - from) }} />
    </div>
  );
}
