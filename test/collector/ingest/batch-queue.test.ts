import { expect, test } from "vitest";
import { BatchQueue } from "../../../collector/ingest/batch-queue.ts";
import { encodeBatch } from "../../../proto/batch-codec.ts";
import { SECOND } from "../../../proto/clock.ts";
import { batch, EPOCH } from "../build.ts";

const ALL = Number.POSITIVE_INFINITY;

/** Times are in seconds of the collector's clock. */
function queueOf() {
  const queue = new BatchQueue<{ batch: Uint8Array; sentAt: number; receivedAt: number; name: string }>();
  const senders: Record<string, object> = {};
  const add = (host: string, made: number, arrived: number, clock = 0) => {
    senders[host] ??= {};
    const bytes = encodeBatch(batch({ watermark: EPOCH + (made + clock) * SECOND }));
    const times = { sentAt: EPOCH + (arrived + clock) * SECOND, receivedAt: EPOCH + arrived * SECOND };
    queue.add({ batch: bytes, ...times, name: `${host}${made}` }, senders[host]);
  };
  const take = (at: number, bytes = ALL) => queue.take(bytes, EPOCH + at * SECOND).map(({ name }) => name);
  return { queue, add, take };
}

test("hosts that are behind catch up together, whatever their clocks", () => {
  const { add, take, queue } = queueOf();
  for (const made of [1, 3, 5]) add("a", made, 60, -500);
  for (const made of [2, 4]) add("b", made, 61, 500);
  expect(take(61, 1)).toEqual(["a1"]);
  expect(queue.firstArrival).toBe(EPOCH + 60 * SECOND);
  expect(take(61)).toEqual(["b2", "a3", "b4", "a5"]);
});

test("a sender's batches stay in order when its clock is set back", () => {
  const { add, take } = queueOf();
  add("a", 4, 5);
  add("a", 2, 5);
  add("b", 3, 5);
  expect(take(5)).toEqual(["b3", "a4", "a2"]);
});

test("a host that empties an old spool does not hold up those that are up to date", () => {
  const { add, take } = queueOf();
  add("a", 100, 100);
  take(100);
  add("a", 101, 101);
  add("b", 1, 101);
  add("b", 2, 101);
  add("a", 102, 102);
  expect(take(102)).toEqual(["a101", "b1", "b2", "a102"]);
});

test("a host that keeps claiming an earlier time holds up another for ten seconds at most", () => {
  const { add, take } = queueOf();
  add("a", 1, 1);
  const taken = [2, 6, 10, 12].flatMap((time) => {
    add("b", 0, time);
    return take(time, 1);
  });
  expect(taken).toEqual(["b0", "b0", "b0", "a1"]);
});

test("bytes that are no batch keep their place, for the decoder to refuse", () => {
  const { add, take, queue } = queueOf();
  add("a", 1, 1);
  take(1);
  add("a", 2, 2);
  queue.add({ batch: Uint8Array.of(10, 255, 255), sentAt: EPOCH, receivedAt: EPOCH + 2 * SECOND, name: "bad" }, {});
  expect(take(2)).toEqual(["a2", "bad"]);
});
