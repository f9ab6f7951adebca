import { setTimeout as sleep } from "node:timers/promises";
import { grpcDial } from "../../../agent/uplink/grpc-line.ts";
import type { Address } from "../../../proto/address.ts";
import { now } from "../../../proto/clock.ts";
import { type Line, WINDOW } from "../../../proto/ingest.ts";
import type { Feed } from "./application.ts";

const POLL_MS = 2;

/** Sends within the window, and keeps the rest as a spool would. */
class Sender {
  problem: Error | undefined;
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
        this.unanswered.shift();
        this.send();
      },
      (cause) => {
        this.problem = cause;
      },
    );
  }

  get done(): boolean {
    return this.waiting.length + this.unanswered.length === 0;
  }

  send(...batches: Uint8Array[]): void {
    const { waiting, unanswered } = this;
    waiting.push(...batches);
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
export async function deliver({ deliveries }: Feed, collector: Address, signal?: AbortSignal): Promise<void> {
  // To the collector, these are hosts whose clocks are a little behind.
  let behind = 0;
  const clock = (): number => now() - behind;
  const agents = new Set(deliveries.map(({ agent }) => agent)).size;
  const senders = Array.from({ length: agents }, () => new Sender(collector, clock));
  try {
    await sleep(200 + 5 * agents);
    behind = now() - deliveries[0].sentAt;
    for (let next = 0; next < deliveries.length || !senders.every(({ done }) => done); await sleep(POLL_MS)) {
      if (signal?.aborted) return;
      for (const { problem } of senders) if (problem) throw problem;
      for (; next < deliveries.length && deliveries[next].sentAt <= clock(); next++) {
        senders[deliveries[next].agent].send(deliveries[next].batch);
      }
    }
  } finally {
    for (const sender of senders) sender.close();
  }
}
