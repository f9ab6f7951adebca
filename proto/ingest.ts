/** The messages of ingest.proto that carry batches. */
import type { CapturePlan } from "./capture-plan.ts";
import { type Method, method } from "./messages.ts";

export interface Delivery {
  batch: Uint8Array;
  sentAt: number;
  moved?: boolean;
}

export interface Receipt {
  refusal: string;
}

export interface Answer {
  receipt?: Receipt;
  capture?: CapturePlan;
}

/** An agent sends nothing more while this much is unanswered. */
export const WINDOW = { batches: 64, bytes: 2 ** 20 } as const;

/** The cause under which batches that never reached the collector are counted. */
export const LOST_BATCHES = "lost batches";

export const SEND: Method<Delivery, Answer> = method("pathloom.v1.Ingest", "Send");

/** One connection to a collector. It answers each delivery in order, until it breaks. */
export interface Line {
  send(delivery: Delivery): void;
  close(): void;
}

export type Dial = (
  onReceipt: (receipt: Receipt) => void,
  onBreak: (cause: Error) => void,
  onPlan?: (plan: CapturePlan) => void,
) => Line;
