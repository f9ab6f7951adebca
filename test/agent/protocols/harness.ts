import { type Protocol, Side } from "../../../agent/protocols/protocol.ts";
import type { Origin } from "../../../agent/streams/conversation.ts";
import { emptyMoment } from "../../../agent/streams/moment.ts";
import { Recorder } from "../../../agent/streams/recorder.ts";
import { type Conversation, type StreamSettings, Streams } from "../../../agent/streams/streams.ts";
import { type Batch, RecordFlag, RecordKind, type Token, type Transport } from "../../../proto/records.ts";

/** One write. Strings are Latin-1, so that "\xff" is one byte. */
export interface Step {
  side: Side;
  bytes: Buffer;
  /** Only so many leading bytes were copied. */
  copied?: number;
  /** With `copied`: so many trailing bytes were copied too. */
  tail?: number;
  /** None of it was seen. */
  lost?: boolean;
}

type Piece = string | Uint8Array | number[];

export function bytesOf(...pieces: Piece[]): Buffer {
  return Buffer.concat(
    pieces.map((piece) => (typeof piece === "string" ? Buffer.from(piece, "latin1") : Buffer.from(piece))),
  );
}

export const client = (...pieces: Piece[]): Step => ({ side: Side.Client, bytes: bytesOf(...pieces) });
export const server = (...pieces: Piece[]): Step => ({ side: Side.Server, bytes: bytesOf(...pieces) });
export const lost = (step: Step): Step => ({ ...step, lost: true });
export const uncopied = (step: Step, copied: number, tail = 0): Step => ({ ...step, copied, tail });

export interface Options extends Partial<Origin> {
  transport?: Transport;
  /** Recognise only this protocol, instead of the whole list. */
  protocol?: Protocol;
  settings?: StreamSettings;
}

/** A Request record joined with its Reply. */
export type Seen = ReturnType<typeof readRequest>;

function readRequest(batch: Batch, row: number, tokens: Token[]) {
  const { columns, strings } = batch;
  const flags = columns.flags[row];
  const { protocol, name, attributes } = batch.operations[columns.operation[row] - 1];
  return {
    protocol,
    name,
    attributes,
    connection: batch.connections[columns.connection[row] - 1],
    target: strings[columns.text[row]],
    trace: strings[columns.trace[row]],
    headers: strings[columns.headers[row]],
    setup: (flags & RecordFlag.Setup) !== 0,
    oneWay: (flags & RecordFlag.OneWay) !== 0,
    pushed: (flags & RecordFlag.Pushed) !== 0,
    key: columns.key[row],
    start: columns.time[row] - columns.lead[row],
    tokens,
    /** -1 until the Reply is recorded. */
    end: -1,
    status: "",
    error: false,
    damaged: false,
    unanswered: false,
    replyKey: 0,
    requestBytes: 0,
    replyBytes: 0,
    replyTokens: [] as Token[],
  };
}

/** The exchanges in one run's batches, in the order of their requests. Throws on a Reply that has no open Request. */
export function exchangesOf(batches: Batch[]): Seen[] {
  const exchanges = new Map<number, Seen>();
  for (const batch of batches) {
    const { columns } = batch;
    let nextToken = 0;
    columns.kind.forEach((kind, row) => {
      const tokens = Array.from({ length: columns.tokenCount[row] }, () => ({
        hash: batch.tokenHashes[nextToken],
        within: batch.tokenWithins[nextToken++],
      }));
      if (kind === RecordKind.Request) exchanges.set(columns.subject[row], readRequest(batch, row, tokens));
      if (kind !== RecordKind.Reply) return;
      const exchange = exchanges.get(columns.subject[row]);
      if (exchange?.end !== -1) throw new Error(`exchange ${columns.subject[row]} has a Reply too many`);
      exchange.end = columns.time[row];
      exchange.status = batch.strings[columns.text[row]];
      exchange.error = (columns.flags[row] & RecordFlag.Error) !== 0;
      exchange.damaged = (columns.flags[row] & RecordFlag.Damaged) !== 0;
      exchange.unanswered = (columns.flags[row] & RecordFlag.Unanswered) !== 0;
      exchange.replyKey = columns.key[row];
      exchange.requestBytes = columns.requestBytes[row];
      exchange.replyBytes = columns.replyBytes[row];
      exchange.replyTokens = tokens;
    });
  }
  return [...exchanges.values()];
}

/** The client's first sequence number and the server's, which soon wraps. */
export const FIRST_SEQUENCE = [1000, 0xffff_fff0];
const PADDING = Buffer.alloc(7, 0xaa);

/** One connection through the real streams. The Nth write happens at N milliseconds. */
export class Wire {
  readonly batches: Batch[] = [];
  readonly moment = emptyMoment();
  readonly recorder: Recorder;
  readonly streams: Streams;
  readonly conversation: Conversation;
  private readonly sequences = [...FIRST_SEQUENCE];

  constructor({ transport = "tcp", fromStart = true, rolesKnown = true, local, protocol, settings }: Options = {}) {
    const onBatch = (batch: Batch) => this.batches.push(batch);
    this.recorder = new Recorder({ run: "run", host: "host", version: "0", capture: local === undefined, onBatch });
    this.streams = new Streams(this.recorder, { ...settings, protocols: protocol && [protocol] });
    this.conversation = this.streams.open(
      { transport, clientAddress: "10.0.0.1", clientPort: 40000, serverAddress: "10.0.0.2", serverPort: 7000 },
      { fromStart, rolesKnown, local },
    );
    if (fromStart) for (const side of [Side.Client, Side.Server]) this.deliver(side, 0, Buffer.alloc(0), 0);
  }

  send(...steps: Step[]): this {
    for (const { side, bytes, copied = bytes.length, tail = 0, lost } of steps) {
      this.moment.time += 1000;
      const head = Math.min(copied, bytes.length);
      const tailStart = Math.max(head, bytes.length - tail);
      if (!lost) {
        this.deliver(side, 0, bytes.subarray(0, head), tailStart);
        this.deliver(side, tailStart, bytes.subarray(tailStart), bytes.length - tailStart);
      }
      this.sequences[side] = (this.sequences[side] + bytes.length) >>> 0;
    }
    return this;
  }

  /** The exchanges so far, open ones too. */
  exchanges(): Seen[] {
    this.recorder.flush(this.moment.time);
    return exchangesOf(this.batches);
  }

  close(): Seen[] {
    this.moment.time += 1000;
    this.conversation.close(this.moment);
    const exchanges = this.exchanges();
    if (exchanges.some((exchange) => exchange.end === -1)) throw new Error("a Request got no Reply");
    return exchanges;
  }

  /** The bytes lie amid others and are overwritten afterwards, as in a ring buffer. */
  private deliver(side: Side, offset: number, bytes: Buffer, length: number): void {
    const ring = Buffer.concat([PADDING, bytes, PADDING]);
    const sequence = (this.sequences[side] + offset) >>> 0;
    this.conversation.data(side, sequence, ring, PADDING.length, PADDING.length + bytes.length, length, this.moment);
    ring.fill(0x55);
  }
}

/** Feeds one whole connection and returns its exchanges. */
export function converse(steps: Step[], options: Options = {}): Seen[] {
  const wire = new Wire(options);
  for (const step of steps) wire.send(step);
  return wire.close();
}
