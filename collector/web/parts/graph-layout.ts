import { graphlib, layout } from "@dagrejs/dagre";

export const NODE = { width: 184, height: 68 };
const LABEL = { width: 36, height: 28 };
/** Room for labels doubles the work of the layout, and they could not be read. */
export const MAX_LABELLED_EDGES = 60;

export interface Point {
  x: number;
  y: number;
}

export interface Layout {
  width: number;
  height: number;
  /** Centres. */
  nodes: Point[];
  edges: (Point & { curve: string })[];
}

/** Is level at each point. */
function curveOf(points: readonly Point[]): string {
  const bends = points.slice(1).map(({ x, y }, index) => {
    const middle = (points[index].x + x) / 2;
    return `C${middle} ${points[index].y} ${middle} ${y} ${x} ${y}`;
  });
  return `M${points[0].x} ${points[0].y}${bends.join("")}`;
}

/** Where an edge meets the side of a node: the further up or down it comes from, the further from the middle. */
function portOf(node: Point, towards: Point): Point {
  return {
    x: node.x + (Math.sign(towards.x - node.x) * NODE.width) / 2,
    y: node.y + 0.4 * NODE.height * Math.tanh((towards.y - node.y) / (2 * NODE.height)),
  };
}

/** From left to right. Edges are pairs of indices, so no name from the wire reaches the library. */
export function layOut(nodes: number, edges: readonly (readonly [number, number])[]): Layout {
  const graph = new graphlib.Graph({ multigraph: true });
  const label = edges.length <= MAX_LABELLED_EDGES ? { ...LABEL, labelpos: "c" } : {};
  graph.setGraph({ rankdir: "LR", nodesep: 20, ranksep: 80, edgesep: 14, marginx: 12, marginy: 12 });
  for (let node = 0; node < nodes; node++) graph.setNode(String(node), { ...NODE });
  for (const [index, [from, to]] of edges.entries()) {
    if (from !== to) graph.setEdge(String(from), String(to), { ...label }, String(index));
  }
  // A tree has no crossings to remove, and keeps the order of its branches.
  layout(graph, { disableOptimalOrderHeuristic: new Set(edges.map(([, to]) => to)).size === edges.length });
  const { width = 0, height = 0 } = graph.graph();
  // A call from a service to itself is a loop above it.
  const top = edges.some(([from, to]) => from === to) ? LABEL.height : 0;
  const lowered = ({ x, y }: Point): Point => ({ x, y: y + top });
  const centres = Array.from({ length: nodes }, (_, node) => lowered(graph.node(String(node))));
  return {
    width,
    height: height + top,
    nodes: centres,
    edges: edges.map(([from, to], index) => {
      if (from === to) {
        const [x, y] = [centres[from].x, centres[from].y - NODE.height / 2];
        return { x: x + 52, y: y - 14, curve: `M${x - 16} ${y}c0 -30 32 -30 32 0` };
      }
      const between: Point[] = graph.edge(String(from), String(to), String(index)).points.slice(1, -1).map(lowered);
      const [start, end] = [portOf(centres[from], between[0]), portOf(centres[to], between[between.length - 1])];
      return { ...between[between.length >> 1], curve: curveOf([start, ...between, end]) };
    }),
  };
}
