import { describe, expect, test } from "vitest";
import type { Path, Span } from "../../../collector/path.ts";
import { dice, Scene, spansIn, times } from "./scene.ts";

const SERVICES = ["user", "front", "search", "geo", "reserve", "profile"];

/** A capture has no threads, and these exchanges share no value: only their times can link them. */
function capture() {
  const scene = new Scene();
  const wire = scene.host("tap", { capture: true });
  const address = (service: string): string => `10.0.0.${1 + SERVICES.indexOf(service)}`;
  const see = (client: string, server: string, target: string, from: number, to: number): void =>
    wire.sees(from, to, scene.exchange(target, {}, { clientAddress: address(client), serverAddress: address(server) }));
  return { scene, see };
}

function parentsOf(paths: Path[], calls: Span[]): (string | undefined)[] {
  return calls.map((call) => paths.find(({ spans }) => spans.includes(call))?.spans[call.parent]?.target);
}

// Project5, the scoreboard of nested calls.
test("of two parents that both enclose two calls, each gets the call that comes after the usual delay", () => {
  const { scene, see } = capture();
  const random = dice();
  const pass = (name: string, start: number, end: number): void => {
    see("user", "front", `/in${name}`, start, end);
    see("front", "search", `/out${name}`, start + 30, start + 35);
  };
  times(100, (number) => pass(`1${number}`, 200 * number, 200 * number + 50 + 40 * random()));
  pass("00", 0, 80);
  pass("01", 10, 70);
  const paths = scene.link();
  const calls = spansIn(paths, "call", "/out0");
  expect(calls.map(({ target, rule }) => [target, rule])).toEqual([
    ["/out00", "timing"],
    ["/out01", "timing"],
  ]);
  expect(parentsOf(paths, calls)).toEqual(["/in00", "/in01"]);
});

test("among many calls that follow no request, those that do keep their parents, and the status owns up to the rest", () => {
  const { scene, see } = capture();
  const random = dice();
  const REQUESTS = 10_000;
  times(REQUESTS, (number) => {
    const start = 2 * number + random();
    see("user", "front", `/in${number}`, start, start + 1.9);
    see("front", "search", `/out${number}`, start + 0.1 + 0.05 * random(), start + 1.8);
  });
  let from = 0;
  times(3 * REQUESTS, (number) => {
    from -= (2 / 3) * Math.log(random());
    see("front", "geo", `/chore${REQUESTS + number}`, from, from + 0.2);
  });
  const paths = scene.link();
  const served = paths.filter(({ spans }) => spans[0].target.startsWith("/in"));
  const right = served.filter(
    ({ spans }) => spans.length === 4 && spans[2].target.slice(4) === spans[0].target.slice(3),
  );
  expect(right.length).toBeGreaterThan(0.99 * REQUESTS);
  expect(scene.services.map(({ advice }) => advice).filter(Boolean)).toEqual([
    expect.stringContaining("most calls were given to no request"),
  ]);
});

// Footprints. With exponential delays every possible matching is as likely as any other.
describe("with delays that have no memory", () => {
  const [LONE, MEAN, END] = [1500, 5, 60];

  /** Many requests that come alone, and then three that come together. Gives the calls of those. */
  function together(entries: number[], exits: number[]) {
    const { scene, see } = capture();
    const random = dice();
    const pass = (name: string, base: number, entry: number, exit: number): void => {
      see("user", "front", `/in${name}`, base + entry, base + END + 20);
      see("front", "search", `/out${name}`, base + exit, base + END);
    };
    times(LONE, (number) => {
      const entry = 3 * random();
      pass(`1${number}`, 100 * number, entry, entry + Math.min(-MEAN * Math.log(random()), END - 5));
    });
    for (const [at, entry] of entries.entries()) pass(`0${at}`, 100 * (LONE + 1), entry, exits[at]);
    const paths = scene.link();
    const calls = spansIn(paths, "call", "/out0").sort((a, b) => a.start - b.start);
    return { calls, parents: parentsOf(paths, calls) };
  }

  const near = (share: number) => expect.toSatisfy((confidence: number) => Math.abs(confidence - share) < 0.15);

  test("three entries before three exits match in any order, so each link lists the other two as runners-up", () => {
    const { calls, parents } = together([0, 1, 2], [3, 4, 5]);
    expect(parents.toSorted()).toEqual(["/in00", "/in01", "/in02"]);
    const candidates = calls.map(({ runnersUp }, at) => [parents[at], ...runnersUp.map(({ target }) => target)].sort());
    expect(candidates).toEqual(times(3, () => ["/in00", "/in01", "/in02"]));
  });

  test("an exit before the last entry leaves four ways, and that entry is no runner-up for it", () => {
    const { calls, parents } = together([0, 1, 3], [2, 4, 5]);
    expect(parents.toSorted()).toEqual(["/in00", "/in01", "/in02"]);
    expect(calls.map(({ confidence }) => confidence)).toEqual(
      parents.map((parent, at) => near(at === 0 || parent === "/in02" ? 1 / 2 : 1 / 4)),
    );
    expect([parents[0], ...calls[0].runnersUp.map(({ target }) => target)].sort()).toEqual(["/in00", "/in01"]);
  });
});

// TraceWeaver, section 5.4.1.
test("of four services that each have slow spans, the slowest paths blame the two that made them slow", () => {
  const { scene, see } = capture();
  const random = dice();
  const REQUESTS = 600;
  times(REQUESTS, (number) => {
    const start = 12 * number + 10 * random();
    const isVictim = number % 10 === 0;
    let now = start;
    for (const service of SERVICES.slice(2)) {
      const culprit = service === "reserve" || service === "profile";
      const isSlow = culprit ? isVictim : !isVictim && number % 20 === (service === "geo" ? 3 : 7);
      const from = now + 0.2 + 0.2 * random();
      now = from + 2 + 3 * random() + (isSlow ? 40 : 0);
      see("front", service, `/${service}${number}`, from, now);
    }
    see("user", "front", `/in${number}`, start, now + 0.2 + 0.2 * random());
  });
  const paths = scene.link();
  const length = ({ start, end }: Span): number => (end - start) / 1000;
  const slowest = paths.toSorted((a, b) => length(b.spans[0]) - length(a.spans[0])).slice(0, REQUESTS / 50);
  const slowIn = (some: Path[], least: number): string[] =>
    SERVICES.slice(2).filter(
      (name) => spansIn(some, "request", `/${name}`).filter((span) => length(span) > 40).length >= least,
    );
  expect(slowIn(paths, slowest.length)).toEqual(["search", "geo", "reserve", "profile"]);
  expect(slowIn(slowest, 1)).toEqual(["reserve", "profile"]);
  expect(slowIn(slowest, slowest.length)).toEqual(["reserve", "profile"]);
});
