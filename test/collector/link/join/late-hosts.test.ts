import fc from "fast-check";
import { expect, test } from "vitest";
import { Scene, shape, times } from "../scene.ts";

const REQUESTS = 40;

interface Trouble {
  ahead: number;
  /** What it sends during the stall arrives at its end. */
  stall: [from: number, length: number];
}

/** Requests of `length` ms, one every 100, pass through three hosts. */
function chain(troubles: Trouble[], length: number): Scene {
  const scene = new Scene();
  const [front, middle, back] = troubles.map(({ ahead, stall: [from, length] }, index) => {
    const arrival = (sent: number): number => (sent > from ? Math.max(sent, from + length) : sent);
    const name = ["front", "middle", "back"][index];
    return scene.host(name, { ahead, arrival }).process(name);
  });
  times(REQUESTS, (number) => {
    const [a, b, c] = ["a", "b", "c"].map((name) => scene.exchange(`/${name}${number}`));
    const [start, end] = [100 * number, 100 * number + length];
    front
      .sibling()
      .serves(start, end, a)
      .calls(start + 1, end - 1, b);
    middle
      .sibling()
      .serves(start + 2, end - 2, b)
      .calls(start + 3, end - 3, c);
    back.sibling().serves(start + 4, end - 4, c);
  });
  return scene;
}

const WHOLE = times(REQUESTS, (n) => `front/a${n}(>/b${n}(middle/b${n}(>/c${n}(back/c${n}))))`);

test("hosts that stall at any moment, whatever their clocks, still give whole paths in order", () => {
  const trouble = fc.record({
    ahead: fc.constantFrom(0, -5000, 5000, 700),
    stall: fc.tuple(fc.integer({ min: 100, max: 4000 }), fc.integer({ min: 0, max: 8000 })),
  });
  const troubles = fc.array(trouble, { minLength: 3, maxLength: 3 });
  const whole = fc.property(fc.noBias(troubles), fc.constantFrom(20, 150, 900), (troubles, length) => {
    const paths = chain(troubles, length).link();
    expect(paths.map(shape)).toEqual(WHOLE);
    const early = paths.flatMap(({ spans }) => spans.filter(({ start, parent }) => start < spans[parent]?.start));
    expect(early).toEqual([]);
  });
  fc.assert(whole, { seed: 1, numRuns: 50, endOnFailure: true });
});

test("the other hosts' paths are stored while one is silent", () => {
  const calm: Trouble = { ahead: 0, stall: [0, 0] };
  let before: string[] = [];
  chain([calm, calm, { ahead: 0, stall: [100, 60_000] }], 20).link((time, paths) => {
    if (time <= 3000) before = paths.map(shape);
  });
  expect(before).toContain("front/a2(>/b2(middle/b2(>/c2)))");
});
