import fc from "fast-check";
import { expect, test } from "vitest";
import { layOut, NODE } from "../../../collector/web/parts/graph-layout.ts";
import { rowsOf } from "../../../collector/web/waterfall/rows.ts";
import { pathAt, sketch } from "../analysis/shop.ts";
import { EPOCH } from "../build.ts";

test("any graph is laid out with its boxes apart, whatever its cycles, loops and double edges", () => {
  const node = fc.nat(7);
  fc.assert(
    fc.property(fc.array(fc.tuple(node, node), { maxLength: 70, size: "max" }), (edges) => {
      const { nodes, edges: curves } = layOut(8, edges);
      expect(curves.map(({ x, y, curve }) => `${x} ${y} ${curve}`).join()).not.toMatch(/NaN|undefined/);
      const overlapping = nodes.filter((one) =>
        nodes.some(
          (other) => one !== other && Math.abs(one.x - other.x) < NODE.width && Math.abs(one.y - other.y) < NODE.height,
        ),
      );
      expect(overlapping).toEqual([]);
    }),
    { seed: 1, numRuns: 30 },
  );
});

test("a bar's own time is what no child covers, and its critical part what no awaited child does", () => {
  const { spans } = pathAt(
    0,
    sketch("web", 0, 10, [sketch("ads", 1, 4), sketch("stock", 2, 8), sketch("mail", 9, 30)]),
  );
  const inMilliseconds = (intervals: number[][]): number[][] =>
    intervals.map((ends) => ends.map((time) => (time - EPOCH) / 1000));
  const rows = rowsOf(spans);
  expect(inMilliseconds(rows[0].selfIntervals).join(" ")).toBe("0,1 8,9");
  expect(rows.map((row) => inMilliseconds(row.criticalIntervals).join(" "))).toEqual(["0,2 8,10", "", "2,8", ""]);
});
