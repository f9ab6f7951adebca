import type { ExportResponse } from "./protocol.ts";

/** What became of a request. OTLP says which failures may be tried again. */
export type Outcome =
  | ({ kind: "taken" } & ExportResponse)
  | { kind: "refused"; cause: string }
  | { kind: "retry"; cause: string; afterMs?: number };

export interface Sender {
  /** Never rejects. */
  send(body: Buffer): Promise<Outcome>;
  close(): void;
}

/** No more is read of a backend's answer. */
export const MAX_ANSWER_BYTES = 64 * 1024;

export function userAgent(version: string): string {
  return `pathloom/${version}`;
}
