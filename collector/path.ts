import type { Operation, Transport } from "../proto/records.ts";
import type { SdkSpan } from "../proto/sdk-span.ts";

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
  "sdk",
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

/** What a program logged at one go: a line, or a line with its stack trace. Secrets in it are masked. */
export interface LogLine {
  /** On the same clock as its span. */
  time: number;
  text: string;
  /** `trace`, `debug`, `info`, `warn`, `error` or `fatal`; empty if the line names none. */
  level: string;
  /** `stdout`, `stderr`, `journal`, or a file's path. */
  source: string;
  /** How often such a line is on the right span, in steps of 0.001. */
  confidence: number;
  /** Of an imported line: its text with the variable parts folded. */
  template?: string;
}

/** One side's view of an exchange. Times are microseconds since the epoch, on the clock of the path's root. */
export interface Span {
  /** Only an OpenTelemetry SDK reports `internal` spans, which are work within a process and no exchange. */
  kind: "request" | "call" | "internal";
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
  /** By time; absent if there are none. `SpanLogs` keeps them within the limits. */
  logs?: readonly LogLine[];
  /** How many more lines there were; absent if none. */
  logsLeftOut?: number;
  /** What an OpenTelemetry SDK reported of it, on the clock of its own host. */
  sdk?: SdkSpan;
  /** No agent saw it: all its fields come from `sdk`. Absent if false. */
  sdkOnly?: boolean;
}

export interface Path {
  /** 32 hex digits, from `pathId`. */
  id: string;
  /** The root first, and every parent before its children. */
  spans: Span[];
}
