/** The messages of ingest.proto that carry batches. */
import { type Method, method } from "./messages.ts";

export interface Delivery {
  batch: Uint8Array;
  sentAt: number;
}

export interface Receipt {
  refusal: string;
}

export interface Answer {
  receipt?: Receipt;
}

/** An agent sends nothing more while this much is unanswered. */
export const WINDOW = { batches: 64, bytes: 2 ** 20 } as const;

export const SEND: Method<Delivery, Answer> = method("pathloom.v1.Ingest", "Send");
