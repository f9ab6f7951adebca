import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { byTime, pcap, reply, request, START, Talk, type Timed } from "./build.ts";
import { replay } from "./replayed.ts";

const REQUESTS = 200;
const ONE_WAY = 40;

/** A chain of four hosts, 10.0.0.1 to 10.0.0.4, each calling the next. Times are those at the sender. */
function chain(): Talk[] {
  const talks = [1, 2, 3].map((host) =>
    new Talk({
      client: { address: `10.0.0.${host}`, port: 40_000 + host },
      server: { address: `10.0.0.${host + 1}`, port: 80 },
    }).connect(),
  );
  for (let index = 0; index < REQUESTS; index++) {
    for (const [depth, talk] of talks.entries()) {
      talk.time = START + 100_000 * (index + 1) + 60 * depth;
      talk.say(0, request(`/${index}`), 0).say(1, reply(200), 1000 - 120 * depth);
    }
  }
  return talks;
}

/** What one host captures, on its own clock. */
function viewOf(host: number, talks: Talk[], clock: (time: number) => number): Timed[] {
  const own = talks.flatMap(({ packets }) => packets).filter(({ bytes }) => bytes[15] === host || bytes[19] === host);
  return byTime(
    own.map(({ time, bytes }) => {
      const copy = Buffer.from(bytes);
      if (bytes[19] === host) copy[8]--;
      return { time: Math.round(clock(time + (bytes[19] === host ? ONE_WAY : 0))), bytes: copy };
    }),
  );
}

function expectNested({ exchanges }: Awaited<ReturnType<typeof replay>>) {
  expect(exchanges).toHaveLength(3 * REQUESTS);
  for (let index = 0; index < REQUESTS; index++) {
    const path = exchanges.filter(({ target }) => target === `/${index}`).sort((a, b) => a.start - b.start);
    expect(path.map(({ client, server }) => `${client} ${server}`)).toEqual([
      "10.0.0.1:40001 10.0.0.2:80",
      "10.0.0.2:40002 10.0.0.3:80",
      "10.0.0.3:40003 10.0.0.4:80",
    ]);
    expect(path[2].end).toBeLessThan(path[1].end);
    expect(path[1].end).toBeLessThan(path[0].end);
    expect(Math.abs(path[0].start - START - 100_000 * (index + 1))).toBeLessThan(ONE_WAY);
  }
}

describe("several files", () => {
  test("rotated files, in any order, give what the whole gives", async () => {
    const packets = byTime(...chain().map((talk) => talk.packets.slice(0, 40)));
    const whole = await replay(pcap(packets));
    const cuts = fc.array(fc.tuple(fc.nat(packets.length), fc.nat()), { minLength: 1, maxLength: 6 });
    const property = fc.asyncProperty(cuts, async (pairs) => {
      const starts = [[0, 2 ** 30], ...pairs].sort(([a], [b]) => a - b);
      const parts = starts.map(([start, rank], index) => ({
        rank,
        part: packets.slice(start, starts[index + 1]?.[0]),
      }));
      const files = parts.map(({ part }) => pcap(part));
      const mixed = await replay(...parts.toSorted((a, b) => a.rank - b.rank).map(({ part }) => pcap(part)));
      const sorted = (list: typeof whole.exchanges) => list.toSorted((a, b) => a.start - b.start);
      expect(sorted(mixed.exchanges)).toEqual(sorted(whole.exchanges));
      expect(mixed.warnings).toEqual([]);
      expect(mixed.batches[0].run).toBe((await replay(...files)).batches[0].run);
    });
    await fc.assert(property, { seed: 1, numRuns: 25 });
  });

  test("hosts whose clocks are seconds and hours off, and drift, give each exchange once and nested", async () => {
    const clocks = [
      (time: number) => time,
      (time: number) => time - 5e6,
      (time: number) => time + 7200e6 + (time - START) * 20e-6,
      (time: number) => time + 300,
    ];
    const talks = chain();
    const result = await replay(...[1, 4, 3, 2].map((host) => pcap(viewOf(host, talks, clocks[host - 1]))));
    expectNested(result);
    expect(result.warnings).toEqual([
      expect.stringMatching(/2\.pcap is from another clock; its times were moved by -7200\.000 s/),
      expect.stringMatching(/3\.pcap .* by 5\.000 s/),
    ]);
  });

  test("files that hosts rotated at the same moment stay on their hosts' clocks", async () => {
    const talks = chain();
    const halves = [1, 2, 3].map((host) => {
      const behind = (host - 1) * 3600e6;
      const view = viewOf(host, talks, (time) => time - behind);
      const middle = view.findIndex(({ time }) => time + behind > START + 10_050_000);
      return [pcap(view.slice(0, middle)), pcap(view.slice(middle))];
    });
    expectNested(await replay(halves[0][0], halves[2][1], ...halves[1], halves[2][0], halves[0][1]));
  });

  test("a connection through NAT counts once, between its true ends", async () => {
    const talks = chain();
    const views = [1, 2, 3].map((host) => viewOf(host, talks, (time) => time + (host - 1) * 9e6));
    const translate = (view: Timed[], from: number, to: number) => {
      for (const { bytes } of view) for (const at of [15, 19]) if (bytes[at] === from) bytes[at] = to;
    };
    translate(views[1], 3, 100);
    translate(views[2], 2, 200);
    expectNested(await replay(...views.map((view) => pcap(view))));
  });

  test("one host's file fills the holes in another's", async () => {
    const { packets } = new Talk().connect().get("/a").get("/b", 404).close();
    const shifted = packets.map(({ time, bytes }) => ({ time: time + 60e6, bytes }));
    const { answers } = await replay(pcap(packets.toSpliced(4, 1)), pcap(shifted.toSpliced(5, 1)));
    expect(answers).toEqual(["/a 200", "/b 404"]);
  });
});
