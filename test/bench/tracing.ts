/** A real agent, whose batches are only kept: a collector would take the cores that a benchmark needs. */
import { join } from "node:path";
import { serveGrpc } from "../../collector/api/grpc-server.ts";
import { formatAddress } from "../../proto/address.ts";
import { decodeBatch } from "../../proto/batch-codec.ts";
import type { Delivery, Dial } from "../../proto/ingest.ts";
import { RecordFlag, RecordKind } from "../../proto/records.ts";
import { stopCleanly } from "../lab/harness.ts";
import { Child, type Command } from "../support/child.ts";
import { pathloomCommand } from "../support/pathloom.ts";
import { share } from "./table.ts";

function unanswerable(): never {
  throw new Error("this collector only keeps batches");
}

/** Runs `work` while an agent traces the scope. `wrap` may pin or profile the agent. */
export async function whileTraced<Result>(
  scope: string[],
  folder: string,
  wrap: (command: Command) => Command,
  work: (agent: Child) => Promise<Result>,
): Promise<{ result: Result; deliveries: Delivery[] }> {
  const deliveries: Delivery[] = [];
  const dial: Dial = (onReceipt) => ({
    send(delivery) {
      deliveries.push(delivery);
      onReceipt({ refusal: "" });
    },
    close() {},
  });
  const backend = { dial, ask: unanswerable, capture: unanswerable, receiveSpans: unanswerable, problem: () => "" };
  const sink = await serveGrpc({ host: "127.0.0.1", port: 0 }, { insecure: false }, backend);
  const flags = ["--collector", formatAddress(sink.address), "--spool", join(folder, "spool"), ...scope];
  const agent = new Child(wrap(pathloomCommand("agent", ...flags)));
  try {
    await agent.waitFor(/\bready\b/);
    const result = await work(agent);
    await stopCleanly(agent);
    return { result, deliveries };
  } finally {
    agent.kill();
    await sink.close();
  }
}

/** The share of the requests whose whole exchange was recorded at its server. Probes that shed load are cheap. */
export function recordedShare(deliveries: readonly Delivery[], requests: number): number {
  const mask = RecordFlag.Sent | RecordFlag.Damaged | RecordFlag.Unanswered;
  let answered = 0;
  for (const { batch } of deliveries) {
    const { kind, flags } = decodeBatch(batch).columns;
    for (const row of kind.keys()) {
      if (kind[row] === RecordKind.Reply && (flags[row] & mask) === RecordFlag.Sent) answered++;
    }
  }
  // A load stops counting a moment before its last requests are answered.
  return Math.min(1, answered / requests);
}

export function describeRecorded(recorded: number): string {
  return `${share({ right: recorded, total: 1 })} of requests recorded`;
}
