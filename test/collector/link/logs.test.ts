import { expect, test } from "vitest";
import type { Path } from "../../../collector/path.ts";
import { RecordFlag } from "../../../proto/records.ts";
import { dice, Scene, shape, times, token } from "./scene.ts";

const STAMPED = RecordFlag.Stamped;

function linesOf(paths: Path[]) {
  return paths.flatMap(({ spans }) =>
    spans.flatMap(({ target, logs }) => (logs ?? []).map((line) => ({ target, ...line }))),
  );
}

const placed = (paths: Path[]) => linesOf(paths).map(({ target, text }) => `${target} ${text}`);

test("a thread's lines go to the request that it serves or has just answered, and an idle thread's to none", () => {
  const scene = new Scene();
  const first = scene.host("alpha").process("web").logs(0, "starting");
  const [second, idle] = [first.sibling(), first.sibling()];
  first.serves(1, 9, scene.exchange("/1")).logs(2, "a").logs(10, "b");
  second.serves(2, 8, scene.exchange("/2")).logs(3, "c").logs(3.1, "  at d", { flags: RecordFlag.Continues });
  idle.logs(4, "sweeping");
  expect(placed(scene.link())).toEqual(["/1 a", "/1 b", "/2 c\n  at d"]);
});

test("a worker's and a child process's lines go to the request that they were set to work for", () => {
  const scene = new Scene();
  const server = scene.host("alpha").process("web").logs(0, "starting");
  const worker = server.sibling();
  server.serves(1, 9, scene.exchange("/1")).wakes(2, worker).serves(11, 19, scene.exchange("/2"));
  worker.logs(3, "resizing");
  server.forks(12, "convert").logs(14, "converting");
  const paths = scene.link();
  expect(placed(paths)).toEqual(["/1 resizing", "/2 converting"]);
  expect(linesOf(paths)[0].confidence).toBeLessThan(0.95);
});

test("a loop that acts a turn after it reads has its lines follow its acts, and its calls stay as they were", () => {
  const link = (logs: boolean): Path[] => {
    const scene = new Scene();
    const loop = scene.host("alpha").process("web");
    if (logs) loop.logs(0, "starting");
    const random = dice();
    for (let round = 0, at = 1; round < 100; round++, at += 20 + 20 * random()) {
      const ids = times(3, (place) => round * 3 + place);
      const [requests, calls] = ["in", "out"].map((way) => ids.map((id) => scene.exchange(`/${way}/${id}`)));
      loop
        .polls(at)
        .polls(at + 1)
        .polls(at + 5)
        .polls(at + 6);
      ids.forEach((id, place) => {
        const time = at + 0.1 + place * 0.2;
        loop.serves(time, time + 6, requests[place]).calls(time + 1.1, time + 5, calls[place]);
        if (logs) loop.logs(time + 1, `taking ${id}`).logs(time + 6.1, `answered ${id}`);
      });
    }
    return scene.link();
  };
  const paths = link(true);
  expect(placed(paths)).toEqual(times(300, (id) => [`/in/${id} taking ${id}`, `/in/${id} answered ${id}`]).flat());
  expect(paths.map(shape)).toEqual(link(false).map(shape));
});

test("lines that a buffer held join their stored paths: by id, by time, and unsurely where two requests fit", () => {
  const scene = new Scene();
  const first = scene.host("alpha").process("web").logs(0, "starting");
  first.serves(10, 20, scene.exchange("/1", { tokens: [token("4711")] }));
  first.sibling().serves(10, 20, scene.exchange("/2"));
  first.serves(110, 120, scene.exchange("/3")).serves(9000, 9010, scene.exchange("/4"));
  const flags = STAMPED | RecordFlag.Buffered;
  first.logs(9005, "order 4711", { flags, loggedAt: 12, tokens: [token("4711")] });
  first.logs(9005, "either", { flags, loggedAt: 15 }).logs(9005, "alone", { flags, loggedAt: 115 });
  let storedBefore = 0;
  const paths = scene.link((time, stored) => {
    if (time < 9000) storedBefore = stored.length;
  });
  expect([storedBefore, paths.length]).toEqual([3, 4]);
  const [byId, either, alone] = linesOf(paths);
  expect([byId, alone]).toMatchObject([
    { target: "/1", text: "order 4711", time: paths[0].spans[0].start + 2000 },
    { target: "/3", text: "alone" },
  ]);
  expect(either.confidence).toBeLessThanOrEqual(0.5);
  expect(alone.confidence).toBeGreaterThan(0.8);
});

test("a line that another thread flushed goes to the thread that lacks it", () => {
  const scene = new Scene();
  const first = scene.host("alpha").process("web").logs(0, "starting");
  const second = first.sibling();
  for (let round = 1; round <= 40; round++) {
    const at = round * 5;
    first.serves(at, at + 3, scene.exchange(`/a${round}`));
    second.serves(at, at + 3, scene.exchange(`/b${round}`));
    if (round < 40) first.logs(at + 1, `order a${round}`, { flags: STAMPED });
    else second.logs(at + 2, `order a${round}`, { flags: STAMPED | RecordFlag.Followed });
    second.logs(at + 2, `order b${round}`, { flags: STAMPED });
  }
  const lines = linesOf(scene.link());
  expect(lines.filter(({ target, text }) => `/${text.slice(6)}` === target)).toHaveLength(80);
});

test("a span's lines are limited and the rest counted, with room kept for an error", () => {
  const scene = new Scene();
  const server = scene.host("alpha").process("web").logs(0, "starting").serves(1, 9, scene.exchange("/1"));
  times(2000, (number) => server.logs(2, `item ${number}`));
  server.logs(3, "failed", { level: "error" });
  const [{ logs, logsLeftOut }] = scene.link()[0].spans;
  expect([logs?.length, logs?.at(-1)?.text, logsLeftOut]).toEqual([901, "failed", 1100]);
});
