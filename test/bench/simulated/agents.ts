import { setTimeout as sleep } from "node:timers/promises";
import { grpcDial } from "../../../agent/uplink/grpc-line.ts";
import type { Address } from "../../../proto/address.ts";
import { now } from "../../../proto/clock.ts";
import { type Line, WINDOW } from "../../../proto/ingest.ts";
import type { Feed } from "./application.ts";

const POLL_MS = 2;
/** Over all agents. A collector that is further behind hangs up, and real agents would spool and come back. */
const MAX_BACKLOG_BYTES = 16 * 2 ** 20;

/** Sends within the window, and keeps the rest as a spool would. */
class Sender {
  problem: Error | undefined;
  /** The bytes that are waiting or unanswered. */
  backlog = 0;
  private readonly line: Line;
  private readonly waiting: Uint8Array[] = [];
  private readonly unanswered: number[] = [];

  constructor(
    collector: Address,
    private readonly clock: () => number,
  ) {
    this.line = grpcDial(collector, { insecure: false })(
      ({ refusal }) => {
        if (refusal) this.problem = new Error(`the collector refused ${refusal}`);
        this.backlog -= this.unanswered.shift() ?? 0;
        this.pump();
      },
      (cause) => {
        this.problem = cause;
      },
    );
  }

  send(batch: Uint8Array): void {
    this.waiting.push(batch);
    this.backlog += batch.length;
    this.pump();
  }

  private pump(): void {
    const { waiting, unanswered } = this;
    while (waiting.length > 0 && unanswered.length < WINDOW.batches) {
      if (unanswered.reduce((sum, bytes) => sum + bytes, 0) >= WINDOW.bytes) return;
      const batch = waiting.shift() as Uint8Array;
      unanswered.push(batch.length);
      this.line.send({ batch, sentAt: this.clock() });
    }
  }

  close(): void {
    this.line.close();
  }
}

/** Delivers a feed over gRPC at its own pace, one connection for each agent. Resolves when all is acknowledged. */
export async function deliver(
  { deliveries }: Feed,
  collector: Address | ((agent: number) => Address),
  signal?: AbortSignal,
): Promise<void> {
  // To the collector, these are hosts whose clocks are a little behind.
  let behind = 0;
  const clock = (): number => now() - behind;
  const agents = new Set(deliveries.map(({ agent }) => agent)).size;
  const senders = Array.from(
    { length: agents },
    (_, agent) => new Sender(typeof collector === "function" ? collector(agent) : collector, clock),
  );
  const backlog = (): number => senders.reduce((sum, sender) => sum + sender.backlog, 0);
  try {
    await sleep(200 + 5 * agents);
    behind = now() - deliveries[0].sentAt;
    for (let next = 0; next < deliveries.length || backlog() > 0; await sleep(POLL_MS)) {
      if (signal?.aborted) return;
      for (const { problem } of senders) if (problem) throw problem;
      for (; next < deliveries.length && deliveries[next].sentAt <= clock() && backlog() < MAX_BACKLOG_BYTES; next++) {
        senders[deliveries[next].agent].send(deliveries[next].batch);
      }
    }
  } finally {
    for (const sender of senders) sender.close();
  }
}
