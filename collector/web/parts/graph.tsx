import type { JSX } from "preact";
import { useLayoutEffect, useMemo, useRef, useState } from "preact/hooks";
import { useSize } from "../use-size.ts";
import { layOut, MAX_LABELLED_EDGES, NODE, type Point } from "./graph-layout.ts";

const SCALE = { leastFitted: 0.6, mostFitted: 1.1, most: 2, step: 1.25 };
/** As a share of the window, as in the style of `.graph-frame`. */
const FRAME_HEIGHT = 0.7;

export interface GraphNode {
  name: string;
  lines: string[];
  colour: string;
  href?: string;
  dashed?: boolean;
  /** A few words on its errors. */
  alert?: string;
  failing?: boolean;
}

export interface GraphEdge {
  from: number;
  to: number;
  lines: string[];
  title: string;
  /** From 0 to 1. */
  weight: number;
  failing: boolean;
}

interface GraphProps {
  label: string;
  nodes: readonly GraphNode[];
  edges: readonly GraphEdge[];
}

/** Errors in less than one in a hundred are written, but turn nothing red. */
export function isFailing(errors: number, count: number): boolean {
  return errors > 0 && 100 * errors >= count;
}

function NodeBox({ name, lines, colour, dashed, alert, failing }: GraphNode): JSX.Element {
  return (
    <>
      <title>{[name, ...lines].join(" · ")}</title>
      <rect class={`box ${dashed ? "dashed" : ""} ${failing ? "failing" : ""}`} {...NODE} rx="8" />
      <foreignObject {...NODE}>
        <span class="service name">
          <i class="swatch" style={{ background: colour }} />
          <bdi>{name}</bdi>
        </span>
        {lines.map((line, index) => (
          <small key={index}>
            {line}
            {index === 0 && alert && <span class="bad"> · {alert}</span>}
          </small>
        ))}
      </foreignObject>
    </>
  );
}

export function Graph({ label, nodes, edges }: GraphProps): JSX.Element {
  const frame = useRef<HTMLDivElement>(null);
  const room = useSize(frame).width;
  const [zoom, setZoom] = useState<number>();
  const [pointed, setPointed] = useState<number>();
  const ends = edges.map(({ from, to }) => [from, to] as const);
  const placed = useMemo(() => layOut(nodes.length, ends), [nodes.length, ends.join(" ")]);
  const filling = Math.min((room - 2) / placed.width, (FRAME_HEIGHT * innerHeight - 2) / placed.height);
  const fitted = Math.min(Math.max(filling, SCALE.leastFitted), SCALE.mostFitted);
  const scale = zoom ?? fitted;
  // A graph that overflows opens at its first node, and keeps its middle in place while it is zoomed.
  const middle = useRef<Point | undefined>(undefined);
  useLayoutEffect(() => {
    const box = frame.current as HTMLElement;
    const { x, y } = middle.current ?? placed.nodes.reduce((first, node) => (node.x < first.x ? node : first));
    box.scrollTo(x * scale - box.clientWidth / 2, y * scale - box.clientHeight / 2);
  }, [scale]);
  const zoomTo = (wanted: number): void => {
    const { scrollLeft, scrollTop, clientWidth, clientHeight } = frame.current as HTMLElement;
    middle.current = { x: (scrollLeft + clientWidth / 2) / scale, y: (scrollTop + clientHeight / 2) / scale };
    setZoom(Math.min(Math.max(wanted, filling), SCALE.most));
  };
  const touches = ({ from, to }: GraphEdge): boolean => from === pointed || to === pointed;
  const pan = ({ buttons, movementX, movementY }: PointerEvent): void => {
    if (buttons === 1) frame.current?.scrollBy(-movementX, -movementY);
  };
  return (
    <div class="graph">
      <div class="graph-frame" ref={frame} onPointerMove={pan}>
        <svg
          width={placed.width * scale}
          height={placed.height * scale}
          viewBox={`0 0 ${placed.width} ${placed.height}`}
          aria-label={label}
        >
          <marker
            id="arrow"
            viewBox="0 0 10 10"
            refX="9"
            refY="5"
            markerWidth="10"
            markerHeight="10"
            markerUnits="userSpaceOnUse"
            orient="auto"
          >
            <path d="M0 0L10 5L0 10z" />
          </marker>
          {edges.map((edge, index) => {
            const { x, y, curve } = placed.edges[index];
            const isLabelled = edges.length <= MAX_LABELLED_EDGES || touches(edge);
            return (
              <g
                key={index}
                class={`edge ${edge.failing ? "failing" : ""} ${pointed === undefined || touches(edge) ? "" : "faded"}`}
              >
                <title>{edge.title}</title>
                <path d={curve} stroke-width={1 + 2 * edge.weight} marker-end="url(#arrow)" />
                {isLabelled &&
                  edge.lines.map((line, row) => (
                    <text key={row} x={x} y={y - 6 + 21 * row}>
                      {line}
                    </text>
                  ))}
              </g>
            );
          })}
          {nodes.map((node, index) => (
            <g
              key={index}
              transform={`translate(${placed.nodes[index].x - NODE.width / 2} ${placed.nodes[index].y - NODE.height / 2})`}
            >
              <a
                href={node.href}
                class="node"
                onPointerEnter={() => setPointed(index)}
                onPointerLeave={() => setPointed(undefined)}
                onFocus={() => setPointed(index)}
                onBlur={() => setPointed(undefined)}
              >
                <NodeBox {...node} />
              </a>
            </g>
          ))}
        </svg>
      </div>
      {fitted < 0.9 && (
        <div class="zoom">
          <button type="button" onClick={() => zoomTo(filling)}>
            Fit
          </button>
          <button type="button" aria-label="Zoom in" onClick={() => zoomTo(scale * SCALE.step)}>
            +
          </button>
          <button type="button" aria-label="Zoom out" onClick={() => zoomTo(scale / SCALE.step)}>
            −
          </button>
        </div>
      )}
    </div>
  );
}
