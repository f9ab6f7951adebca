/**
 * The records that an agent sends and a collector links. All times are whole microseconds since the epoch, on the
 * clock of the host that saw them: those fit a double, which nanoseconds do not.
 */

import type { SdkSpan } from "./sdk-span.ts";

export const RecordKind = {
  /** The message that opens an exchange, recorded once its summary is known. */
  Request: 1,
  /** More bytes of an open exchange, moved by a thread that had since turned to something else. */
  Part: 2,
  /** The end of an exchange. Every Request gets exactly one, also when no reply came or none was due. */
  Reply: 3,
  Connect: 4,
  Accept: 5,
  Close: 6,
  /** The context made the thread or goroutine `subject`; with `RecordFlag.Process`, the process with that pid. */
  Spawn: 7,
  /** The context woke the thread or goroutine `subject` of its own process. */
  Wake: 8,
  /** The thread ended; with `RecordFlag.Process`, its whole process. */
  Exit: 9,
  /** Records were lost during the `lead` microseconds up to `time`: in this process, or in any if it has none. */
  Gap: 10,
  /** The context tested an idle connection with a read, as a pool does before it hands one out. */
  Check: 11,
  /**
   * A log line that the context wrote. It was logged in the `key` microseconds that begin `lead` before `time`. `text` is
   * the line, `trace` its level, `headers` its source, and its tokens are its ids. One with no process says only that
   * the run records logs.
   */
  Log: 12,
  /**
   * A span of a path that an import found in logs; a batch of these holds whole paths and nothing else. It lasts for
   * `lead` from `time`. `subject` is 1 + its parent's index in the path, `polls` its confidence in thousandths, and
   * `trace` its host. `RecordFlag.Sent` makes it a call.
   */
  Step: 32,
  /** A line of the Step before it. `trace` is its level, `headers` its file, and `subject` its template, as strings. */
  StepLine: 33,
} as const;
export type RecordKind = (typeof RecordKind)[keyof typeof RecordKind];

export const RecordFlag = {
  /** The context wrote these bytes; without it, it read them. Never set in a capture, which sees both sides. */
  Sent: 1,
  /** Request: a handshake, a login or a failed connect. */
  Setup: 2,
  /** Request: no reply is due, so its Reply only marks the last byte of the message. */
  OneWay: 4,
  /** Request: the side that accepted the connection sent it, as a broker delivers a message. */
  Pushed: 8,
  /** Part: the bytes belong to the reply. */
  OfReply: 16,
  /** Reply: the exchange failed. */
  Error: 32,
  /** Reply: bytes of the exchange were lost (not merely left uncopied). */
  Damaged: 64,
  /** Reply: none came before the connection closed, a limit was reached or the capture ended. */
  Unanswered: 128,
  /** Spawn, Exit: about a process. */
  Process: 256,
  /** Spawn, Wake: `subject` is a goroutine. */
  Goroutine: 512,
  /** Log: it goes on from the context's last line, as a stack trace does. */
  Continues: 1024,
  /** Log: the line's own timestamp says when it was logged. */
  Stamped: 2048,
  /** Log: it was written together with lines that were logged at other times. */
  Buffered: 4096,
  /** Log: another line came after it in the same write. */
  Followed: 8192,
} as const;

export interface Process {
  readonly pid: number;
  readonly startTime: number;
  /** The name that people know it by: unit, container, or program and script. */
  readonly service: string;
}

export type Transport = "tcp" | "udp" | "unix";

/** A connection's 4-tuple. A Unix socket has its path as `serverAddress`, and 0 for ports. */
export interface Connection {
  /** Unique within the agent's run. */
  readonly id: number;
  readonly transport: Transport;
  readonly clientAddress: string;
  readonly clientPort: number;
  readonly serverAddress: string;
  readonly serverPort: number;
}

/** What many exchanges share. Instances are interned, so that they are cheap to compare and to send. */
export interface Operation {
  /** The value of `pathloom.protocol`. */
  readonly protocol: string;
  /** The span's name, with ids folded: `GET /orders/{id}`. */
  readonly name: string;
  /** Low-cardinality attributes, under their OpenTelemetry names. */
  readonly attributes: Readonly<Record<string, string>>;
}

/** A rare value that a message carried. */
export interface Token {
  /** From `hashToken`. */
  readonly hash: number;
  /**
   * 0: evidence only, between a request and the calls made while it is open. Otherwise equal tokens are cause and
   * effect, wherever they are seen within this many milliseconds (a queued message, a user rule).
   */
  readonly within: number;
}

/** One value per record in each array. A column that a kind does not use holds 0. */
export interface Columns {
  kind: number[];
  flags: number[];
  /** Never decreases within a thread, and only slightly within a run. */
  time: number[];
  /** Request: microseconds since its first byte. Reply: since the reply's first byte. Gap: its length. */
  lead: number[];
  /** 1 + the index into `processes`; 0 in a capture. */
  process: number[];
  thread: number[];
  goroutine: number[];
  /** How many times the thread has waited for readiness (epoll, poll, select), modulo 2^16. */
  polls: number[];
  /** Request, Part, Reply: the exchange's number, unique within the run. Spawn, Wake: who was started or woken. */
  subject: number[];
  /** Request, Connect, Accept, Close, Check: 1 + the index into `connections`. */
  connection: number[];
  /** Request: 1 + the index into `operations`. */
  operation: number[];
  /** Index into `strings`. Request: the target (URL path, key, name). Reply: the status. */
  text: number[];
  /**
   * Request, Reply: 32 bits that are equal at both ends of the wire. For TCP, the sequence number of the message's
   * first byte. 0 if unknown.
   */
  key: number[];
  /** Reply: bytes in the request. */
  requestBytes: number[];
  /** Reply: bytes in the reply. */
  replyBytes: number[];
  /** Request: index into `strings` of the trace id and span id of its `traceparent`, 48 hex digits. */
  trace: number[];
  /** Request: index into `strings` of the headers that the user chose to keep, as `name: value` lines. */
  headers: number[];
  /** Request, Reply, Log: how many of the batch's tokens, taken in order, are this record's. */
  tokenCount: number[];
  /** Request, Part, Reply: 1 + the microseconds of CPU time that the thread used since its last one; 0 if unknown. */
  cpu: number[];
}

/**
 * How busy a host is: `cpu` and `memory` as the share in use, `disk` as the share of time that the busiest one works,
 * `network` as bytes a second on the busiest interface.
 */
export type Gauges = Record<string, number>;

/** Stands alone: it holds every string, process, connection and operation that its records name. */
export interface Batch {
  /** Names one start of an agent, or one replay. */
  run: string;
  /** Counts from 1 within the run. */
  sequence: number;
  host: string;
  version: string;
  /** Seen on the wire, not in the kernel: there are no contexts, and each exchange stands for both its sides. */
  capture: boolean;
  /** No later batch of the run holds a record from before this time. Advances on an idle host too. */
  watermark: number;
  /** The run ends with this batch. */
  last: boolean;
  /** Totals since the run began, by cause. */
  drops: Record<string, number>;
  /** In one batch every few seconds. */
  gauges?: Gauges;
  /** A batch with these has nothing else, and belongs to no run. */
  sdkSpans?: SdkSpan[];
  /** Entry 0 is the empty string. */
  strings: string[];
  processes: Process[];
  connections: Connection[];
  operations: Operation[];
  columns: Columns;
  tokenHashes: number[];
  tokenWithins: number[];
}
