import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { failover, inOrderFor } from "../../../agent/uplink/failover.ts";
import { Spool } from "../../../agent/uplink/spool.ts";
import { Uplink } from "../../../agent/uplink/uplink.ts";
import { decodeBatch } from "../../../proto/batch-codec.ts";
import { type Dial, WINDOW } from "../../../proto/ingest.ts";
import { Traffic } from "../../collector/build.ts";

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

function collector() {
  const got: number[] = [];
  const moved: number[] = [];
  let unanswered = 0;
  let line: Parameters<Dial>;
  const dial: Dial = (...listeners) => {
    line = listeners;
    unanswered = 0;
    return {
      send(delivery) {
        expect(++unanswered).toBeLessThanOrEqual(WINDOW.batches);
        got.push(decodeBatch(delivery.batch).sequence);
        if (delivery.moved) moved.push(got[got.length - 1]);
      },
      close() {},
    };
  };
  const answer = () => {
    while (unanswered > 0) {
      unanswered--;
      line[0]({ refusal: "" });
    }
  };
  const fail = () => {
    line[1](new Error("gone"));
    vi.advanceTimersByTime(5000);
  };
  return { dial, got, moved, answer, fail };
}

function fleet() {
  const collectors = [collector(), collector()];
  const moves: number[] = [];
  const dials = collectors.map(({ dial }) => dial);
  const spool = new Spool();
  const uplink = new Uplink(
    spool,
    failover(dials, (index) => moves.push(index)),
    () => {},
  );
  const traffic = new Traffic();
  return { collectors, moves, spool, send: () => uplink.send(traffic.next(1)) };
}

test("an agent keeps to one collector, and gives the next the last five seconds too", () => {
  const { collectors, moves, spool, send } = fleet();
  const [first, second] = collectors;
  for (let count = 0; count < 9; count++) {
    send();
    first.answer();
    vi.advanceTimersByTime(2000);
  }
  send();
  expect([first.got.length, second.got, moves]).toEqual([10, [], []]);
  first.fail();
  expect([second.got, second.moved, spool.length]).toEqual([[7, 8, 9, 10], [7], 1]);
  second.answer();
  send();
  second.answer();
  expect([first.got.length, second.got.at(-1), moves, spool.length]).toEqual([10, 11, [1], 0]);
});

test("what it repeats keeps within the window, and is not repeated to the collector that has it", () => {
  const { collectors, spool, send } = fleet();
  const [first, second] = collectors;
  for (let count = 0; count < 200; count++) {
    send();
    first.answer();
  }
  send();
  first.fail();
  expect(second.got).toHaveLength(WINDOW.batches);
  second.fail();
  first.answer();
  expect([first.got.slice(200), spool.length]).toEqual([[201, 201], 0]);
});

test("one list spreads hosts evenly, whatever its order", () => {
  const addresses = [1, 2, 3, 4].map((number) => ({ host: `10.0.0.${number}`, port: 7340 }));
  const hosts = Array.from({ length: 2000 }, (_, number) => `web-${number}`);
  const choices = hosts.map((host) => inOrderFor(host, addresses)[0]);
  for (const address of addresses) expect(choices.filter((one) => one === address).length / 2000).toBeCloseTo(0.25, 1);
  expect(hosts.map((host) => inOrderFor(host, addresses.toReversed())[0])).toEqual(choices);
});
