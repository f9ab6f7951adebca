import type { Operation, Transport } from "../proto/records.ts";

export const RULES = [
  "tcp",
  "thread",
  "turn",
  "queue",
  "spawn",
  "wake",
  "goroutine",
  "header",
  "token",
  "timing",
] as const;
export type Rule = (typeof RULES)[number];

/** A parent that a link might have had instead. */
export interface RunnerUp {
  /** The operation's name; empty where the alternative is to have no parent. */
  name: string;
  target: string;
  start: number;
  confidence: number;
}

/** One side's view of an exchange. Times are microseconds since the epoch, on the clock of the path's root. */
export interface Span {
  kind: "request" | "call";
  /** Index of the parent in the path's spans; -1 for the root. */
  parent: number;
  /** Set on every span but the root. */
  rule: Rule | undefined;
  /** How often such a link is right, in steps of 0.001. */
  confidence: number;
  /** Only for unsure links; at most three. */
  runnersUp: readonly RunnerUp[];
  start: number;
  end: number;
  host: string;
  service: string;
  /** 0 in a capture. */
  pid: number;
  operation: Operation;
  target: string;
  status: string;
  error: boolean;
  setup: boolean;
  oneWay: boolean;
  /** It lacks an end, or records that may have been its own were lost. */
  incomplete: boolean;
  /** Of a request that was traced live: the microseconds of CPU time that serving it and making its calls took. */
  cpu?: number;
  requestBytes: number;
  replyBytes: number;
  transport: Transport;
  clientAddress: string;
  clientPort: number;
  serverAddress: string;
  serverPort: number;
  /** The request's wire key, by which the other side of the exchange finds this span later. */
  key: number;
  /** Trace id and span id of the request's `traceparent`, or empty. */
  trace: string;
  /** Kept headers, as `name: value` lines. */
  headers: string;
}

export interface Path {
  /** 32 hex digits, from `pathId`. */
  id: string;
  /** The root first, and every parent before its children. */
  spans: Span[];
}
