import type { Operation, Token, Transport } from "../../proto/records.ts";

/** Who sent some bytes: the side that opened the connection, or the side that accepted it. */
export const Side = { Client: 0, Server: 1 } as const;
export type Side = (typeof Side)[keyof typeof Side];

/** The unread bytes of one side, `bytes[start, end)`. Valid only during the call that receives it. */
export interface Input {
  readonly side: Side;
  readonly bytes: Buffer;
  readonly start: number;
  readonly end: number;
  /** No more can be had (a gap, the end of the stream or the buffer's limit follows): make do, or give up. */
  readonly cut: boolean;
}

/** From `Decoder.frame`: call again when more bytes have come. When the input is cut, it counts as `LOST`. */
export const MORE = 0;
/** From `Decoder.frame` and `Decoder.seek`: no frame starts here. */
export const LOST = -1;

/** The headers of the frame being read. */
export interface Headers {
  /** Takes a name in lower case. `:path` is the path with its query. */
  get(name: string): string | undefined;
}

export interface Summary {
  /** From `Exchanges.operation`. */
  operation: Operation;
  /** What this one exchange is about: a URL path, a key, a name. Never a value. */
  target?: string;
  setup?: boolean;
  /** No reply is due. The decoder still calls `finish`, on the message's last frame. */
  oneWay?: boolean;
  tokens?: Token[];
  /** The trace id and span id of a `traceparent`, 48 hex digits. */
  trace?: string;
  /**
   * For the user's rules and kept headers. With it, rules read the bodies that the decoder shows; without it, the
   * first frame of the request and of the reply.
   */
  headers?: Headers;
  /** With `headers`: the request has a body, which `showBody` will be given. */
  bodyFollows?: boolean;
  /** Replaces the sequence number as the wire key where there is none, as in UDP. */
  key?: number;
  /** Mixed into the wire keys of a multiplexed protocol. */
  stream?: number;
}

export interface Outcome {
  /** The protocol's own code: `404`, `23505`, `NXDOMAIN`. Never a message, which could quote a value. */
  status?: string;
  error?: boolean;
  tokens?: Token[];
}

/** A handle on an open exchange. */
export interface Exchange {
  /** False once it has ended, which a limit or a timeout may bring about without the decoder. */
  readonly open: boolean;
}

/**
 * Where a decoder reports. Each call is about the frame being read, whose bytes, times and context it takes.
 * A call about an exchange that has ended does nothing.
 */
export interface Exchanges {
  /** Microseconds for which the connection was silent before the bytes being read; 0 if they are its first. */
  readonly silence: number;
  /** Interns an operation. Past the cap on distinct names, gives the protocol's catch-all. */
  operation(protocol: string, name: string, attributes: Record<string, string>): Operation;
  /** This frame opens an exchange, from either side. */
  begin(summary: Summary): Exchange;
  /**
   * This frame is more of the exchange: of its request or its reply, by who sent it. `sofar` is its outcome should
   * the reply break off.
   */
  extend(exchange: Exchange, sofar?: Outcome): void;
  /** The exchange ends with the last byte of this frame; from `Decoder.end`, with the last byte seen. */
  finish(exchange: Exchange, outcome: Outcome): void;
  /**
   * Like `extend`, where nothing marks the end: the exchange ends here unless more of it follows within `patience`
   * microseconds, by default half a second.
   */
  settle(exchange: Exchange, outcome: Outcome, patience?: number): void;
  /** What was taken for its reply so far was not. */
  retract(exchange: Exchange): void;
  /** Its reply was lost or will never come. A settled exchange ends as it stood. */
  abandon(exchange: Exchange): void;
  /** This frame is a reply whose request was not seen. */
  orphan(): void;
  /** For the user's rules: the reply's headers. Like `showBody`, it comes before `finish`. */
  showHeaders(exchange: Exchange, headers: Headers): void;
  /** Whether the user's rules read the body in this frame, so that it is worth waiting for. */
  wantsBody(exchange: Exchange): boolean;
  /** For the user's rules: a piece of the body in this frame. It is the `last` if no more will be seen in order. */
  showBody(exchange: Exchange, bytes: Buffer, start: number, end: number, last: boolean): void;
  /** After this frame, both sides speak the named protocol, or one to be recognised afresh. */
  upgrade(protocol?: string): void;
}

/** Reads one connection. It keeps no bytes, and bounds whatever else it keeps. */
export interface Decoder {
  /**
   * Reads the frame at the start of the input, and returns its whole length, `MORE` or `LOST`. The length may pass
   * the input's end: the rest is skipped unseen, gaps and all. Reports nothing unless it returns a length.
   */
  frame(input: Input): number;
  /**
   * Finds the next frame after `LOST`, after a gap that hid a boundary, and on joining a stream midway.
   * Returns its index in `input.bytes`, or `LOST`.
   */
  seek(input: Input): number;
  /**
   * `length` bytes that held a boundary are missing; `seek` comes next. Reports take them as the frame.
   * Unless `lost`, they were merely left uncopied, and went by at this moment.
   */
  gap?(side: Side, length: number, lost: boolean): void;
  /** That side will send no more. */
  end?(side: Side): void;
}

/** Who must have sent the bytes if they are this protocol; or not this protocol; or too few bytes to tell. */
export type Recognition = "client" | "server" | "no" | "more";

export interface Protocol {
  readonly name: string;
  readonly transports: readonly Transport[];
  /** Judges by content alone, at a stream's start or at any later message. `input.side` is only a guess. */
  recognise(input: Input, transport: Transport): Recognition;
  /** `late`: earlier bytes of the connection were not seen. */
  open(exchanges: Exchanges, transport: Transport, late: boolean): Decoder;
}
