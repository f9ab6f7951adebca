import { expect, test } from "vitest";
import { Scene, shape, spansIn, times } from "./scene.ts";

const ROUNDS = 40;

function loop() {
  const scene = new Scene();
  return { scene, thread: scene.host("alpha").process("web") };
}

// BorderPatrol, figure 10.
test("a loop that reads a second request while the first waits gives the call and the replies to the right ones", () => {
  const { scene, thread } = loop();
  const { connection } = scene.exchange("/page");
  const [script, image] = ["/script", "/image"].map((target) => scene.exchange(target, { connection }));
  const run = scene.exchange("/run");
  thread.reads(0, script).sends(0.1, run).reads(1, image).hears(5, run).answers(5.1, script).answers(5.4, image);
  const paths = scene.link();
  expect(paths.map(shape)).toEqual(["web/script(>/run)", "web/image"]);
  expect(paths.map(({ spans: [{ start, end }] }) => end - start)).toEqual([5100, 4400]);
});

test("reading an answer resumes the request that made the call", () => {
  const { scene, thread } = loop();
  times(2 * ROUNDS, (number) => {
    const round = Math.ceil(number / 2);
    const start = 50 * round + (1 - (number % 2));
    const answered = 50 * round + 10 + 3 * ((number + round) % 2);
    thread.serves(start, answered + 9.1, scene.exchange(`/in${number}`));
    thread.calls(start + 0.1, answered, scene.exchange(`/first${number}`));
    thread.calls(answered + 0.1, answered + 9, scene.exchange(`/second${number}`));
  });
  const paths = scene.link();
  expect(paths.map(shape)).toEqual(times(2 * ROUNDS, (n) => `web/in${n}(>/first${n} >/second${n})`));
  expect(new Set(spansIn(paths, "call", "/second").map(({ rule }) => rule))).toEqual(new Set(["turn"]));
});

test.each(["another thread", "the same loop"])("a timer's calls in %s start paths of their own", (where) => {
  const { scene, thread } = loop();
  const timer = where === "the same loop" ? thread : thread.sibling();
  // The server is idle for a third of the time, and the timer keeps a beat of its own.
  times(10 * ROUNDS, (number) => {
    const start = 15 * number;
    thread.serves(start, start + 10, scene.exchange(`/in${number}`));
    thread.calls(start + 0.1, start + 9.9, scene.exchange(`/out${number}`));
  });
  times(ROUNDS, (number) => {
    const start = 143.3 * number + 0.05;
    timer.polls(start).calls(start, start + 1.02, scene.exchange(`/health${number}`));
  });
  const shapes = scene.link().map(shape);
  expect(shapes.filter((one) => one.includes("health"))).toEqual(times(ROUNDS, (number) => `>/health${number}`));
  expect(shapes.filter((one) => one.includes("/in"))).toEqual(times(10 * ROUNDS, (n) => `web/in${n}(>/out${n})`));
});

test.each([30, 5000])("a call that outlives its request by %i ms stays with it", (length) => {
  const { scene, thread } = loop();
  times(ROUNDS, (number) => {
    const start = 20 * number;
    thread.serves(start, start + 0.3, scene.exchange(`/in${number}`));
    thread.calls(start + 0.1, start + length, scene.exchange(`/audit${number}`));
  });
  expect(scene.link().map(shape)).toEqual(times(ROUNDS, (number) => `web/in${number}(>/audit${number})`));
});
