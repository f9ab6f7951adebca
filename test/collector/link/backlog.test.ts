import { describe, expect, it } from "vitest";
import type { PendingSpan } from "../../../collector/link/pending-span.ts";
import { Backlog } from "../../../collector/link/rules/backlog.ts";
import type { Connection } from "../../../proto/records.ts";

const api = { serverPort: 80 } as Connection;
const [get, post] = ["GET", "POST"].map((name) => ({ protocol: "http", name, attributes: {} }));
const ack = { protocol: "amqp", name: "ack", attributes: { "messaging.operation.type": "settle" } };

function delivery(start: number, end = start): PendingSpan {
  return { start, begun: start, end } as PendingSpan;
}

function backlogOf(...starts: number[]): Backlog {
  const backlog = new Backlog();
  for (const start of starts) backlog.add(delivery(start), 0);
  return backlog;
}

describe("a consumer's backlog", () => {
  it("moves on when the opening call recurs, or a connect for it", () => {
    const backlog = backlogOf(1, 2, 3);
    const taken = [ack, get, post, undefined, ack, get, get].map((call) => backlog.take(api, call, 9, 0)?.start);
    expect(taken).toEqual([undefined, 1, undefined, 2, undefined, 3, undefined]);
  });

  it("forgets deliveries that led to no call", () => {
    expect(backlogOf(1, 2, 500_000).take(api, get, 500_001, 0)?.start).toBe(500_000);
  });

  it("keeps a delivery whose rest comes with the next read, however late", () => {
    const backlog = backlogOf(1);
    backlog.add(delivery(2, 500_000), 0);
    backlog.take(api, get, 3, 0);
    backlog.add(delivery(500_000), 20);
    expect([0, 1].map(() => backlog.take(api, get, 500_001, 20)?.start)).toEqual([2, 500_000]);
  });
});
